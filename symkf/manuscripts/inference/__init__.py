"""What a manuscript says of its symbols, what may be guessed of them, and their shapes."""
