"""Code generation: from a step that is written with arrays to fast Python or C.

A step is traced: it is run once on placeholder numbers, which write down each operation instead of
doing it. The program that results is then printed as source code. There are two generators.

- `scalar/` traces one number at a time, and prints straight-line code. That is the fastest form for
  a small model, but its length grows as n³.
- `looped/` traces whole arrays, and prints loops. It serves large models.

`runtime/` chooses between them and runs the result, and `compiler.py` calls the C compiler. Read
`runtime/interface.py` first, and then `build_kernel` in `runtime/kernels.py`.
"""
