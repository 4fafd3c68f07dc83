"""Extend a recording with checkpoints, so that it can be rewound and changed."""

import math
import time
from typing import Self

from appd_core._engine.loop.starting import choose_step
from appd_core._run.saved import Checkpoint, SavedRun
from appd_core._run.timing.timetable import Timetable, boundary, position_of
from appd_core._view.recording.ghost import Ghost
from appd_core._view.recording.recording import Recording, record_spacing
from appd_core._view.recording.setup import Setup, trace_window
from appd_core._view.recording.track import KEPT_RECORDS

from .checkpoints import Checkpoints
from .limits import LONGEST_SPAN
from .schedule import count_begun, same_beginning, shared_changes, values_after

COLUMNS_PER_CHECKPOINT = 20
CHECKPOINT_BYTES = 12_000_000
SPACING_LEEWAY = 8
STRIDE_SECONDS = 0.01  # the intended time between two checks of the deadline


class History(Recording):
    """A history is a recording that can seek to any kept time, and replay from there with other changes.

    `goal` is the step that it is heading for. It first computes up to the step `reach`, if it has not been that far.
    `stride` is the number of steps between two checks of the deadline.
    """

    def __init__(self, setup: Setup, spacing: float | None = None) -> None:
        super().__init__(setup, spacing)
        self.goal, self.reach, self.stride = 0, 0, 1
        self._sampled_from = 0  # the step at which the sampled cells were drawn
        self.checkpoints: Checkpoints[list[tuple[Checkpoint, float]]] = Checkpoints(CHECKPOINT_BYTES)
        self._add_checkpoint()

    @classmethod
    def resumed(cls, setup: Setup, saved: SavedRun) -> Self:
        """Resume a saved run from its checkpoint, or replay it if its record spacing does not suit the page."""
        steps = saved.record_every / choose_step(setup.spec, setup.settings)
        ratio = saved.record_every / record_spacing(setup, trace_window(setup.spec))
        fits = math.isclose(steps, round(steps)) and 1 / SPACING_LEEWAY <= ratio <= SPACING_LEEWAY
        history, checkpoint = cls(setup, saved.record_every if fits else None), saved.checkpoint
        number = int(checkpoint.snapshot.position)
        if fits and checkpoint.snapshot.position:
            history._sampled_from = 0 if history.take_over(saved) else number
            history.advance_to(math.ceil(checkpoint.snapshot.position))
            history._add_checkpoint()
        history.goal = max(number, history.number)
        return history

    def saved(self) -> SavedRun:
        if self.catching_up:
            raise ValueError("the run is still catching up; try again when it has")
        self.run.stepper.step_check.judge()
        saved = self.run.stepper.saved()
        checkpoint, settings = saved.checkpoint, saved.settings._replace(check=None)  # the page checks every method
        if not settings.checked:
            groups = tuple(each._replace(check=None) for each in checkpoint.snapshot.groups)
            checkpoint = checkpoint._replace(snapshot=checkpoint.snapshot._replace(groups=groups))
        records = self.run.records.read(0, checkpoint.recorded)[1]
        sample = self.sample.past(checkpoint.recorded, self.time)
        return saved._replace(settings=settings, checkpoint=checkpoint, records=records, sample=sample)

    def has_been_through(self, setup: Setup, until: float) -> bool:
        """Tell whether this is the setup's run, with any cells beside it, as far as that time."""
        own = self.setup._replace(cells=0, changes=self.setup.changes[: count_begun(self.setup, until)])
        return own == setup and boundary(until, self.step) <= self.frontier

    def ghost(self, setup: Setup, until: float) -> Ghost:
        """Return the traces that are kept, as those of a ghost with this setup and end."""
        parameters = values_after(setup.parameters, setup.changes[: count_begun(setup, until)])
        return Ghost(setup, until, parameters, self.run.traces(0, until))

    @property
    def behind(self) -> int:
        """Return the number of steps that are left to the goal."""
        return self.goal - self.number

    @property
    def catching_up(self) -> bool:
        return bool(self.behind) or self.frontier < self.reach

    @property
    def earliest(self) -> float:
        return max(self.run.records.first * self.run.spacing, self.checkpoints.first * self.step)

    @property
    def latest(self) -> float:
        return max(self.frontier, self.goal, self.reach) * self.step

    @property
    def parameters(self) -> dict[str, float]:
        """Return the parameters in force at the goal, without any pulse."""
        return self.run.stepper.timetable.parameters_at(self.goal, pulses=False)

    def advance(self, steps: int, deadline: float = math.inf) -> None:
        """Take as many of these steps as fit before the deadline on the monotonic clock, and at least one."""
        first, end = self.number, self.number + steps
        try:
            while self.number < end and (self.number == first or time.monotonic() < deadline):
                before, began = self.number, time.thread_time()
                self.advance_to(min(end, before + self.stride, max(self._next_checkpoint, before + 1)))
                if self.number >= self._next_checkpoint:
                    self._add_checkpoint()
                affordable = (self.number - before) * STRIDE_SECONDS / max(time.thread_time() - began, 1e-4)
                self.stride = max(min(int(affordable), 4 * self.stride), 1)
        except Exception:
            self.goal = self.number
            raise
        finally:
            self.goal = max(self.goal, self.number)

    def catch_up(self, deadline: float = math.inf) -> None:
        """Step towards the goal, until the deadline on the monotonic clock."""
        goal = self.goal
        if self.frontier >= self.reach:
            self.advance(self.behind, deadline)
            return
        try:
            self.advance(self.reach - self.number, deadline)
        except Exception:
            self.reach = self.frontier
            if self.number <= goal:  # or else the run meets the fault when it is played
                raise
        self._head_for(goal)

    def seek(self, moment: float, reached: float = 0.0) -> None:
        """Make this moment the goal, in a run that has come as far as `reached`. `catch_up` takes the steps."""
        goal = boundary(max(moment, self.earliest), self.step)
        kept = (KEPT_RECORDS - 1) * round(self.run.spacing / self.step)
        self.reach = min(boundary(reached, self.step), goal + kept)
        self._head_for(goal)

    def revise(self, setup: Setup, moment: float, reached: float) -> bool:
        """Switch to this setup's run at this moment, and keep the past that both have in common.

        Return False, with nothing changed, if too little of that past is kept.
        """
        shared, goal = shared_changes(self.setup, setup), boundary(moment, self.step)
        dropped, added = self.setup.changes[shared:], setup.changes[shared:]
        ends = [math.ceil(position_of(each.time, self.step)) - 1 for each in dropped[:1]]
        ends += [math.floor(position_of(each.time, self.step)) for each in added[:1]]
        last = min(self.frontier, boundary(reached, self.step), *ends)  # the last step in common
        oldest, is_cut = boundary(self.earliest, self.step), bool(dropped or added) or last < self.frontier
        in_view = max(moment - LONGEST_SPAN * trace_window(setup.spec), 0)
        lacks_traces = is_cut and goal != self.goal and self.run.records.first * self.run.spacing > in_view
        if not same_beginning(self.setup, setup) or min(goal, last) < oldest or lacks_traces:
            return False
        if is_cut:
            if self.run.stepper.driver.position > last:
                self._restore_before(last)
            for track in self.tracks:
                stepper, initial = track.stepper, track.stepper.timetable.initial
                stepper.timetable = Timetable(initial, stepper.step, stepper.changes[:shared])
                stepper.schedule(*added)
            self._forget_after(last)
        self.seek(moment, reached)
        return True

    def _head_for(self, goal: int) -> None:
        """Set the goal, and restore a checkpoint if that is nearer to it than the present step."""
        self.goal, target = goal, self.frontier if self.frontier < self.reach else goal
        if not self.checkpoints.before(target)[0] <= self.number <= target:
            self._restore_before(target)

    def _restore_before(self, number: int) -> None:
        found, states = self.checkpoints.before(number)
        for track, (checkpoint, seconds) in zip(self.tracks, states, strict=True):
            track.restore(checkpoint, seconds)
        if found < self._sampled_from:  # so the sampled cells are other ones from here on
            self.sample.cut(0, 0.0)
            self.checkpoints.keep(0, found)
            self._sampled_from = 0

    def _forget_after(self, number: int) -> None:
        for track in self.tracks:
            track.forget_after(number * self.step)
        self.marginals.cut(number // self.column_steps + 1)
        self.checkpoints.keep(0, number)
        self.frontier, self.stride = min(self.frontier, number), 1
        self.setup = self.setup._replace(changes=self.run.stepper.changes)

    @property
    def _next_checkpoint(self) -> int:
        return self.checkpoints.last + COLUMNS_PER_CHECKPOINT * self.column_steps

    def _add_checkpoint(self) -> None:
        saved = [(track.stepper.checkpoint(), track.seconds) for track in self.tracks]
        self.checkpoints.add(self.number, saved, sum(checkpoint.snapshot.size for checkpoint, _ in saved))
        self.checkpoints.keep(boundary(self.earliest, self.step), self.number)
