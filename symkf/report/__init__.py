"""Results as pages, notes and pictures."""
