"""What a sweep asks for, and the run at one of its points. Both travel to other processes and computers."""

import threading
import time
from typing import NamedTuple

import numpy as np

from .._engine.settings import Settings
from .._engine.starting import choose_step
from .._model.arrays import Array
from .._model.mixture import Mixtures
from .._model.spec import Spec
from .._run.changes import TimedChange
from .._run.estimates import suited
from .._run.records import named_traces, record_times
from .._run.stepper import Stepper
from .measures import measure

Index = tuple[int, ...]


class Plan(NamedTuple):
    spec: Spec
    t_end: float
    vary: dict[str, list[float]]
    parameters: dict[str, float]  # the others
    start: Mixtures
    record_every: float
    settings: Settings
    changes: tuple[TimedChange, ...] = ()

    @property
    def shape(self) -> Index:
        return tuple(map(len, self.vary.values()))

    @property
    def times(self) -> Array:
        return record_times(self.t_end, self.record_every, choose_step(self.spec, self.settings))

    def values_at(self, index: Index) -> dict[str, float]:
        return {name: values[place] for (name, values), place in zip(self.vary.items(), index, strict=True)}


class Outcome(NamedTuple):
    """A point that failed has a `reason`, no measures, and its traces as far as it came."""

    traces: dict[str, Array]
    measures: dict[str, float]
    seconds: float = np.nan  # of the processor
    coarsened: bool = False
    reason: str = ""
    accuracy_warning: str = ""


def run_point(plan: Plan, index: Index, stop: threading.Event | None = None) -> Outcome:
    parameters = plan.parameters | plan.values_at(index)
    try:
        spec = suited(plan.spec, parameters, plan.start)
        run = Stepper(spec, parameters, plan.start, plan.record_every, plan.settings, plan.changes)
    except ValueError as error:
        return Outcome({}, {}, reason=str(error))
    run.load_kernels()
    began, reason = time.thread_time(), ""
    try:
        for _ in run.run_in_pieces(plan.t_end):
            if stop and stop.is_set():
                return Outcome({}, {}, reason="the sweep was stopped")
    except ValueError as error:
        reason = str(error)
    seconds, records = time.thread_time() - began, run.take_records()[1]
    if not reason and len(records) < len(plan.times):
        records = np.vstack([records, run.present()[0]])
    traces = named_traces(plan.spec, records)
    measures = {} if reason else measure(plan.spec, plan.times, traces)
    return Outcome(traces, measures, seconds, run.coarsened, reason, run.accuracy_warning)
