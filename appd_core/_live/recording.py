"""A simulation that keeps only its recent traces, and the moments at which it was perturbed."""

import math
from typing import NamedTuple

import numpy as np

from .._engine.stepping import COARSENING, PARTICLES
from .._jit import Array
from .._model import Model
from .._models.spec import Spec
from .._result import named_traces
from .._simulation import Simulation
from .picture import Picture, View, take_picture

WINDOW_SECONDS = 25  # how much of a run the traces hold, at the model's own pace
WINDOW_POINTS = 1000
ONE_GESTURE = 0.02  # of the window: changes of a parameter closer than this share a mark
MAX_PARTICLES = 50_000


class Setup(NamedTuple):
    spec: Spec
    start: str
    method: str
    parameters: dict[str, float]


class Mark(NamedTuple):
    time: float
    parameter: str
    value: float


class Frame(NamedTuple):
    setup: Setup
    time: float
    particles: int
    coarsened: bool
    picture: Picture
    times: Array
    traces: dict[str, Array]
    marks: list[Mark]


def trace_window(spec: Spec) -> float:
    return WINDOW_SECONDS * spec.pace


class Recording:
    def __init__(self, setup: Setup) -> None:
        self.setup, self._window = setup, trace_window(setup.spec)
        self._simulation = Simulation(
            Model(setup.spec),
            setup.parameters,
            setup.start,
            method=setup.method,
            threads=1,
            max_particles=MAX_PARTICLES,
        )
        self.step = self._simulation._step
        self._simulation._record_every = self.step * math.ceil(self._window / WINDOW_POINTS / self.step - 1e-9)
        self._times, self._summaries = self._simulation._take_records()
        self._marks: list[Mark] = []
        self._last_change = -math.inf
        self._picture: Picture | None = None

    def advance(self, steps: int) -> None:
        try:
            self._simulation.run_until((round(self._simulation.time / self.step) + steps) * self.step)
        finally:  # a run that blows up keeps what it had
            times, summaries = self._simulation._take_records()
            oldest = self._simulation.time - self._window
            times, summaries = np.concatenate([self._times, times]), np.vstack([self._summaries, summaries])
            self._times, self._summaries = times[times >= oldest], summaries[times >= oldest]
            self._marks = [mark for mark in self._marks if mark.time >= oldest]

    def perturb(self, parameter: str, value: float) -> None:
        self._simulation.set_parameters({parameter: value})
        now = self._simulation.time
        continued = now - self._last_change < ONE_GESTURE * self._window
        if continued and self._marks and self._marks[-1].parameter == parameter:
            self._marks[-1] = self._marks[-1]._replace(value=value)
        else:
            self._marks.append(Mark(now, parameter, value))
        self._last_change = now

    def frame(self, view: View) -> Frame:
        spec = self.setup.spec
        summary, population = self._simulation._present()
        self._picture = take_picture(population, spec.scales, view, self.setup.method == "direct", self._picture)
        return Frame(
            setup=self.setup,
            time=self._simulation.time,
            particles=int(summary[PARTICLES]),
            coarsened=bool(summary[COARSENING] > 1),
            picture=self._picture,
            times=self._times,
            traces=named_traces(spec, self._summaries),
            marks=list(self._marks),
        )
