"""Filtering and smoothing whole logs."""
