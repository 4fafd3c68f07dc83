"""Run a few cells, to learn where a model goes and how fast."""

import dataclasses
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._compile.kernel import compile_kernel, evaluated
from .._engine.driver import Driver
from .._engine.layout import from_table
from .._engine.mixtures import whole_state
from .._engine.settings import Settings
from .._engine.starting import start_driver
from .._engine.summary import Summary
from .._model.algebra import computed
from .._model.arrays import Array
from .._model.equations import simplified
from .._model.landmarks import far_variables
from .._model.mixture import Mixture
from .._model.spec import Spec

CELLS, SAMPLES = 64, 1000
STRIDES = (1, 4, 16, 64, 256)  # steps between samples, each tried until the trial is long enough
ENOUGH = 20  # samples: a cell decorrelates within this many, in a trial that is long enough
STEP_TRIES = 6
REST = 1e-4  # of a variable's size: less motion is none
TINY = 1e-33


class Trial(NamedTuple):
    times: Array
    states: Array  # (samples, variables, cells)
    speeds: Array  # of the fastest change near some of the later states, per unit time
    first_speed: float = 0.0  # and at the start

    @property
    def late(self) -> Array:
        return self.states[SAMPLES // 2 :]

    @property
    def correlation_times(self) -> Array:
        """For each variable, the time in which a cell's autocorrelation falls to a half. NaN at rest."""
        swings = self.late - self.late.mean(axis=0)
        power = np.abs(np.fft.rfft(swings, SAMPLES, axis=0)) ** 2
        correlations = np.fft.irfft(power.mean(axis=2), axis=0)[: SAMPLES // 2].T
        moving = swings.std(axis=(0, 2)) > REST * np.abs(self.late).max(axis=(0, 2)) + TINY
        lags = [
            _first_below_half(each) if moves else math.nan for each, moves in zip(correlations, moving, strict=True)
        ]
        return np.array(lags) * self.times[1]

    @property
    def lasting(self) -> Array:
        """Whether each variable keeps a size, and does not die away."""
        before, after = (np.abs(half).max(axis=(0, 2)) for half in np.split(self.late, 2))
        return (after > before / 3 + TINY) & (after > 0.97 * before if self.slowing else True)

    @property
    def drifting(self) -> Array:
        """Whether each variable keeps moving in one direction, as a phase is."""
        means = np.array([part.mean(axis=(0, 2)) for part in np.split(self.states, 8)])
        moves = np.diff(means, axis=0) * np.sign(means[-1] - means[0])
        return moves.min(axis=0) > 0.05 * np.ptp(self.states, axis=(0, 2))

    @property
    def slowing(self) -> bool:
        """Whether it gets ever slower, as a decay of second order does."""
        speeds = np.array([np.median(part) for part in np.split(np.repeat(self.speeds, 3), 3)])
        return bool((speeds[1:] < 0.9 * speeds[:-1]).all() and speeds[0] < self.first_speed / 10)

    @property
    def exploding(self) -> bool:
        sizes = np.array([np.abs(part).max(axis=(0, 2)) for part in np.split(self.states, 4)])
        return bool((sizes[1:] > 3 * sizes[:-1]).all(axis=0).any())


def _first_below_half(correlations: Array) -> float:
    lag = int(np.argmax(correlations < correlations[0] / 2))
    return lag - float((correlations[0] / 2 - correlations[lag]) / (correlations[lag - 1] - correlations[lag]))


def _inputs(spec: Spec, times: Array, shared: Array) -> list[Array]:
    return [times, *shared, *spec.defaults.values(), spec.step]


def _rates(spec: Spec, times: Array, states: Array, shared: Array) -> Array:
    """Of whole states (coordinates, n), in physical units and double precision."""
    scales = spec.state.scales[:, None]
    return np.array(computed(simplified(spec).rates, states / scales, _inputs(spec, times, shared))) * scales


def _speeds(spec: Spec, times: Array, states: Array, shared: Array, retry: bool = True) -> Array:
    """The spectral radius of the Jacobian at each state, or a phase's or the forcing's angular frequency if larger."""
    sizes, scales = np.abs(states).max(axis=1), spec.state.scales
    nudges = 1e-6 * np.where(far_variables(spec), np.minimum(sizes, 1e3 * scales), sizes) + TINY
    rates = _rates(spec, times, states, shared)
    columns = [(_rates(spec, times, states + row[:, None], shared) - rates) / row.sum() for row in np.diag(nudges)]
    jacobians = np.transpose(columns)
    finite = np.isfinite(jacobians).all(axis=(1, 2))
    if retry and not finite.any():  # they may rest on a 0/0
        return _speeds(spec, times, states + 1e-4 * scales[:, None], shared, retry=False)
    radii = np.abs(np.linalg.eigvals(jacobians[finite])).max(axis=1, initial=0)
    for row in np.flatnonzero(spec.state.periods):
        radii = np.maximum(radii, np.nan_to_num(np.median(np.abs(rates[row]))) * math.tau / spec.state.periods[row])
    if spec.forced and times.any():
        delays = times.max() * 0.5 ** np.arange(30)
        changes = np.array([np.abs(_rates(spec, times + each, states, shared) - rates).mean(axis=1) for each in delays])
        felt = (changes > changes.max(axis=0) / 3 + TINY).any(axis=1)
        radii = np.maximum(radii, 0.5 / delays[felt].min(initial=math.inf))
    return radii if radii.size else np.zeros(1)


def _cells(spec: Spec, start: Mixture, step: float) -> Driver:
    """With no error control, so that a step costs what it seems to."""
    return start_driver(spec, spec.defaults, start, Settings("direct", step, math.inf, CELLS, 0, 1, CELLS))


def _reaches(driver: Driver, number: int) -> bool:
    while driver.number < number:
        if not driver.run_to(number)[1]:
            return False
    return True


def _run_cells(spec: Spec, driver: Driver, step: float, stride: int) -> Trial | None:
    if driver.dynamics.step < step:  # to fit a flux's window
        stride = min(round(stride * step / driver.dynamics.step), STRIDES[-1])
    tables, summaries = [], []
    for sample in range(SAMPLES):
        if not _reaches(driver, sample * stride):
            return None
        tables.append(from_table(driver.table(), spec.state.dimension).centers.T)
        summaries.append(driver.summary())
    times, states = (
        np.arange(SAMPLES) * stride * driver.dynamics.step,
        np.array(tables) * spec.state.scales[:, None],
    )
    rows = np.arange(SAMPLES // 10, SAMPLES)
    shared = Summary.of(np.array(summaries)[rows], spec.state.dimension).population
    return Trial(
        times, states[:, : len(spec.variables)], _speeds(spec, times[rows], states[rows, :, rows % CELLS].T, shared.T)
    )


def _stable_trial(spec: Spec, start: Mixture, step: float, stride: int) -> tuple[Trial, float] | None:
    """With the step at which Heun's method can be trusted."""
    failures = []
    for _ in range(STEP_TRIES):
        trial = _run_cells(spec, driver := _cells(spec, start, step), step, stride)
        failures += [driver.number * driver.dynamics.step] * (not trial and driver.number > ENOUGH)
        if len(failures) > 2 and np.ptp(failures[-3:]) < 0.02 * failures[-1]:
            return None  # at one time, whatever the step
        fastest = float(np.percentile(trial.speeds, 99.8)) if trial else math.inf
        if trial and step * fastest <= 1:
            return trial, fastest
        step = max(0.4 / fastest, step / 10)
    return None


def _is_costly(spec: Spec, trial: Trial) -> bool:
    """Whether the cells have gone where the kernel takes its slow way, and a longer trial would take minutes."""
    states, inputs = (
        trial.states[-1] / spec.scales[:, None],
        spec.inputs(trial.times[-1], [0.5] * len(spec.population_names), spec.defaults),
    )
    routine, states = compile_kernel(spec).velocity, np.pad(states, ((0, spec.state.dimension - len(states)), (0, 0)))
    return bool(np.isnan(evaluated(routine._replace(careful=routine.fast), len(states), states, inputs)).mean() > 0.05)


def speed_at(spec: Spec, parameters: Mapping[str, float], start: Mixture) -> float:
    """The fastest near a start's centres. The means are those of the centres too."""
    spec, centers = with_defaults(spec, parameters), whole_state(spec, start).centers[:CELLS].T
    shared = np.zeros(len(spec.population_names))
    means = computed(simplified(spec).means, centers / spec.state.scales[:, None], _inputs(spec, 0.0, shared))
    shared[: len(means)] = [each.mean() for each in means]
    return float(_speeds(spec, np.zeros(centers.shape[1]), centers, shared).max())


def with_defaults(spec: Spec, values: Mapping[str, float]) -> Spec:
    """For a trial only: it still equals the model that it came from."""
    parameters = {name: dataclasses.replace(each, value=values[name]) for name, each in spec.parameters.items()}
    return dataclasses.replace(spec, parameters=parameters)


def run_trial(spec: Spec, start: Mixture) -> Trial | None:
    """A trial that is long enough to show how the model behaves. None if the cells blow up."""
    at_start = speed_at(spec, spec.defaults, start)
    step, trial = 0.4 / at_start if at_start > TINY else spec.step, None
    for stride in STRIDES:
        if not (found := _stable_trial(spec, start, step, stride)):
            return None
        trial, fastest = found[0]._replace(first_speed=at_start), found[1]
        if fastest < TINY or not (trial.correlation_times > ENOUGH * trial.times[1]).any():
            break
        if stride > 1 and _is_costly(spec, trial):
            break
        step = min(0.4 / fastest, 0.4 / at_start if at_start > TINY else 4 * step)
    return None if trial and trial.exploding else trial
