"""Each numbered equation of the paper, with the ids of the claims on it.

An equation with no claim is a definition or an assumption.
"""

from symkf.rules.registry import RULE_NAMES

_CLAIMS = {
    1: ("standardisation",),
    2: ("rule-definitions",),
    3: ("rule-definitions",),
    4: ("eq-4", "rule-definitions"),
    5: ("eq-5",),
    6: ("eq-6", "sphere-substitutes"),
    7: ("eq-7",),
    8: ("eq-8", "eq-8-corrected"),
    9: ("eq-9",),
    10: ("rule-definitions",),
    11: ("eq-8", "eq-8-corrected"),
    12: ("rule-definitions", "skf-is-sskf"),
    13: ("rule-definitions", "theorem-1"),
    14: ("eq-14", "eq-14-corrected"),
    15: ("rule-definitions", "rule-tables", "eq-14-corrected"),
    16: ("eq-16",),
    17: ("eq-17", "eq-17-error", "ekf2-meets-sskf"),
    18: ("eq-17",),
    19: ("rule-definitions", "skf-is-sskf"),
    20: ("eq-20",),
    21: ("eq-21",),
    22: tuple(f"guideline-1/{rule}" for rule in RULE_NAMES),
    23: (),  # A quadratic map.
    24: ("theorem-2",),
    25: (),  # A Haar rotation.
    26: ("fig-3",),
    27: ("fig-3",),
    28: (),  # The system.
    29: (),  # The innovation.
    30: ("eq-30",),
    31: ("algorithm-1",),
    32: ("eq-32",),
    33: ("eq-33",),
    34: ("algorithm-1",),
    35: (),  # The assumption of unbiased estimates.
    36: ("algorithm-1",),
    37: ("eq-37",),
    38: (),  # The objective of Theorem 3.
    39: ("eq-39",),
    40: ("eq-40",),
    41: ("eq-41",),
    42: ("theorem-3-case-1",),
    43: ("theorem-3-case-2",),
}

COVERAGE = {f"({number})": ids for number, ids in _CLAIMS.items()}
