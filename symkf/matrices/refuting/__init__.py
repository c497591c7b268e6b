"""The search for a counterexample, which a certificate calls a witness. Start with `search.py`."""
