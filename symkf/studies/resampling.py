"""Confidence intervals by the bootstrap, over blocks of runs or of rows.

Every statistic is computed on the same resamples. The interval of a ratio of two statistics
therefore allows for the noise that they share.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate

import numpy as np

from symkf.numeric.arithmetic import Array

CONFIDENCE = 0.95
RESAMPLES = 250


@cache
def block_weights(blocks: int, resamples: int = RESAMPLES) -> Array:
    """How often each block counts, with a row for each way of counting.

    The first row is the sample itself. Then comes each block alone, and then the resamples.
    """
    draws = np.random.default_rng(blocks).multinomial(blocks, [1 / blocks] * blocks, resamples)
    return np.vstack([np.ones(blocks), np.eye(blocks), draws])


@dataclass(frozen=True, eq=False)
class Resampled:
    """A positive statistic, as its logarithm under each row of `block_weights(blocks)`."""

    logs: Array
    blocks: int

    @property
    def value(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(self.logs[0]))

    @property
    def by_block(self) -> Array:
        """The statistic of each block alone."""
        return np.exp(self.logs[1 : 1 + self.blocks])

    @cached_property
    def relative_error(self) -> float:
        """The standard error of the logarithm; NaN if there is too little to resample."""
        resampled = self.logs[1 + self.blocks :]
        resampled = resampled[np.isfinite(resampled)]
        if self.blocks < 2 or len(resampled) < 2:
            return math.nan
        return float(resampled.std(ddof=1) * (self.blocks / (self.blocks - 1)) ** 0.5)

    def interval(self, confidence: float = CONFIDENCE) -> tuple[float, float]:
        """A confidence interval, from Student's t distribution on the logarithm."""
        from scipy.special import stdtrit

        reach = -stdtrit(self.blocks - 1, (1 - confidence) / 2) * self.relative_error
        with np.errstate(over="ignore"):
            return float(np.exp(self.logs[0] - reach)), float(np.exp(self.logs[0] + reach))

    def __truediv__(self, other: "Resampled") -> "Resampled":
        with np.errstate(invalid="ignore"):
            return Resampled(self.logs - other.logs, self.blocks)


def mean_ratio(
    sums: Array, counts: Array, power: float = 1, resamples: int = RESAMPLES
) -> Resampled:
    """The geometric mean, over the leading axes, of (Σ sums / Σ counts)^power.

    The last axis of both is the blocks.
    """
    blocks = sums.shape[-1]
    logs = np.zeros(1 + blocks + resamples)
    sums, counts = (part.reshape(-1, blocks) for part in np.broadcast_arrays(sums, counts))
    weights = block_weights(blocks, resamples).T
    with np.errstate(all="ignore"):
        for first in range(0, len(sums), 1024):
            rows = slice(first, first + 1024)
            logs += np.log((sums[rows] @ weights) / (counts[rows] @ weights)).sum(axis=0)
        return Resampled(power * logs / len(sums), blocks)


def exp_ratio(sums: Array, counts: Array) -> Resampled:
    """exp(Σ sums / Σ counts), for one sum and one count in each block."""
    weights = block_weights(len(sums))
    with np.errstate(all="ignore"):
        return Resampled((weights @ sums) / (weights @ counts), len(sums))


def median_interval(samples: Array, false_alarm_rate: float) -> tuple[float, float]:
    """A confidence interval for the median of independent samples, of any distribution."""
    ordered = np.sort(samples)
    count = len(samples)
    tails = accumulate(math.comb(count, k) / 2**count for k in range(count))
    depth = sum(2 * tail <= false_alarm_rate for tail in tails)
    if depth == 0 or np.isnan(ordered).any():
        return -math.inf, math.inf
    return float(ordered[depth - 1]), float(ordered[-depth])
