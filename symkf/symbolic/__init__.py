"""Exact mathematics: parsing, functions with kinks, trace algebra and Gaussian moments."""
