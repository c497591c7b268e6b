"""Finding the live mathematics of a manuscript, as TeX or its renderer would."""
