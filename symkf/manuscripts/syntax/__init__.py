"""From a manuscript's tokens to expressions, and the operators that expressions are made of."""
