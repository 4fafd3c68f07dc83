"""Compute Golomb and Rinzel's measure of synchrony, χ, over a sliding window."""

import functools
from collections.abc import Mapping

import numpy as np

from .._model.arrays import Array
from .._model.spec import Spec


def samples_in(window: float, times: Array) -> int:
    """Return how many of these evenly spaced times a window spans, up to twice their number."""
    return round(min(window / (times[1] - times[0]), 2 * len(times))) if len(times) > 1 else 2


@functools.lru_cache(maxsize=16)
def _hann(samples: int) -> Array:
    return np.hanning(max(samples, 2) + 2)[1:-1]


def order_parameter(mean: Array, sd: Array, period: float) -> Array:
    """Return Kuramoto's order parameter z, the mean of exp(2πi x/period), from a phase's circular mean and sd."""
    return np.exp(2j * np.pi * mean / period - (2 * np.pi * sd / period) ** 2 / 2)


def synchrony(mean: Array, sd: Array, period: float, samples: int, first: int = 0) -> Array:
    """Return the synchrony χ at each of the evenly spaced times from number `first` on.

    χ² = var(mean) / (var(mean) + ⟨sd²⟩), over the last `samples` times, under a Hann window. The denominator is the
    variance over both time and cells. χ is NaN until half a window has passed. For a phase, which has a period, it is
    |z| instead.
    """
    if period:
        return np.abs(order_parameter(mean[first:], sd[first:], period))
    if first >= len(mean):
        return np.empty(0)
    weights, centered = _hann(samples)[: len(mean)], mean - mean.mean()  # to avoid cancellation
    values = np.zeros((4, len(weights) - 1 + len(mean)))
    values[0, -len(mean) :], values[1:, -len(mean) :] = 1, (centered, centered**2, sd**2)
    total, level, square, within = (np.convolve(each[first:], weights, "valid") for each in values)
    between = np.maximum(square - level**2 / total, 0)
    share = np.divide(between, between + within, out=np.ones(len(total)), where=within > 0)
    share[: max(samples // 2 - first, 0)] = np.nan
    return np.sqrt(share)


def group_synchronies(spec: Spec, traces: Mapping[str, Array], samples: int, first: int = 0) -> Array:
    """Return the synchrony of each group's first variable, with a column for each group."""
    columns = [(each[0], group.first_variable.period) for each, group in zip(spec.columns, spec.groups, strict=True)]
    return np.transpose(
        [synchrony(traces["mean"][:, n], traces["sd"][:, n], period, samples, first) for n, period in columns]
    )
