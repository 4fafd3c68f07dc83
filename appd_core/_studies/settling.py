"""Run a study's points on until their measure has settled.

Near a transition a population relaxes slowly, so two runs in a row can agree long before it has arrived. Here each
further run is as long as all before it. The measure's changes then grow while it drifts, and shrink only as it arrives.
"""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._model.arrays import Array
from .._run.timing.changes import Shift, effect_of, effect_on_all
from .measures import NUMBER, STILL
from .point import Job, Outcome, Plan
from .running import run_all

LONGEST = 64  # the limit on a point's time, in multiples of `t_end`
NOISE = 0.01  # of the measure's size: the most by which a settled measure may go back and forth
DRIFT = 0.05  # of the measure's range: the most that a settled measure may have left to go
FLAT = 0.05  # of the measure's size: a smaller range counts as none
GROWING = 1.3  # a factor by which a population's motion grows or fades from run to run, if it does so clearly
NUDGE = 1e-3  # in scales


class Tolerance(NamedTuple):
    """A tolerance holds the limits on a settled measure, in the measure's own unit."""

    noise: float
    drift: float


@dataclass
class Series:
    """A series holds the successive runs at one point of a study."""

    key: str  # of the measure
    job: Job  # that of the next run
    last: Outcome = field(default_factory=lambda: Outcome({}, {}))
    measured: list[float] = field(default_factory=list)
    motions: list[float] = field(default_factory=list)
    spent: float = 0  # the time of its runs in multiples of `t_end`, which each further run doubles

    @property
    def value(self) -> float:
        """Return the latest measure, which is NaN if a run has failed."""
        return self.last.measures.get(self.key, math.nan)

    def can_go_on(self, longest: float = LONGEST) -> bool:
        return not self.last.reason and self.spent < longest

    def has_settled(self, tolerance: Tolerance) -> bool:
        """Tell whether the measure has stopped, only wavers, or has little left to go."""
        if self.last.reason or len(self.measured) < 2 or self._is_on_its_way():
            return False
        if math.isnan(self.value):
            return math.isnan(self.measured[-2])
        changes = np.diff(self.measured)[-3:]
        if abs(last := changes[-1]) <= tolerance.drift / 200:  # even a steady drift would stay small until the limit
            return True
        if len(changes) < 2 or not np.isfinite(changes[-2]):
            return False
        if np.abs(changes[-2:]).max() <= tolerance.noise and np.nanmin(changes) <= 0 <= np.nanmax(changes):
            return True
        # The changes to come sum as a geometric series if the approach follows a power of time, and to less if it is
        # exponential. The floor is for a slow approach that a fast one still hides.
        ratio = abs(last / changes[-2]) if changes[-2] else math.inf
        return bool(ratio < 1 and abs(last) * max(ratio / (1 - ratio), 2.5) <= tolerance.drift)

    def _is_on_its_way(self) -> bool:
        """Tell whether the population's motion changes in a way that the measure does not show yet.

        It grows as the population leaves an unstable state. And a fading rhythm keeps its frequency, and without noise
        its synchrony, until it is gone.
        """
        motions = np.maximum(self.motions, STILL / 10)
        factors, clear = motions[1:] / motions[:-1], GROWING if len(motions) > 2 else 1.02
        if (factors[-2 if len(factors) > 2 else -1 :] > clear).all() and motions[-1] > STILL:
            return True
        hides_size = self.value > {"frequency": 0, "synchrony": 0.5}.get(self.key, math.inf)
        return bool(hides_size and factors[-1] < 1 / clear and motions[-1] > STILL / 10)


def tolerance_of(plan: Plan, *samples: Sequence[Series]) -> Tolerance:
    """Return the limits that suit a measure, from the largest size and range that it has in any of these samples."""
    size, span = 0.0, 0.0
    for sample in samples:
        if known := [each for each in sample if math.isfinite(each.value)]:
            size = max(size, *(max(abs(each.value), _least_size(plan, each)) for each in known))
            span = max(span, float(np.ptp([each.value for each in known])))
    return Tolerance(NOISE * size, DRIFT * max(span, FLAT * size))


