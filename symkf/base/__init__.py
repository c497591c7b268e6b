"""Small tools that every other package uses, and that know nothing of filters.

`errors.py` has the errors that users see, `files.py` reads and writes files safely, and `tables.py`
prints results.
"""
