"""Watch a run for its measures, or for its traces, at times that do not depend on `record_every`."""

import math

import numpy as np

from .._model.arrays import Array
from .._model.spec import Spec
from .._run.records import as_records, named_traces
from .._run.timing.timetable import position_of
from .measures import KEPT_BLOCKS, Meter, negligible_swing, rhythm

BLOCK = 2**15  # samples; with blocks of a fixed size, no sum's rounding depends on where the run paused
PROBES = 15
ROUGH = 0.005  # of the rhythm's range: the median error of linear interpolation in a sine with 15 samples a cycle


class Sampler:
    """A sampler is a `Watcher` that passes evenly spaced samples of a run's second half to a `Meter`.

    The solver can follow a rhythm that is faster than the step, and even samples cannot reveal that they miss one. So
    it also probes the run at a few uneven times, where it should lie between the neighbouring samples.
    """

    def __init__(self, spec: Spec, step: float, began: float, length: float, samples_a_step: int) -> None:
        self.meter, self._spec, self._step, self._samples_a_step = Meter(spec), spec, step, samples_a_step
        middle, self._end = (position_of(began + share * length, step) for share in (0.5, 1))
        self._next, last = math.floor(middle * samples_a_step) + 1, math.floor(self._end * samples_a_step)
        self._ends_on_sample = self._next <= last == self._end * samples_a_step
        first = max(self._next, last - (KEPT_BLOCKS - 1) * BLOCK)
        # Multiples of irrational numbers fall at all phases of any rhythm, and at all places between two samples.
        gaps, shares = np.outer([math.sqrt(2), (1 + math.sqrt(5)) / 2], np.arange(1, PROBES + 1)) % 1
        probes = (first + np.floor(gaps * (last - first)) + shares) / samples_a_step
        self._probes = np.sort(probes) if last > first else np.zeros(0)
        self._probed: list[float] = []  # the rhythm at each probe so far
        self._waiting: list[Array] = []  # rows of a time and its record, until they fill a block
        self._count = 0  # of those rows

    def wanted(self, until: float) -> Array:
        """Return the positions of the samples and probes that are still to come, up to this one."""
        samples = np.arange(self._next, math.floor(until * self._samples_a_step) + 1) / self._samples_a_step
        probes = self._probes[len(self._probed) :]
        return np.union1d(samples, probes[probes <= until])

    def see(self, positions: Array, summaries: list[Array]) -> None:
        """Take the groups' summaries at the next positions."""
        records, is_probe = as_records(self._spec, summaries), positions * self._samples_a_step % 1 > 0
        self._probed += rhythm(self._spec, named_traces(self._spec, records[is_probe])).tolist()
        self._next += int((~is_probe).sum())
        self._keep(positions[~is_probe], records[~is_probe])

    def finish(self, record: Array) -> None:
        """Pass the last samples to the meter, given the record at the run's end."""
        if not self._ends_on_sample:
            self._keep(np.array([self._end]), record[None])
        if self._count:
            self._pass_on(self._count)

    def misses_rhythm(self) -> bool:
        """Tell whether the finished samples are too far apart to follow the rhythm."""
        if not self._probed:
            return False
        times, signal = self.meter.latest
        errors = np.abs(np.interp(self._probes * self._step, times, signal) - self._probed)
        limit = ROUGH * np.ptp(np.r_[signal, self._probed]) + negligible_swing(self._spec, self.meter.spread)
        return bool(np.median(errors) > limit)

    def _keep(self, positions: Array, records: Array) -> None:
        self._waiting.append(np.column_stack([positions * self._step, records]))
        self._count += len(positions)
        while self._count >= BLOCK:
            self._pass_on(BLOCK)

    def _pass_on(self, count: int) -> None:
        rows = np.concatenate(self._waiting)
        self.meter.add(rows[:count, 0].copy(), named_traces(self._spec, rows[:count, 1:]))
        self._waiting, self._count = [rows[count:]], len(rows) - count


class Reader:
    """A reader is a `Watcher` that keeps a run's records at given increasing times."""

    def __init__(self, spec: Spec, step: float, times: Array) -> None:
        self._spec, self._seen, self._count = spec, list[Array](), 0
        self._positions, self._rows = np.unique([position_of(each, step) for each in times], return_inverse=True)

    def wanted(self, until: float) -> Array:
        return self._positions[self._count : self._positions.searchsorted(until, "right")]

    def see(self, positions: Array, summaries: list[Array]) -> None:
        self._seen.append(as_records(self._spec, summaries))
        self._count += len(positions)

    @property
    def records(self) -> Array:
        return np.vstack(self._seen)[self._rows]
