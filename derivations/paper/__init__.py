"""The equations as the paper prints them: transcribed, or read from a manuscript's LaTeX."""
