"""Compute spikes from logged events, the intervals between them, and the spectrum of a trace."""

import math

import numpy as np

from ..._engine.data.spikes import EVENT_CELL, EVENT_SIGN, EVENT_TIME
from ..._model.arrays import Array
from ..._model.spec import Spec
from ..synchrony import order_parameter
from .log import EVENT_GROUP

SEGMENTS = 4  # lengths of a segment in the whole, by default; with their overlaps there are seven
FEWEST_SAMPLES = 8  # in a segment
SLACK = 1e-6  # of a spacing


def _by_cell(events: Array) -> tuple[Array, Array]:
    """Return the order that puts each cell's events together, and whether each then follows one of the same cell."""
    order = np.lexsort(events[:, [EVENT_TIME, EVENT_CELL, EVENT_GROUP]].T)
    cells = events[order][:, [EVENT_CELL, EVENT_GROUP]]
    return order, ~np.diff(cells, axis=0, prepend=np.full((1, 2), -1)).any(axis=1)


def spikes_among(events: Array) -> Array:
    """Return the events that are spikes. A rise is none if noise had just taken the cell back through the level."""
    rising = events[:, EVENT_SIGN] > 0
    if not rising.all():
        order, follows = _by_cell(events)
        rising[order] &= ~(follows & ~np.roll(rising[order], 1))
    return events[rising]


def intervals_of(spikes: Array) -> tuple[Array, Array]:
    """Return the times between each cell's spikes, and the spikes that end them."""
    order, follows = _by_cell(spikes)
    return np.diff(spikes[order, EVENT_TIME], prepend=0)[follows], spikes[order[follows]]


def rate_window(spec: Spec, name: str) -> float:
    """Return the shortest window of the fluxes of which a population number is made at once, or 0 if there are none."""
    if name in spec.sources:
        return min(filter(None, (rate_window(spec, each) for each in spec.sources[name])), default=0)
    return spec.fluxes[name].window if name in spec.fluxes else 0.0


def one_a_window(times: Array, values: Array, window: float) -> Array:
    """Return one of a rate's records for each of its windows. Before the first has ended, it has no value."""
    windows, firsts = np.unique(np.floor(times / window + SLACK), return_index=True)
    return values[firsts[windows > 0]]


def signal_of(mean: Array, sd: Array, period: float) -> Array:
    """Return what oscillates in a variable's traces: its mean, or the real part of a phase's order parameter."""
    return order_parameter(mean, sd, period).real if period else mean


def power_density(values: Array, spacing: float, segment: float | None) -> tuple[Array, Array]:
    """Return frequencies and the one-sided power spectral density of evenly spaced values, by Welch's method.

    Segments overlap by half, and have a Hann window. The density's integral is the variance.
    """
    wanted = max(len(values) // SEGMENTS, FEWEST_SAMPLES) if segment is None else round(segment / spacing)
    if (length := min(wanted, len(values))) < FEWEST_SAMPLES:
        raise ValueError(f"a spectrum needs segments of at least {FEWEST_SAMPLES} records, and these have {length}")
    starts = np.linspace(0, len(values) - length, math.ceil(2 * len(values) / length - 1)).round().astype(int)
    window = np.hanning(length + 1)[:-1]
    segments = (values - values.mean())[starts[:, None] + np.arange(length)] * window
    power = 2 * spacing / (window @ window) * np.mean(np.abs(np.fft.rfft(segments)) ** 2, axis=0)
    return np.fft.rfftfreq(length, spacing), power
