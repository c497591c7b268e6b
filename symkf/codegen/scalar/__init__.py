"""Small steps as straight-line code, with one statement for each number."""
