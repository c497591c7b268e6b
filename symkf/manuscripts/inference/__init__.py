"""The third stage of proofreading: keeping track of what is known about each symbol.

Read `symbol_table.py` first. It gathers the user's `declarations`, the `descriptions` in the prose,
and each symbol's `usage`. From those, `roles.py` and `guesses.py` decide what one step may assume,
and `shapes.py` infers the shapes. `formula_store.py` keeps the formulas and conditions so far, and
`keywords.py` finds the words that say how a formula is meant.
"""
