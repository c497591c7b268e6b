"""Moment rules: ways to estimate the mean and covariance of f(x) from those of x.

A rule is all that differs between an EKF, a UKF and their relatives. Read `base.py` first, and then
`taylor.py` for the rules that use derivatives and `sigma.py` for those that use sigma points.
`registry.py` lists the rules by name, and `own.py` wraps a user's own rule.

Numbers in parentheses, such as (12), are equations of the paper.
"""
