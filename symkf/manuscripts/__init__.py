"""`symkf proofread`: reading the mathematics of a manuscript, and checking each step of it.

Read `proofreading.py` first. It runs four stages, each a subpackage: `sources` finds the
mathematics, `syntax` parses it, `inference` tracks what is known of each symbol, and `checking`
gives each step its verdict. The other files here hold the result (`steps.py`, `result.py`) and show
it (`findings.py`, `terminal.py`, `github.py`).
"""
