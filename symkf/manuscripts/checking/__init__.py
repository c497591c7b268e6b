"""Deciding each step: compute first, then prove, and doubt before refuting."""
