"""A filter that is stepped by its caller, one predict or update at a time."""
