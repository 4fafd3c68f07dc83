"""Follow a run through its windows, and check its step in each as far as the work allows.

Each window begins from the run's own state. So a slow drift of phase does not add up for ever, and a late change of
parameters is checked where the run really is.
"""

import math

from ..._engine.data.summary import spread_slot
from ..._engine.loop.loading import repeat_units
from ..._engine.observers.self_check import cells_at_work
from ..._system.interrupts import held_interrupts
from ..timing.timetable import LAST_STEP, ON_GRID
from .comparison import Comparison
from .plans import CHANGE_WORK, SETUP_WORK, allowance, choose_plan, counts_of, turn_work
from .repeats import Run
from .window import Window

WINDOW_SECONDS = 64  # at the model's pace, which is some twenty cycles
STOPS = 16  # in a window, at which the run's work is counted
FEWEST_STEPS, MOST_STEPS = 64, 2**14  # from one stop to the next
KEPT_CELLS = 2048  # of a direct run, for a window's repeats to draw from


class StepCheck:
    """The check of one run's step. The run never feels it, and it does its work only when a verdict is due."""

    def __init__(self, run: Run) -> None:
        self._run, self.window = run, Window()
        self._paced_stride = math.ceil(min(WINDOW_SECONDS * run.spec.pace / run.driver.step / STOPS, MOST_STEPS))
        self._stride = max(self._paced_stride, FEWEST_STEPS)
        self._comparison: Comparison | None = None
        for unit in repeat_units(run.spec, run.settings).values():  # now, and not in the middle of the run
            unit.load()

    @property
    def next_stop(self) -> int:
        """Return the whole step at which the run must call `note` next."""
        return max(self._due, self._run.driver.number + 1)

    def restore(self, window: Window) -> None:
        """Go back to this state, as the run has just done. A run from a file repeats its first window at most."""
        self.window, self._comparison = window, None
        if self._run.driver.position > self._last:
            self.begin_anew()
        self.note()

    def begin_anew(self) -> None:
        """Check the run from here on as if it were a new one. What has been found stays."""
        self.window = self.window._replace(work=0.0, witnessed=0.0, spent=0.0)
        self._begin_window()

    def note(self) -> None:
        """Count the run's work if it is at a stop. At a window's end, judge that window and begin the next."""
        driver = self._run.driver
        if driver.position < self._due:
            return
        if self._is_waiting:
            self._keep_state()
            return
        self.window = self._counted()._replace(counted=driver.number)
        if driver.position >= self._last:
            self.judge()
            if done := self._comparison:
                self.window = self.window._replace(spent=self.window.spent + done.work, ranges=done.ranges)
            self._begin_window()

    def judge_now_and_then(self) -> None:
        """Judge the run so far if it has come notably further, for a caller that asks at every frame."""
        steps, judged, stride = self._run.driver.position - self.window.first, self.window.judged, self._paced_stride
        if steps >= min(max(4 * judged, stride / 4), judged + stride):
            self.judge()

    def judge(self) -> None:
        """Bring the verdict up to the run's present time."""
        steps = min(self._run.time / self._run.driver.step, self._last) - self.window.first
        if self._is_on and not self._is_waiting and steps > self.window.judged + ON_GRID:
            with held_interrupts():
                self.window = self.window._replace(judged=steps)
                self._compare(steps)

    @property
    def _is_on(self) -> bool:
        return self._run.settings.checks_step and not self.window.finding

    @property
    def _is_waiting(self) -> bool:
        """Tell whether the window begins at a step that the run has yet to reach."""
        return self.window.first > 0 and not self.window.snapshot

    @property
    def _last(self) -> int:
        return self.window.first + STOPS * self._stride

    @property
    def _due(self) -> int:
        if not self._is_on:
            return LAST_STEP
        return self.window.first if self._is_waiting else min(self.window.counted + self._stride, self._last)

    def _begin_window(self) -> None:
        first, self._comparison = math.ceil(self._run.driver.position), None
        self.window = self.window._replace(first=first, snapshot=None, counted=first, judged=0.0)
        self.note()

    def _counted(self) -> Window:
        """Return the window with the run's work counted up to now."""
        window, driver = self.window, self._run.driver
        turns, witnesses = driver.turn - window.turn, sum(cells_at_work(each.cells) for each in driver.checks)
        work = window.work + turns * turn_work(self._run.settings, counts_of(driver))
        return window._replace(turn=driver.turn, work=work, witnessed=window.witnessed + turns * witnesses)

    def _keep_state(self) -> None:
        run, snapshot = self._run, self._run.driver.snapshot()
        groups = [each._replace(check=None) for each in snapshot.groups]
        if run.settings.declared.follows_cells:
            groups = [each._replace(table=each.table[:, :KEPT_CELLS].copy()) for each in groups]
        kept, applied = snapshot._replace(groups=tuple(groups)), run.timetable.begun(snapshot.position)
        self.window = self.window._replace(snapshot=kept, applied=applied, turn=snapshot.turn)

    def _is_one_cell(self) -> bool:
        """Tell whether each group is a single cell. Its check has no budget, since nothing smaller can stand for it."""
        sizes = [group.state.dimension for group in self._run.spec.members]
        rows = zip(self._run.driver.summaries(), sizes, strict=True)
        is_wide = any(row[spread_slot(d, 0) : spread_slot(d, d)].any() for row, d in rows)
        return max(counts_of(self._run.driver)) == 1 and (self._run.settings.declared.follows_cells or not is_wide)

    def _pieces(self, steps: float) -> float:
        """Return how many pieces the run has taken for each of these steps, apart from one that a change cut off."""
        window, driver = self.window, self._run.driver
        cuts = min(int((self._run.timetable.samples_between(window.first, driver.position) % 1 > 0).sum()), steps)
        return max((driver.turn - (window.snapshot.turn if window.snapshot else 0) - cuts) / max(steps, 1), 1)

    def _compare(self, steps: float) -> None:
        run, now, is_one_cell = self._run, self._counted(), self._is_one_cell()
        changes, counts = run.timetable.begun(run.driver.position), counts_of(run.driver)
        budget = allowance(now.work + CHANGE_WORK * changes, now.witnessed) - now.spent
        if now.spent and changes > now.applied:  # a change may call for another step, which is worth a debt
            budget += allowance(0, 0)
        setup = 2 * SETUP_WORK * len(counts)
        if now.spent and budget < 2 * setup and not is_one_cell:  # it saves up for a later window
            return
        budget = max(budget - setup, budget / 2, setup / 2)
        plan, steps = choose_plan(
            run.settings, run.driver.step, counts, steps, self._pieces(steps), budget, is_one_cell
        )
        if not self._comparison or self._comparison.plan != plan:
            self._comparison = Comparison(run, self.window, plan)
        try:
            found = self._comparison.finding(steps, math.inf if is_one_cell else setup + budget)
        except ValueError:  # the repeats cannot begin, as when a delay would be too many of the shorter steps
            return
        self.window = self.window._replace(finding=found, compared=now.compared or self._comparison.looks > 0)
