"""Define a study's plan, and run one of its points. Plans, jobs and outcomes are pickled for other processes."""

import threading
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._engine.loop.starting import choose_step
from .._engine.methods.settings import Settings
from .._model.arrays import Array
from .._model.mixture import Mixtures
from .._model.spec import Spec
from .._run.calibration.estimates import suited
from .._run.changes import Change, TimedChange, effect_of
from .._run.records import named_traces, record_times
from .._run.saved import SavedRun
from .._run.stepper import Stepper
from .measures import measure

Index = tuple[int, ...]


class Plan(NamedTuple):
    """A plan holds what all runs of a study share, and the values of the parameters that vary."""

    spec: Spec
    t_end: float
    vary: dict[str, list[float]]
    parameters: dict[str, float]  # those that do not vary
    start: Mixtures
    record_every: float
    settings: Settings
    changes: tuple[TimedChange, ...] = ()
    carry: bool = False  # whether each point continues the one before it, along the last parameter of `vary`

    @property
    def shape(self) -> Index:
        return tuple(map(len, self.vary.values()))

    @property
    def times(self) -> Array:
        return record_times(self.t_end, self.record_every, choose_step(self.spec, self.settings))

    def values_at(self, index: Index) -> dict[str, float]:
        return {name: values[place] for (name, values), place in zip(self.vary.items(), index, strict=True)}


class Job(NamedTuple):
    """A job describes one run of a plan. Its changes and traces count time from its own beginning."""

    values: dict[str, float]
    changes: tuple[TimedChange, ...] = ()  # in addition to the plan's
    before: SavedRun | None = None  # the state that it continues, or None for the plan's start
    keeps_end: bool = False


class Outcome(NamedTuple):
    """An outcome holds a job's results. One that failed has a `reason`, no measures, and its traces up to then."""

    traces: dict[str, Array]
    measures: dict[str, float]
    seconds: float = np.nan  # processor time
    coarsened: bool = False
    reason: str = ""
    accuracy_warning: str = ""
    end: SavedRun | None = None


def _within(change: TimedChange, t_end: float) -> TimedChange:
    """Shorten a pulse so that it ends with this run, and does not reach into one that continues it."""
    if effect_of(change).duration <= (left := t_end - change.time):
        return change
    return replace(change, duration=left)  # type: ignore[arg-type]


def _stepper(plan: Plan, job: Job) -> Stepper:
    parameters = plan.parameters | job.values
    changes = [_within(each, plan.t_end) for each in (*plan.changes, *job.changes) if each.time < plan.t_end]
    if not job.before:
        spec = suited(plan.spec, parameters, plan.start)
        return Stepper(spec, parameters, plan.start, plan.record_every, plan.settings, changes)
    run = Stepper.resumed(job.before)
    run.record_anew()
    if moved := {name: value for name, value in parameters.items() if value != run.parameters[name]}:
        changes.insert(0, Change(0, moved))
    run.schedule(*(replace(each, time=run.time + each.time) for each in changes))
    return run


def run_point(plan: Plan, job: Job, stop: threading.Event | None = None) -> Outcome:
    try:
        run = _stepper(plan, job)
    except ValueError as error:
        return Outcome({}, {}, reason=str(error), end=job.before)
    run.load_kernels()
    began, reason = time.thread_time(), ""
    try:
        for _ in run.run_in_pieces(run.time + plan.t_end):
            if stop and stop.is_set():
                return Outcome({}, {}, reason="the sweep was stopped")
    except ValueError as error:
        reason = str(error)
    seconds, records = time.thread_time() - began, run.take_records()[1]
    if not reason and len(records) < len(plan.times):
        records = np.vstack([records, run.present()[0]])
    traces = named_traces(plan.spec, records)
    measures = {} if reason else measure(plan.spec, plan.times, traces)
    end = run.moment() if job.keeps_end and not reason else None
    return Outcome(traces, measures, seconds, run.coarsened, reason, run.accuracy_warning, end)
