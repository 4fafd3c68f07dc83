"""A live run with its past: it can be changed, taken back to an earlier time, and followed by cells."""

import math
import time
from dataclasses import replace

import numpy as np

from ..._engine.marginal import Marginals
from ..._engine.starting import choose_step
from ..._model.model import Model
from ..._run.changes import TimedChange, boundary, on_steps
from ..._run.saved import Checkpoint, SavedRun
from ..._run.simulation import Simulation
from ..frames.raster import shades
from .ring import Checkpoints, Ring
from .setup import CELL_SEED, Setup, trace_window
from .track import KEPT_RECORDS, Track

WINDOW_RECORDS = 1000
RECORDS_A_COLUMN = 2  # of the marginal's picture
MARGINAL_BINS = 96
MARGINAL_TOP = 0.25  # the mass in a bin of the brightest shade
COLUMNS_A_CHECKPOINT = 20
CHECKPOINT_BYTES = 12_000_000
SPACING_LEEWAY = 8
STRIDE_SECONDS = 0.01  # between two looks at the clock, about


def record_spacing(setup: Setup, length: float) -> float:
    """A whole number of steps, for about a thousand records in this length of time."""
    step = choose_step(setup.spec, setup.settings)
    return step * max(math.ceil(length / WINDOW_RECORDS / step - 1e-9), 1)


def _tracks(setup: Setup, spacing: float) -> list[Track]:
    spec, step = setup.spec, choose_step(setup.spec, setup.settings)
    shared = Model(spec), setup.parameters, setup.mixture, spacing
    changes = [on_steps(change, step) for change in setup.changes]
    simulations = [Simulation(*shared, **setup.settings.options, changes=changes)]
    if setup.cells:
        part = step / math.ceil(2 * step / spec.step - 1e-9)  # so that both feel a change at one instant
        simulations.append(
            Simulation(*shared, "direct", step=part, cells=setup.cells, seed=CELL_SEED, threads=1, changes=changes)
        )
    return [Track(simulation) for simulation in simulations]


