"""The claims on Algorithm 1."""
