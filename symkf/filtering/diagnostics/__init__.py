"""Statistical tests of a filtered log, and the messages for what went wrong.

`notes.py` has the advice that follows a summary, and `fault_messages.py` explains a failed step.
"""
