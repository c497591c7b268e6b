"""The verdict on each kind of step, and what the step adds to the known formulas.

Read `confirm_or_refute.py` first: it decides one equation. `definitions.py` handles a step that has
one symbol as a side, and `relations.py` every other step. Both return an `outcome.StepOutcome`.
"""
