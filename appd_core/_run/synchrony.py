"""How far a population moves as one: the measure χ of Golomb and Rinzel, over a sliding window."""

import functools
from collections.abc import Mapping

import numpy as np

from .._model.arrays import Array
from .._model.spec import Spec


def samples_in(window: float, times: Array) -> int:
    return round(min(window / (times[1] - times[0]), 2 * len(times))) if len(times) > 1 else 2


@functools.lru_cache(maxsize=16)
def _hann(samples: int) -> Array:
    return np.hanning(max(samples, 2) + 2)[1:-1]


def order_parameter(mean: Array, sd: Array, period: float) -> Array:
    """z, the mean of exp(2πi x/period), from a phase's circular mean and sd."""
    return np.exp(2j * np.pi * mean / period - (2 * np.pi * sd / period) ** 2 / 2)


def synchrony(mean: Array, sd: Array, period: float, samples: int, first: int = 0) -> Array:
    """χ² = var(mean) / (var(mean) + ⟨sd²⟩), over the last `samples` evenly spaced times, under a Hann window.

    It is given for the times from number `first` on. The denominator is the variance over both time and cells.
    χ is NaN until half a window has passed. For a phase, which has a period, it is |z| instead.
    """
    if period:
        return np.abs(order_parameter(mean[first:], sd[first:], period))
    if first >= len(mean):
        return np.empty(0)
    weights, swing = _hann(samples)[: len(mean)], mean - mean.mean()  # against cancellation
    values = np.zeros((4, len(weights) - 1 + len(mean)))
    values[0, -len(mean) :], values[1:, -len(mean) :] = 1, (swing, swing**2, sd**2)
    total, level, square, apart = (np.convolve(each[first:], weights, "valid") for each in values)
    together = np.maximum(square - level**2 / total, 0)
    share = np.divide(together, together + apart, out=np.ones(len(total)), where=apart > 0)
    share[: max(samples // 2 - first, 0)] = np.nan
    return np.sqrt(share)


def group_synchronies(spec: Spec, traces: Mapping[str, Array], samples: int, first: int = 0) -> Array:
    """Of each group's first variable, as columns."""
    columns = [(each[0], group.first_variable.period) for each, group in zip(spec.columns, spec.groups, strict=True)]
    return np.transpose(
        [synchrony(traces["mean"][:, n], traces["sd"][:, n], period, samples, first) for n, period in columns]
    )
