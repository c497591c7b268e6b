"""Recording array code as a straight-line program, and running it as Python or as C."""
