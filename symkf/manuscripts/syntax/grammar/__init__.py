"""The parser that turns one side of a relation into an expression. Start with `parser.py`."""
