"""Claims on symkf's own code: the one part of the textbook that reaches past the public API.

"Proved" here means that the code that runs was run on symbols. The public API takes only floats,
and a hook for symbols would freeze the filter's insides for ever.
"""