class Recording:
    """`number`, `goal` and `frontier` count steps: where it is, where it is hurrying to, and how far it has been."""

    def __init__(self, setup: Setup, spacing: float | None = None) -> None:
        self._tracks = _tracks(setup, spacing or record_spacing(setup, trace_window(setup.spec)))
        self.run, self.cells = self._tracks[0], self._tracks[1] if setup.cells else None
        self.setup = setup._replace(changes=self.run.simulation.changes)
        self.step = self.run.simulation._step
        self.goal = self.frontier = self.number
        self.column_steps = RECORDS_A_COLUMN * round(self.run.spacing / self.step)
        self._stride = 1
        self.marginals = Ring(KEPT_RECORDS // RECORDS_A_COLUMN, MARGINAL_BINS, np.uint8)
        self.checkpoints: Checkpoints[list[tuple[Checkpoint, float]]] = Checkpoints(CHECKPOINT_BYTES)
        self._add_checkpoint()

    @classmethod
    def resumed(cls, setup: Setup, saved: SavedRun) -> "Recording":
        """From its checkpoint. If its records are spaced as the page's cannot be, it is replayed instead."""
        steps = saved.record_every / choose_step(setup.spec, setup.settings)
        ratio = saved.record_every / record_spacing(setup, trace_window(setup.spec))
        fits = math.isclose(steps, round(steps)) and 1 / SPACING_LEEWAY <= ratio <= SPACING_LEEWAY
        recording, checkpoint = cls(setup, saved.record_every if fits else None), saved.checkpoint
        number = checkpoint.snapshot.number
        if fits and number:
            recording.run.restore(checkpoint._replace(time=number * recording.step), 0.0)
            recording.run.records.extend(checkpoint.recorded - len(saved.records), saved.records)
            recording.marginals.extend(number // recording.column_steps + 1, np.empty((0, MARGINAL_BINS)))
            recording.frontier = number
            recording._add_checkpoint()
        recording.goal = number
        return recording

    def saved(self) -> SavedRun:
        if self.number < self.goal:
            raise ValueError("the run is still catching up; try again when it has")
        saved = self.run.simulation._saved()
        return saved._replace(records=self.run.records.read(0, saved.checkpoint.recorded)[1])

    @property
    def number(self) -> int:
        return self.run.simulation._driver.number

    @property
    def time(self) -> float:
        return self.number * self.step

    @property
    def earliest(self) -> float:
        return max(self.run.records.first * self.run.spacing, self.checkpoints.first * self.step)

    @property
    def parameters(self) -> dict[str, float]:
        """As they stand at the goal, pulses aside."""
        return self.run.simulation._timetable.parameters_at(self.goal, pulses=False)

    def advance(self, steps: int, deadline: float = math.inf) -> None:
        """Take as many of these steps as there is time for on the monotonic clock, and at least one."""
        first, end = self.number, self.number + steps
        try:
            while self.number < end and (self.number == first or time.monotonic() < deadline):
                before, began = self.number, time.thread_time()
                self._advance_to(min(end, before + self._stride, max(self._next_checkpoint, before + 1)))
                affordable = (self.number - before) * STRIDE_SECONDS / max(time.thread_time() - began, 1e-4)
                self._stride = max(min(int(affordable), 4 * self._stride), 1)
        except ValueError:
            self.goal = self.number
            raise
        finally:
            self.goal, self.frontier = max(self.goal, self.number), max(self.frontier, self.number)

    def seek(self, moment: float) -> None:
        """Go back to a checkpoint if that is nearer, and leave the rest of the way to `advance`."""
        self.goal = boundary(max(moment, self.earliest), self.step)
        number, saved = self.checkpoints.before(self.goal)
        if not number <= self.number <= self.goal:
            for track, (checkpoint, seconds) in zip(self._tracks, saved, strict=True):
                track.restore(checkpoint, seconds)

    def change(self, change: TimedChange) -> None:
        """Make it at the goal, whatever its own time. It replaces the future, as far as the run has been."""
        change = on_steps(replace(change, time=self.goal * self.step), self.step)
        for track in self._tracks:
            simulation = track.simulation
            simulation.schedule(change)
            ratio = round(self.step / simulation._step)
            simulation._timetable = simulation._timetable.without(self.goal * ratio, self.frontier * ratio)
            track.records.cut(math.floor(change.time / track.spacing + 1e-6) + 1)
        self.marginals.cut(self.goal // self.column_steps + 1)
        self.checkpoints.keep(0, self.goal)
        self.frontier, self._stride = min(self.frontier, self.goal), 1
        self.setup = self.setup._replace(changes=self.run.simulation.changes)

    def _advance_to(self, number: int) -> None:
        spec, every = self.setup.spec, self.column_steps
        low, high = (end / spec.scales[0] for end in next(iter(spec.variables.values())).view)
        first = self.number // every + 1
        masses = np.zeros((number // every + 1 - first, MARGINAL_BINS), np.float32)
        try:
            self.run.run_to_step(number, Marginals(masses, first, every, low, (high - low) / MARGINAL_BINS))
        finally:
            self.marginals.extend(first, shades(masses, MARGINAL_TOP, log=True)[: self.number // every + 1 - first])
        if self.cells:
            self.cells.run_to_step(number * round(self.step / self.cells.simulation._step))
        if number >= self._next_checkpoint:
            self._add_checkpoint()

    @property
    def _next_checkpoint(self) -> int:
        return self.checkpoints.last + COLUMNS_A_CHECKPOINT * self.column_steps

    def _add_checkpoint(self) -> None:
        saved = [track.save() for track in self._tracks]
        self.checkpoints.add(self.number, saved, sum(checkpoint.snapshot.table.nbytes for checkpoint, _ in saved))
        self.checkpoints.keep(boundary(self.earliest, self.step), self.number)
