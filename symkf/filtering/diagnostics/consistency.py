"""Whether normalised errors have the size that the filter claims."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from symkf.numeric.arithmetic import Array

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Consistency:
    """A χ² test of normalised errors. In a consistent filter, their `mean` square is near 1."""

    mean: float
    bounds: tuple[float, float]
    degrees: float
    verdict: Literal["overconfident", "consistent", "underconfident"]


def consistency(total: float, count: float, degrees: float | None = None) -> Consistency | None:
    """Test `count` normalised errors whose squares sum to `total`. It is None if there are none.

    `degrees` is their degrees of freedom. By default they are taken to be independent.
    """
    from scipy.special import chdtri

    if count == 0:
        return None
    mean = total / count
    degrees = degrees or count
    tail = (1 - CONFIDENCE) / 2
    low, high = (float(chdtri(degrees, p)) / degrees for p in (1 - tail, tail))
    if mean > high:
        return Consistency(mean, (low, high), degrees, "overconfident")
    return Consistency(mean, (low, high), degrees, "underconfident" if mean < low else "consistent")


def correlation_time(errors: Array) -> float:
    """By what factor correlation in time inflates the variance of the mean of squared errors.

    Estimation errors persist from row to row, so bounds that took them for independent would call
    most sound filters inconsistent. The factor is Σρ² over the lags, until ρ drops into noise.
    An error is NaN where its state has no truth. Each state's gaps are closed up, since zeros in
    their place would hide the correlation.
    """
    factors = []
    for column in errors.T:
        series = column[~np.isnan(column)]
        rows = len(series)
        length = 2 ** (2 * rows).bit_length()  # A large prime factor would slow the FFT tenfold.
        if (peak := np.abs(series).max(initial=0)) > 0:
            products = np.fft.irfft(np.abs(np.fft.rfft(series / peak, length)) ** 2)[:rows]
            rho = np.append(products[1:] / products[0], 0)
            lags = (np.abs(rho) < rows**-0.5).argmax()
            factors.append(1 + 2 * np.sum(rho[:lags] ** 2))
    return float(np.mean(factors)) if factors else 1.0
