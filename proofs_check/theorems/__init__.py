"""Theorems 1 to 3, one file each. Their proofs in Coq are in `proofs_check/coq`."""
