"""Claims on symkf's own filter: its frameworks, its smoother and its rotations.

They are proved by running the filter's code on symbols. The public API takes only floats, so this
is the one part of the textbook that imports symkf's internals.
"""
