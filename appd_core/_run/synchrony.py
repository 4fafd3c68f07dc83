"""How far a population moves as one: the measure χ of Golomb and Rinzel, over a sliding window."""

import functools

import numpy as np

from .._model.arrays import Array


def samples_in(window: float, times: Array) -> int:
    return round(min(window / (times[1] - times[0]), 2 * len(times))) if len(times) > 1 else 2


@functools.lru_cache(maxsize=16)
def _hann(samples: int) -> Array:
    return np.hanning(max(samples, 2) + 2)[1:-1]


def synchrony(mean: Array, sd: Array, samples: int) -> Array:
    """χ² = var(mean) / (var(mean) + ⟨sd²⟩), over the last `samples` evenly spaced times, under a Hann window.

    The denominator is the variance over both time and cells. χ is NaN until half a window has passed.
    """
    weights = _hann(samples)[: len(mean)]
    totals = np.cumsum(weights)[np.minimum(np.arange(len(mean)), len(weights) - 1)]

    def averaged(values: Array) -> Array:
        return np.convolve(values, weights)[: len(mean)] / totals

    swing = mean - mean.mean()  # against cancellation
    together, apart = np.maximum(averaged(swing**2) - averaged(swing) ** 2, 0), averaged(sd**2)
    share = np.divide(together, together + apart, out=np.ones(len(mean)), where=apart > 0)
    share[: samples // 2] = np.nan
    return np.sqrt(share)
