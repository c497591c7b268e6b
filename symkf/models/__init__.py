"""Models: from a TOML file or SymPy expressions to the functions that a filter evaluates.

Read `model` first. `Model` checks each section in turn, and builds the `ModelFunctions` of
`functions`. The other modules each handle one part of a model:

- `reading` and `writing` load a model file, and save it with other parameters.
- `sections` and `quantities` are helpers for all sections: names, shapes and expressions.
- `noises` reads the noise, `held` the key `held`, and `scenario` [initial] and [simulation].
- `tables` reads [tables], and `table_file` finds a table's points in a CSV file.
- `columns` reads [columns], with `dates` and `time_units` for its entry for t.
- `free_parameters` turns some parameters into inputs, so that `fit` can vary them.
"""