def _least_size(plan: Plan, series: Series) -> float:
    """Return a size against which a measure that tends to 0 can be judged."""
    variable, key, last = plan.spec.first_variable, series.key, series.last
    if key.startswith(NUMBER):
        return 0.2 * abs(last.traces[key.removeprefix(NUMBER)][0])
    small = 0.02 * (1 if variable.period else variable.scale)
    return {"synchrony": 1, "amplitude": small, "level": max(small, last.measures["amplitude"])}.get(key, 0)


def _gaps(plan: Plan, outcome: Outcome) -> Array:
    """Return how far the start's centre is from the population's mean at the end of a run, in scales."""
    start = np.concatenate([each.weights @ each.centers for each in plan.start])
    start = start.reshape(plan.spec.nodes, -1).mean(axis=0)
    gaps, periods = start - outcome.traces["mean"][-1], [each.period for each in plan.spec.variables.values()]
    nearest = [math.remainder(gap, period) if period else gap for gap, period in zip(gaps, periods, strict=True)]
    return nearest / plan.spec.scales


def nudge(plan: Plan, before: Outcome, turn: int = 0) -> tuple[Shift, ...]:
    """Return a slight shift for a population that is at rest, since without noise it can rest on an unstable state.

    The shift points toward the start, so it keeps the cells where the equations hold, and keeps any sum that they
    conserve. A variable that is at its start already moves toward the middle of its view. The shift is a little
    uneven, one way or the other by `turn`, so that it also parts variables that are alike.
    """
    if not before.motion < NUDGE:
        return ()
    spec, gaps = plan.spec, _gaps(plan, before)
    above_middle = before.traces["mean"][-1] > spec.views.mean(axis=1) + NUDGE * spec.scales
    inward = np.where(above_middle, -0.5, 0.5)
    direction = np.where(np.abs(gaps) > 2 * NUDGE, gaps / max(np.abs(gaps).max(), NUDGE), inward)
    offsets = NUDGE * spec.scales * direction * (1 + (-1) ** turn * np.linspace(0, 0.1, len(gaps)))
    return (Shift(0, dict(zip(spec.variables, offsets.tolist(), strict=True))),)


def run_once_more(plan: Plan, points: Sequence[Series], executor: Executor | None, first_length: float = 1) -> None:
    """Add a run to each of these series, which must have had the same runs so far.

    The plan's changes are made in the first run only. But if they reach into its second half, they are part of what is
    measured. Then every run repeats them and has the plan's length, though it counts as one that doubles.
    """
    changes = sorted((each for each in plan.changes if each.time < plan.t_end), key=lambda each: each.time)
    repeats = any(each.time + effect_of(each).length > plan.t_end / 2 for each in changes)
    length = (spent := points[0].spent) or first_length
    runs = plan if repeats else plan._replace(t_end=length * plan.t_end, changes=() if spent else tuple(changes))
    lasting = {} if repeats else {name: value for each in changes for name, value in effect_on_all(each).final.items()}
    jobs = [each.job._replace(keeps_end=True, keeps_traces=False) for each in points]
    for series, job, outcome in zip(points, jobs, run_all(runs, jobs, executor), strict=True):
        series.last, series.job = outcome, Job(job.values | lasting, before=outcome.end)
        series.spent += length
        if outcome.reason:
            continue
        if not job.before and outcome.motion < STILL and np.abs(_gaps(plan, outcome)).max() < STILL:
            series.job = series.job._replace(changes=nudge(plan, outcome))  # it never left its start
        else:
            series.measured.append(series.value)
            series.motions.append(outcome.motion)


def doubts(points: Iterable[Series], unsettled: int) -> str:
    """Return the sentences that a finding ends with if some of its points cannot be trusted."""
    text = f" {unsettled} point(s) failed or had not settled; a longer duration may help." if unsettled else ""
    doubted = sum(bool(each.last.accuracy_warning) for each in points)
    return text + (f" {doubted} point(s) failed their self-check." if doubted else "")
