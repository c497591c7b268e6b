"""Reading logs from CSV files and from memory, and writing them.

Read `log` first: `load_log` takes any source to the `Log` that a filter runs on, in these stages.

1. `headers` matches the log's headers to the quantities that the model needs.
2. `csv_file` or `in_memory` reads those columns into a `Sheet`, with `cells` for single cells.
3. `sources` applies the model's [columns], and `clock` turns timestamps into the model's time.
4. For several files, `sensors` reads each of them, and `merging` interleaves their rows.

`online_rows` reads single rows by the same rules, `packed_times` notices dates that were read as
plain numbers, and `writing` has `write_log`.
"""
