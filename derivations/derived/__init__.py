"""The derivations. Each computes an equation with SymPy, and none looks at the printed form."""
