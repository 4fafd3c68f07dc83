"""Run a few cells, to learn where a model goes and how fast."""

import math
from typing import NamedTuple

import numpy as np

from .._engine.layout import from_table
from .._engine.settings import Settings
from .._engine.starting import start_driver
from .._engine.summary import Summary
from .._model.arrays import Array
from .._model.expressions import evaluate
from .._model.mixture import Mixture
from .._model.spec import Spec

CELLS, SAMPLES = 64, 1000
STRIDES = (1, 4, 16, 64, 256)  # steps between samples, each tried until the trial is long enough
ENOUGH = 20  # samples: a cell decorrelates within this many, in a trial that is long enough
STEP_TRIES = 6
REST = 1e-4  # of a variable's size: less motion is none
TINY = 1e-25


class Trial(NamedTuple):
    times: Array
    states: Array  # (samples, variables, cells)
    speeds: Array  # of the fastest change near some of the later states, per unit time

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
        return after > before / 3 + TINY

    @property
    def drifting(self) -> Array:
        """Whether each variable keeps moving in one direction, as a phase is."""
        means = np.array([part.mean(axis=(0, 2)) for part in np.split(self.states, 8)])
        moves = np.diff(means, axis=0) * np.sign(means[-1] - means[0])
        return moves.min(axis=0) > 0.05 * np.ptp(self.states, axis=(0, 2))

    @property
    def exploding(self) -> bool:
        sizes = np.array([np.abs(part).max(axis=(0, 2)) for part in np.split(self.states, 4)])
        return bool((sizes[1:] > 3 * sizes[:-1]).all(axis=0).any())


def _first_below_half(correlations: Array) -> float:
    lag = int(np.argmax(correlations < correlations[0] / 2))
    return lag - float((correlations[0] / 2 - correlations[lag]) / (correlations[lag - 1] - correlations[lag]))


def _rates(spec: Spec, times: Array, states: Array, shared: Array) -> Array:
    """Of states (variables, n), in double precision."""
    names = [*spec.variables, *spec.population_names]
    values = {"t": times, **spec.defaults, **dict(zip(names, [*states, *shared], strict=True))}
    for name, definition in spec.definitions.items():
        values[name] = evaluate(definition, values)
    return np.array([evaluate(variable.rate, values) + 0 * times for variable in spec.variables.values()])


def _speeds(spec: Spec, times: Array, states: Array, shared: Array) -> Array:
    """The spectral radius of the Jacobian at each state, or the forcing's angular frequency if that is larger."""
    nudges, rates = 1e-6 * np.abs(states).max(axis=1) + TINY, _rates(spec, times, states, shared)
    columns = [(_rates(spec, times, states + row[:, None], shared) - rates) / row.sum() for row in np.diag(nudges)]
    jacobians = np.transpose(columns)
    radii = np.abs(np.linalg.eigvals(jacobians[np.isfinite(jacobians).all(axis=(1, 2))])).max(axis=1, initial=0)
    if spec.forced and times.any():
        delays = times.max() * 0.5 ** np.arange(30)
        changes = np.array([np.abs(_rates(spec, times + each, states, shared) - rates).mean(axis=1) for each in delays])
        felt = (changes > changes.max(axis=0) / 3 + TINY).any(axis=1)
        radii = np.maximum(radii, 0.5 / delays[felt].min(initial=math.inf))
    return radii if radii.size else np.zeros(1)


def _run_cells(spec: Spec, start: Mixture, step: float, stride: int) -> Trial | None:
    driver = start_driver(spec, spec.defaults, start, Settings("direct", step, 1, CELLS, 0, 1, CELLS))
    if driver.dynamics.step < step:  # to fit a flux's window
        stride = min(round(stride * step / driver.dynamics.step), STRIDES[-1])
    tables, summaries = [], []
    for sample in range(SAMPLES):
        while driver.number < sample * stride:
            if not driver.take_steps(sample * stride - driver.number)[1]:
                return None
        tables.append(from_table(driver.table(), len(spec.scales)).centers.T)
        summaries.append(driver.summary())
    times, states = (
        np.arange(SAMPLES) * stride * driver.dynamics.step,
        np.array(tables) * spec.scales[:, None],
    )
    rows = np.arange(SAMPLES // 10, SAMPLES)
    shared = Summary.of(np.array(summaries)[rows], len(spec.scales)).population
    return Trial(times, states, _speeds(spec, times[rows], states[rows, :, rows % CELLS].T, shared.T))


def _stable_trial(spec: Spec, start: Mixture, step: float, stride: int) -> tuple[Trial, float] | None:
    """With the step at which Heun's method can be trusted."""
    for _ in range(STEP_TRIES):
        trial = _run_cells(spec, start, step, stride)
        fastest = float(np.percentile(trial.speeds, 99.8)) if trial else math.inf
        if trial and step * fastest <= 1:
            return trial, fastest
        step = max(0.4 / fastest, step / 10)
    return None


def run_trial(spec: Spec, start: Mixture) -> Trial | None:
    """A trial that is long enough to show how the model behaves. None if the cells blow up."""
    shared = np.zeros((len(spec.population_names), len(start)))
    at_start = float(_speeds(spec, np.zeros(len(start)), start.centers.T, shared).max())
    step, trial = 0.4 / at_start if at_start > TINY else spec.step, None
    for stride in STRIDES:
        if not (found := _stable_trial(spec, start, step, stride)):
            return None
        trial, fastest = found
        if fastest < TINY or not (trial.correlation_times > ENOUGH * trial.times[1]).any():
            break
        step = min(0.4 / fastest, 0.4 / at_start if at_start > TINY else 4 * step)
    return None if trial and trial.exploding else trial
