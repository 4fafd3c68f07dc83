"""A recording that can be changed, and taken back to an earlier time."""

import itertools
import math
import time
from dataclasses import replace
from typing import Self

from appd_core._engine.starting import choose_step
from appd_core._run.changes import TimedChange, boundary
from appd_core._run.saved import Checkpoint, SavedRun
from appd_core._view.recording.ghost import Ghost
from appd_core._view.recording.recording import Recording, record_spacing
from appd_core._view.recording.setup import Setup, trace_window
from appd_core._view.recording.track import Track

from .checkpoints import Checkpoints

COLUMNS_A_CHECKPOINT = 20
CHECKPOINT_BYTES = 12_000_000
SPACING_LEEWAY = 8
STRIDE_SECONDS = 0.01  # between two looks at the clock, about


class History(Recording):
    """`goal` is the number of the step that it is on its way to, after a jump in time."""

    def __init__(self, setup: Setup, spacing: float | None = None) -> None:
        super().__init__(setup, spacing)
        self.goal, self._stride = 0, 1
        self.checkpoints: Checkpoints[list[tuple[Checkpoint, float]]] = Checkpoints(CHECKPOINT_BYTES)
        self._add_checkpoint()

    @classmethod
    def resumed(cls, setup: Setup, saved: SavedRun) -> Self:
        """From its checkpoint. If its records are spaced as the page's cannot be, it is replayed instead."""
        steps = saved.record_every / choose_step(setup.spec, setup.settings)
        ratio = saved.record_every / record_spacing(setup, trace_window(setup.spec))
        fits = math.isclose(steps, round(steps)) and 1 / SPACING_LEEWAY <= ratio <= SPACING_LEEWAY
        history, checkpoint = cls(setup, saved.record_every if fits else None), saved.checkpoint
        number = int(checkpoint.snapshot.position)
        if fits and checkpoint.snapshot.position:
            _restore(history.run, checkpoint._replace(time=checkpoint.snapshot.position * history.step), 0.0)
            history.run.records.extend(checkpoint.recorded - len(saved.records), saved.records)
            history.marginals.extend(number // history.column_steps + 1, history.marginals.read(0, 0)[1])
            history.frontier = number
            history.advance_to(math.ceil(checkpoint.snapshot.position))
            history._add_checkpoint()
        history.goal = max(number, history.number)
        return history

    def saved(self) -> SavedRun:
        if self.behind:
            raise ValueError("the run is still catching up; try again when it has")
        saved = self.run.stepper.saved()
        checkpoint, settings = saved.checkpoint, saved.settings._replace(check=None)  # the page checks every method
        if not settings.checked:
            stocks = tuple(each._replace(witnesses=None) for each in checkpoint.snapshot.stocks)
            checkpoint = checkpoint._replace(snapshot=checkpoint.snapshot._replace(stocks=stocks))
        records = self.run.records.read(0, checkpoint.recorded)[1]
        return saved._replace(settings=settings, checkpoint=checkpoint, records=records)

    def ghost(self) -> Ghost:
        until = self.frontier * self.step
        parameters = self.run.stepper.timetable.parameters_at(self.frontier, pulses=False)
        return Ghost(self.setup._replace(cells=0), until, parameters, self.run.traces(0, until))

    @property
    def behind(self) -> int:
        """The steps that are left to the goal."""
        return self.goal - self.number

    @property
    def earliest(self) -> float:
        return max(self.run.records.first * self.run.spacing, self.checkpoints.first * self.step)

    @property
    def latest(self) -> float:
        return max(self.frontier, self.goal) * self.step

    @property
    def parameters(self) -> dict[str, float]:
        """As they stand at the goal, pulses aside."""
        return self.run.stepper.timetable.parameters_at(self.goal, pulses=False)

    def advance(self, steps: int, deadline: float = math.inf) -> None:
        """Take as many of these steps as there is time for on the monotonic clock, and at least one."""
        first, end = self.number, self.number + steps
        try:
            while self.number < end and (self.number == first or time.monotonic() < deadline):
                before, began = self.number, time.thread_time()
                self.advance_to(min(end, before + self._stride, max(self._next_checkpoint, before + 1)))
                if self.number >= self._next_checkpoint:
                    self._add_checkpoint()
                affordable = (self.number - before) * STRIDE_SECONDS / max(time.thread_time() - began, 1e-4)
                self._stride = max(min(int(affordable), 4 * self._stride), 1)
        except ValueError:
            self.goal = self.number
            raise
        finally:
            self.goal = max(self.goal, self.number)

    def seek(self, moment: float) -> None:
        """Go back to a checkpoint if that is nearer, and leave the rest of the way to `advance`."""
        self.goal = boundary(max(moment, self.earliest), self.step)
        number, saved = self.checkpoints.before(self.goal)
        if not number <= self.number <= self.goal:
            for track, (checkpoint, seconds) in zip(self.tracks, saved, strict=True):
                _restore(track, checkpoint, seconds)

    def change(self, change: TimedChange) -> None:
        """Make it at the goal, whatever its own time. It replaces the future, as far as the run has been."""
        change = replace(change, time=float(f"{max(self.goal, self.run.stepper.driver.position) * self.step:.15g}"))
        for track in self.tracks:
            stepper, steps = track.stepper, self.steps_in_one(track)
            stepper.schedule(change)
            stepper.timetable = stepper.timetable.without(self.goal * steps, self.frontier * steps)
        self._forget_after(self.goal, change.time)

    def revise(self, setup: Setup) -> bool:
        """Take this setup's changes, and keep the past up to the first that differs. False if that cannot be done."""
        pairs = itertools.zip_longest(self.setup.changes, setup.changes)
        times = [each.time for pair in pairs if pair[0] != pair[1] for each in pair if each]
        last = min([self.frontier, *(math.floor(each / self.step) - 1 for each in times)])  # the last step in common
        if setup._replace(changes=()) != self.setup._replace(changes=()) or self.earliest > 0 or last < 0:
            return False
        if self.number > last:
            self.seek(last * self.step)
        for track in self.tracks:
            stepper, steps = track.stepper, self.steps_in_one(track)
            stepper.timetable = stepper.timetable.without(last * steps, math.inf)
            stepper.schedule(*setup.changes[len(stepper.changes) :])
        self._forget_after(last, last * self.step)
        return True

    def _forget_after(self, number: int, moment: float) -> None:
        for track in self.tracks:
            track.records.cut(math.floor(moment / track.spacing + 1e-6) + 1)
        self.marginals.cut(number // self.column_steps + 1)
        self.checkpoints.keep(0, number)
        self.frontier, self._stride = min(self.frontier, number), 1
        self.setup = self.setup._replace(changes=self.run.stepper.changes)

    @property
    def _next_checkpoint(self) -> int:
        return self.checkpoints.last + COLUMNS_A_CHECKPOINT * self.column_steps

    def _add_checkpoint(self) -> None:
        saved = [(track.stepper.checkpoint(), track.seconds) for track in self.tracks]
        self.checkpoints.add(self.number, saved, sum(checkpoint.snapshot.size for checkpoint, _ in saved))
        self.checkpoints.keep(boundary(self.earliest, self.step), self.number)


def _restore(track: Track, checkpoint: Checkpoint, seconds: float) -> None:
    track.stepper.restore(checkpoint, track.records.read(0, 0)[1])
    track.seconds = seconds
