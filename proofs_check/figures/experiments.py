"""The computations behind Figs. 2 to 4."""

from typing import NamedTuple

import numpy as np

from proofs_check.support.sample_maps import standard_moments
from symkf.numeric.arithmetic import FLOATS, Array
from symkf.numeric.maps import Quadratic
from symkf.rules.base import Rule
from symkf.rules.moments import Moments
from symkf.studies.chunks import BLOCKS
from symkf.studies.resampling import Resampled, mean_ratio

SYSTEMS = ("tracking", "terrain", "generator")
FILTERS = {"ekf": "EKF", "ekf2": "EKF2", "skf": "SKF*", "ckf": "CKF*", "sskf": "SSKF"}

DEGREES = np.arange(0, 360, 0.5)
_FIG_2_MAP = Quadratic(np.array([[0.1, 1]]), np.array([[[0.2, 1], [1, 2]]]), FLOATS)
"""0.1 x₁² + 0.1 x₁ + x₂² + x₂ + x₁ x₂."""

FIG_3_CASES = ((0.0, 0.0), (0.5, 0.0), (0.5, 0.2), (0.5, 1.0))
"""For each panel, the noise γ in the Jacobian and the compensation β."""
UPDATES = 49
_PROCESS_VARIANCE, _MEASUREMENT_VARIANCE = 1e-8, 1e-4
_RUNS_AT_ONCE = 1024 * BLOCKS


def rotated_moments(rule: Rule) -> Moments:
    """The moments of Fig. 2's map, with the rule's points rotated by each of `DEGREES`."""
    c = np.cos(np.radians(DEGREES))
    s = np.sin(np.radians(DEGREES))
    return standard_moments(rule, _FIG_2_MAP, 2, np.array([[c, -s], [s, c]]).transpose(2, 0, 1))


class ScalarRuns(NamedTuple):
    """The runs of Fig. 3, summed in blocks so that they can be resampled.

    `squares` sums the squared error, and `variances` the filter's variance. Each has a row for the
    start and for every update, and a column for each block. `counts` has the runs in each block.
    """

    squares: Array
    variances: Array
    counts: Array

    def final(self) -> tuple[Resampled, Resampled]:
        """The actual and the estimated error after the last update."""
        actual = mean_ratio(self.squares[-1], self.counts, 0.5)
        estimated = mean_ratio(self.variances[-1], self.counts, 0.5)
        return actual, estimated


def noisy_jacobian(gamma: float, beta: float, runs: int, seed: int) -> ScalarRuns:
    """The scalar filter of (26) and (27). The same seed gives every case the same noise."""
    rng = np.random.default_rng(seed)
    blocks = min(runs, BLOCKS)
    sums, counts = np.zeros((2, UPDATES + 1, blocks)), np.zeros(blocks)
    for first in range(0, runs, _RUNS_AT_ONCE):
        block = np.arange(min(_RUNS_AT_ONCE, runs - first)) % blocks
        counts += np.bincount(block, minlength=blocks)
        error = rng.standard_normal(len(block))
        P = np.ones(len(block))
        for k in range(UPDATES + 1):
            if k > 0:
                w, v = rng.standard_normal((2, len(block)))
                H = 1 + gamma * rng.uniform(-1, 1, len(block))
                error = error - _PROCESS_VARIANCE**0.5 * w
                P = P + _PROCESS_VARIANCE
                S = (1 + beta) * H * P * H + _MEASUREMENT_VARIANCE
                K = P * H / S
                error = error + K * (_MEASUREMENT_VARIANCE**0.5 * v - error)
                P = P - K * K * S
            sums[:, k] += [np.bincount(block, values, blocks) for values in (error**2, P)]
    return ScalarRuns(sums[0], sums[1], counts)
