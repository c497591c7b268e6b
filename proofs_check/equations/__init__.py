"""The claims on the numbered equations."""
