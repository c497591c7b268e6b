"""The claims on Guidelines 1 and 2. Guideline 3 rests on experiments, and is in `figures`.

Start with `rule_by_rule.py`, which judges each bundled rule. `own_rule.py` does the same for a
user's rule, and `edge_cases.py` marks where the guidelines stop holding.
"""
