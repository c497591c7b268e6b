"""The derivations. Each computes an equation with SymPy, without looking at its printed form.

radial.py        (4) to (7): the moments of a quadratic under a rotation-invariant distribution
points.py        (8), (9) and (14): sigma points and their weights
series.py        (17), (18) and (20): a sigma-point rule as a series in α
quadratic.py     each rule's compensation on a quadratic, and its average over rotations
gain.py          (32), (33), (37) and (40): the gain and the updated covariance
optimal_beta.py  the best β of Theorem 3
own_rule.py      the closed forms of a user's rule
evaluate.py      the value of a closed form for a given quadratic map
"""
