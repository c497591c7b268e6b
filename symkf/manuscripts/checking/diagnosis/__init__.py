"""Finding out why an equation fails: a slip by the author, or something that was misunderstood.

Read `failure.py` first. `repair.py` tries the single `edits.py` that might make the equation hold.
The step is refuted only if no rule in `doubts.py` excuses it and `slip_evidence.py` finds evidence
of a slip. `counterexamples.py` then finds round values that show the failure.
"""
