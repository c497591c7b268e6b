"""Reading a claim: from SymPy expressions to a statement in the checker's terms.

Start with `conversion.py`. The other modules infer shapes, and find which letters are random.
"""
