"""Means of noisy series, and whether a series has settled."""

import math
from typing import Self

import numpy as np

from factorgraph._types import Reals

_NEGLIGIBLE_DRIFT = 1e-4
# In units of the noise of independent variables. More than these is an oscillation.
_LARGEST_SWING, _LARGEST_ALTERNATION = 6, 2


class Estimate(float):
    """A number with its standard error, `error`."""

    error: float

    def __new__(cls, value: float, error: float = 0.0) -> Self:
        estimate = super().__new__(cls, value)
        estimate.error = float(error)
        return estimate

    def __repr__(self) -> str:
        if not 1e-8 < self.error < math.inf:
            return f"{float(self):.8g} ± {self.error:.1g}"
        digits = max(0, -math.floor(math.log10(self.error)))
        return f"{float(self):.{digits}f} ± {self.error:.{digits}f}"

    __str__ = __repr__


def mean_of(series: Reals) -> Estimate:
    """The error counts the correlation between sweeps, up to the lag where it first vanishes."""
    count, mean = len(series), series.mean()
    if count < 2:
        return Estimate(mean, math.inf)
    deviations = series - mean
    covariances = np.correlate(deviations, deviations, "full")[count - 1 :] / (count - 1)
    positive = covariances[: np.append(covariances <= 0, True).argmax()]
    return Estimate(mean, math.sqrt((2 * positive.sum() - covariances[0]) / count))


def is_stationary(series: Reals, sample_size: int) -> bool:
    """Whether each column, a mean over `sample_size` numbers of order 1, shows noise alone."""
    early, late = np.array_split(series, 2)
    noise = np.diff(late, axis=0).std(axis=0) / math.sqrt(2)
    drift = np.abs(late.mean(axis=0) - early.mean(axis=0))
    drifts = drift > 3 * noise * math.sqrt(2 / len(late)) + _NEGLIGIBLE_DRIFT
    swings = series.std(axis=0) > _LARGEST_SWING / math.sqrt(sample_size)
    alternation = np.abs(series[::2].mean(axis=0) - series[1::2].mean(axis=0))
    return not (
        drifts | swings | (alternation > _LARGEST_ALTERNATION / math.sqrt(sample_size))
    ).any()
