"""The claims on Guidelines 1 and 2."""
