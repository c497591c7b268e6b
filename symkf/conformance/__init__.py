"""Checking rules and filters that were written elsewhere."""
