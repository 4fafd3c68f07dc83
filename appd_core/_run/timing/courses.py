"""Lay a driven parameter's series out along a run. A position is a time in steps."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..._model.driven import DriveTable
from .samples import Samples

WHOLE = 1e-8  # of a step: a sample this close to a step's end is at it
MOST_A_STEP = 100  # samples of a repeated series, on average


class Signal(NamedTuple):
    """A signal is a series, with the rules for the times between and after its samples."""

    samples: Samples
    is_linear: bool
    repeat: float | None


def _snapped(positions: Array) -> Array:
    whole = positions.round()
    return np.maximum.accumulate(np.where(np.abs(positions - whole) <= WHOLE + 1e-15 * whole, whole, positions))


class Course:
    """A course is a signal that begins at a position of a run. It acts from its first sample on."""

    def __init__(self, signal: Signal, origin: float, step: float) -> None:
        self.is_linear, self._values = signal.is_linear, signal.samples.values
        self.period = (signal.repeat or 0.0) / step
        self._positions = _snapped(origin + signal.samples.times / step)
        self.first, self.last = float(self._positions[0]), math.inf if self.period else float(self._positions[-1])
        if self.period and len(self._values) > MOST_A_STEP * self.period:
            raise ValueError(
                f"a drive that repeats every {signal.repeat:g} has over {MOST_A_STEP} samples in each step of "
                f"{step:g}; take a shorter step, or repeat it less often"
            )

    def _samples(self, first: float, last: float) -> tuple[Array, Array]:
        """Return the samples' positions and values, from before one position to after another if there are any."""
        if not self.period:
            return self._positions, self._values
        low, high = (math.floor((each - self.first) / self.period) for each in (first, last))
        cycles = np.arange(max(low - 1, 0), max(high, 0) + 3)
        return _snapped((cycles[:, None] * self.period + self._positions).ravel()), np.tile(self._values, len(cycles))

    def between(self, first: float, last: float) -> Array:
        """Return the positions of the samples that lie strictly between these two."""
        positions = self._samples(first, last)[0]
        return positions[positions.searchsorted(first, "right") : positions.searchsorted(last)]

    def values(self, at: Array, since: Array | None = None) -> Array:
        """Return the values at these increasing positions, on the lines that hold at the earlier ones of `since`."""
        since = at if since is None else since
        positions, values = self._samples(since[0], since[-1])
        before = np.maximum(positions.searchsorted(since, "right") - 1, 0)
        if not self.is_linear:
            return values[before]
        after = np.minimum(before + 1, len(values) - 1)
        lengths = positions[after] - positions[before]
        shares = np.clip((at - positions[before]) / np.where(lengths > 0, lengths, np.inf), 0, 1)
        return np.where(shares < 1, values[before] + shares * (values[after] - values[before]), values[after])

    def extremes(self, first: float, last: float) -> list[float]:
        """Return the positions, from one up to another, at which the value is lowest and highest."""
        last = min(last, first + 2 * self.period if self.period else max(self.last, first) + 1)
        samples = self.between(first, last)
        before = np.nextafter(np.r_[samples, last], 0) if self.is_linear else []
        positions = np.unique(np.r_[first, samples, before].clip(first))
        values = self.values(positions)
        return positions[[values.argmin(), values.argmax()]].tolist()


def drive_table(courses: Mapping[str, Course], others: dict[str, float], first: float, last: float) -> DriveTable:
    """Tabulate courses between two positions. A span ends at each jump, and along a slope at each sample and step."""
    steps = np.arange(math.ceil(first), last) if any(each.is_linear for each in courses.values()) else np.zeros(0)
    edges = np.unique(np.concatenate([[first, last], steps, *(each.between(first, last) for each in courses.values())]))
    begins, ends = (
        np.column_stack([each.values(at, edges[:-1]) for each in courses.values()]) for at in (edges[:-1], edges[1:])
    )
    is_sloped = (begins != ends).any(axis=1)
    is_new = np.r_[True, (begins[1:] != ends[:-1]).any(axis=1) | is_sloped[1:] | is_sloped[:-1]]
    return DriveTable(tuple(courses), np.r_[edges[:-1][is_new], last], begins[is_new], ends[is_new], others)
