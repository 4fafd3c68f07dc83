"""Define a study's plan, and run one of its points. Plans, jobs and outcomes are pickled for other processes."""

import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._engine.loop.starting import choose_step
from .._engine.methods.settings import Settings
from .._model.arrays import Array
from .._model.entries import Parameter
from .._model.mixture import Mixtures
from .._model.spec import Spec
from .._run.calibration.estimates import suited
from .._run.records import named_traces, node_traces, record_times
from .._run.saved import SavedRun
from .._run.stepper import Stepper
from .._run.timing.changes import Change, TimedChange, effect_of
from .._run.timing.timetable import boundary
from .measures import entrainment_key
from .sampling import Reader, Sampler

Index = tuple[int, ...]

SAMPLES_A_STEP = (1, 4, 16, 64)  # tried in turn, until they follow the rhythm
TOO_FAST = "the mean oscillates many times within a step, so its measures may be wrong. Try a smaller step."
SEED = "seed"
OF_NODES = "node."


def is_seed(spec: Spec, name: str) -> bool:
    """Tell whether a name among a sweep's axes is the seed of its runs. A parameter of that name comes first."""
    return name == SEED and name not in spec.parameters


def varied_parameter(spec: Spec, name: str) -> Parameter:
    """Return the parameter along one of a sweep's axes, or a stand-in for the seed."""
    return Parameter(0, SEED) if is_seed(spec, name) else spec.parameters[name]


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
    forcing: float | str | None = None  # the period for the measure of entrainment, or the parameter that holds it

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
    keeps_traces: bool = True  # if not, they have only the run's beginning and its end
    times: Array | None = None  # at which to read the traces instead; the run then goes on to a whole step
    is_measured: bool = True
    in_plan: Mapping[str, Any] = {}  # the fields of the plan that are other for this run


class Outcome(NamedTuple):
    """An outcome holds a job's results. One that failed has a `reason`, no measures, and its traces up to then."""

    traces: dict[str, Array]  # in a network they are of all its cells, and each node's are under OF_NODES + their name
    measures: dict[str, float]
    seconds: float = np.nan  # processor time
    coarsened: bool = False
    reason: str = ""
    accuracy_warning: str = ""
    end: SavedRun | None = None
    motion: float = np.nan  # see `Meter.motion`
    spacing: float = np.nan  # of the samples for the measures: the step, or less for a faster rhythm


def _within(change: TimedChange, t_end: float) -> TimedChange:
    """Shorten a pulse so that it ends with this run, and does not reach into one that continues it."""
    if effect_of(change).duration <= (left := t_end - change.time):
        return change
    return replace(change, duration=left)  # type: ignore[arg-type]


def traces_of(spec: Spec, records: Array) -> dict[str, Array]:
    own = node_traces(spec, records) if spec.network else {}
    return named_traces(spec, records) | {OF_NODES + name: values for name, values in own.items()}


def _stepper(plan: Plan, job: Job) -> Stepper:
    parameters, settings = plan.parameters | job.values, plan.settings
    if SEED in parameters and is_seed(plan.spec, SEED):
        settings = settings._replace(seed=int(parameters.pop(SEED)), common_seed=None)
    changes = [_within(each, plan.t_end) for each in (*plan.changes, *job.changes) if each.time < plan.t_end]
    if not job.before:
        spec = suited(plan.spec, parameters, plan.start)
        return Stepper(spec, parameters, plan.start, plan.record_every, settings, changes)
    run = Stepper.resumed(job.before)
    run.record_anew()
    now, driven = run.parameters, run.timetable.courses_at(run.driver.position)
    if moved := {name: value for name, value in parameters.items() if value != now[name] or name in driven}:
        changes.insert(0, Change(0, moved))
    run.schedule(*(replace(each, time=run.time + each.time) for each in changes))
    return run


def _sampled_run(plan: Plan, job: Job, samples_a_step: int, stop: threading.Event | None) -> tuple[Outcome, bool]:
    """Run a job, and return its outcome and whether its samples missed the rhythm."""
    try:
        run = _stepper(plan, job)
    except ValueError as error:
        return Outcome({}, {}, reason=str(error), end=job.before), False
    run.load_kernels()
    if not job.keeps_traces:
        plan = plan._replace(record_every=plan.t_end)
    record_every, run.record_every = run.record_every, plan.record_every
    reader = None if job.times is None else Reader(run.spec, run.step, run.time + job.times)
    if reader:
        plan = plan._replace(t_end=boundary(plan.t_end, run.step) * run.step)
    sampler = Sampler(run.spec, run.step, run.time, plan.t_end, samples_a_step) if job.is_measured else None
    run.watchers = [each for each in (sampler, reader) if each]
    began, reason = time.thread_time(), ""
    try:
        for _ in run.run_in_pieces(run.time + plan.t_end):
            if stop and stop.is_set():
                return Outcome({}, {}, reason="the sweep was stopped"), False
    except ValueError as error:
        reason = str(error)
    seconds, records = time.thread_time() - began, run.take_records()[1]
    run.record_every, run.watchers = record_every, []
    outcome = Outcome(traces_of(plan.spec, records), {}, seconds, run.coarsened, reason, run.accuracy_warning)
    if reason:
        return outcome, False
    last = run.present()[0]
    records = reader.records if reader else np.vstack([records, last])[: len(plan.times)]
    outcome = outcome._replace(traces=traces_of(plan.spec, records), end=run.moment() if job.keeps_end else None)
    if not sampler:
        return outcome, False
    sampler.finish(last)
    measures = sampler.meter.measures()
    if plan.forcing:
        period = run.parameters[plan.forcing] if isinstance(plan.forcing, str) else plan.forcing
        measures[entrainment_key(plan.spec)] = sampler.meter.entrainment(period)
    outcome = outcome._replace(measures=measures, motion=sampler.meter.motion, spacing=run.step / samples_a_step)
    return outcome, sampler.misses_rhythm()


def run_point(plan: Plan, job: Job, stop: threading.Event | None = None) -> Outcome:
    """Run a job and measure it at every step. If its rhythm is too fast for that, repeat it with closer samples."""
    plan = plan._replace(**job.in_plan)
    for samples_a_step in SAMPLES_A_STEP:
        outcome, missed = _sampled_run(plan, job, samples_a_step, stop)
        if not missed:
            return outcome
    return outcome._replace(accuracy_warning=outcome.accuracy_warning or TOO_FAST)
