"""Run a few cells, to measure the ranges and the time scales of a model's variables."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._compile.kernel import compile_kernel, evaluated
from ..._engine.data.layout import from_table
from ..._engine.loop.driver import Driver
from ..._engine.loop.starting import start_driver
from ..._engine.methods.registry import CELL_METHOD
from ..._engine.methods.settings import Settings
from ..._engine.particles.mixtures import whole_state
from ..._model.analysis.equations import JUMP_NUMBERS, simplified, upstroke_speed
from ..._model.analysis.landmarks import far_variables
from ..._model.arrays import Array
from ..._model.common import Common
from ..._model.group import REFRACTORY, Group
from ..._model.language.algebra import Value, computed
from ..._model.mixture import Mixture, Mixtures
from ..._model.network.few import few_nodes
from ..._model.spec import Spec
from .delay_loops import loop_speed, shared_eigenvalues, step_by_delays, undelayed, with_parameters

CELLS, SAMPLES = 64, 1000
CROWD = 16 * CELLS  # that run in their place where so few would fire in volleys by chance; CELLS of them are sampled
VOLLEYS = 2.0  # how many times wider a variable's range then is among the few
STRIDES = (1, 4, 16, 64, 256)  # steps between samples, each tried until the trial is long enough
ENOUGH = 20  # a trial is long enough if a cell decorrelates within this many samples
STEP_TRIES = 6
REST = 1e-4  # a variable is at rest if it moves by less than this share of its size
OSCILLATION = 0.2  # an autocorrelation this far below zero is no accident of sampling
TINY = 1e-33
COMMON_NOISE = 2.0  # times its rate of relaxation, since noise is rougher than any motion at that rate
COSTLY = 0.2  # the share of the cells at which the high-precision fallback dominates the cost


class Probes(NamedTuple):
    """Some of a group's later states in a trial, with the times and the population numbers, along the last axis."""

    times: Array
    states: Array  # with all coordinates
    shared: Array  # in a network, the constants of each state's node follow


class Trial(NamedTuple):
    """A trial holds the sampled trajectories of a few cells.

    A speed is the rate of the fastest local change, per unit time: mostly the spectral radius of the Jacobian.
    """

    times: Array
    states: Array  # (samples, variables, the cells of all nodes)
    group_speeds: list[Array]  # each group's speeds at some of the later states
    first_speeds: Sequence[float] = (0.0,)  # each group's speed at the start
    shortest_time: float = math.inf  # `climb_time` in shorter trials, which sparser samples may miss
    probes: Sequence[Probes] = ()  # of each group
    implicit: Sequence[bool] = ()  # whether each group needs the implicit integrator
    slow_rate: float = 0.0  # of a stiff model; faster relaxations are left out of the speeds and correlation times
    fastest_relaxation: float = 0.0
    feedback: float = 0.0  # the speed of the feedback through the delays, or of common noise

    @property
    def speeds(self) -> Array:
        return np.max([np.resize(each, max(map(len, self.group_speeds))) for each in self.group_speeds], axis=0)

    @property
    def first_speed(self) -> float:
        return max(self.first_speeds)

    def of_group(self, spec: Spec, index: int) -> "Trial":
        states = self.states[:, spec.columns[index].start : spec.columns[index].stop]
        own = Trial(self.times, states, [self.group_speeds[index]], [self.first_speeds[index]])
        implicit = self.implicit[index : index + 1]
        return own._replace(implicit=implicit, slow_rate=self.slow_rate, fastest_relaxation=self.fastest_relaxation)

    @property
    def late(self) -> Array:
        """Return the states in the trial's second half."""
        return self.states[SAMPLES // 2 :]

    @property
    def autocorrelations(self) -> list[Array | None]:
        """Return each variable's autocorrelation by lag, averaged over the cells, or None for a variable at rest."""
        deviations = self.late - self.late.mean(axis=0)
        power = np.abs(np.fft.rfft(deviations, SAMPLES, axis=0)) ** 2
        correlations = np.fft.irfft(power.mean(axis=2), axis=0)[: SAMPLES // 2].T
        moving = deviations.std(axis=(0, 2)) > REST * np.abs(self.late).max(axis=(0, 2)) + TINY
        return [each if moves else None for each, moves in zip(correlations, moving, strict=True)]

    @property
    def correlation_times(self) -> Array:
        """Return the time in which each variable's autocorrelation falls to a half, or NaN for a variable at rest."""
        lags = [math.nan if each is None else first_below_half(each) for each in self.autocorrelations]
        return np.maximum(np.array(lags) * self.times[1], 0.7 / (self.slow_rate or math.inf))

    def climb_time(self, spec: Spec) -> float:
        """Return the least correlation time of a variable that fires, in this trial and the shorter ones."""
        pairs = zip(spec.groups, spec.columns, strict=True)
        rows = [own[list(each.variables).index(each.firing.variable)] for each, own in pairs if each.firing]
        return float(np.nanmin([self.shortest_time, *self.correlation_times[rows]]))

    @property
    def oscillating(self) -> bool:
        """Return whether the cells oscillate, and do not just relax."""
        return any(each.min() < -OSCILLATION * each[0] for each in self.autocorrelations if each is not None)

    @property
    def persistent(self) -> Array:
        """Return whether each variable keeps its size, and does not decay to zero."""
        before, after = (np.abs(half).max(axis=(0, 2)) for half in np.split(self.late, 2))
        return (after > before / 3 + TINY) & (after > 0.97 * before if self.slowing else True)

    @property
    def drifting(self) -> Array:
        """Return whether each variable keeps moving in one direction, as a phase does."""
        means = np.array([part.mean(axis=(0, 2)) for part in np.split(self.states, 8)])
        moves = np.diff(means, axis=0) * np.sign(means[-1] - means[0])
        return moves.min(axis=0) > 0.05 * np.ptp(self.states, axis=(0, 2))

    @property
    def slowing(self) -> bool:
        """Return whether the dynamics get ever slower, as in a decay of second order."""
        speeds = np.array([np.median(part) for part in np.split(np.repeat(self.speeds, 3), 3)])
        return bool((speeds[1:] < 0.9 * speeds[:-1]).all() and speeds[0] < self.first_speed / 10)

    @property
    def exploding(self) -> bool:
        """Return whether a variable multiplies up to the trial's end, and leaves its first size far behind."""
        sizes = np.array([np.abs(part).max(axis=(0, 2)) for part in np.split(self.states, 4)])
        return bool(((sizes[2:] > 3 * sizes[1:-1]).all(axis=0) & (sizes[-1] > 3**3 * sizes[0])).any())


def first_below_half(correlations: Array) -> float:
    lag = int(np.argmax(correlations < correlations[0] / 2))
    return lag - float((correlations[0] / 2 - correlations[lag]) / (correlations[lag - 1] - correlations[lag]))


def _inputs(spec: Common, times: Array, shared: Array) -> list[Array]:
    return [times, *with_parameters(spec, shared), TINY]  # with so short a step, no upstroke is cut short


def values_at(group: Group, values: list[Value], times: Array, states: Array, shared: Array) -> Array:
    """Evaluate some of a group's simplified equations in double precision, at states of shape (coordinates, n)."""
    found = computed(values, states / group.state.scales[:, None], _inputs(group, times, shared))
    return np.reshape(found, (len(values), states.shape[1]))


def rates_at(group: Group, times: Array, states: Array, shared: Array) -> Array:
    """Return the rates at states of shape (coordinates, n), in physical units and double precision.

    They include the mean effect of the jumps.
    """
    rates = values_at(group, simplified(group).rates, times, states, shared)
    for jump, (rate, size, *_) in zip(group.jumps, jumps_at(group, times, states, shared), strict=True):
        rates[group.state.names.index(jump.variable)] += rate * size
    return rates * group.state.scales[:, None]


def jumps_at(group: Group, times: Array, states: Array, shared: Array) -> Array:
    """Return the `JUMP_NUMBERS` of each kind of jump at these states, in shape (kinds, numbers, n)."""
    values = values_at(group, simplified(group).jumps, times, states, shared)
    return values.reshape(len(group.jumps), len(JUMP_NUMBERS), states.shape[1])


def common_noise_speed(group: Group, times: Array, shared: Array) -> float:
    """Return the speed with which a step must follow shared variables that have noise, and so never come to rest."""
    if not group.common_noise:
        return 0.0
    return COMMON_NOISE * float(np.median(np.abs(shared_eigenvalues(group, times, shared)).max(axis=1)))


def leave_upstroke_out(group: Group, probes: Probes, jacobians: Array) -> None:
    """Limit a firing variable's own entry in these Jacobians. An upstroke gets steep, and is the solver's to follow."""
    if not group.firing:
        return
    own = group.state.names.index(group.firing.variable)
    entries = jacobians[:, own, own]
    entries[:] = np.minimum(entries, np.median(np.abs(entries[np.isfinite(jacobians).all(axis=(1, 2))])))
    if speed := upstroke_speed(group):
        (near_vertex,) = values_at(group, [speed], *probes)
        entries[:] = np.where(near_vertex >= 0, -near_vertex, entries)


def _speeds(group: Group, times: Array, states: Array, shared: Array, retry: bool = True) -> Array:
    """Return the Jacobian's spectral radius at each state, or a phase's or forcing's angular frequency if larger."""
    sizes, scales = np.abs(states).max(axis=1), group.state.scales
    increments = 1e-6 * np.where(far_variables(group), np.minimum(sizes, 1e3 * scales), sizes) + TINY
    rates = rates_at(group, times, states, shared)
    columns = [
        (rates_at(group, times, states + row[:, None], shared) - rates) / row.sum() for row in np.diag(increments)
    ]
    jacobians = np.transpose(columns)
    finite = np.isfinite(jacobians).all(axis=(1, 2))
    if retry and not finite.any():  # the cells may rest where a rate is 0/0
        return _speeds(group, times, states + 1e-4 * scales[:, None], shared, retry=False)
    if finite.any():
        leave_upstroke_out(group, Probes(times, states, shared), jacobians)
    radii = np.abs(np.linalg.eigvals(jacobians[finite])).max(axis=1, initial=0)
    return np.maximum(radii, driven_speed(group, times, states, shared)) if radii.size else np.zeros(1)


def driven_speed(group: Group, times: Array, states: Array, shared: Array, lasting: bool = False) -> float:
    """Return the largest angular frequency of a phase or a forcing. A `lasting` one acts for most of the time."""
    rates, speed = rates_at(group, times, states, shared), 0.0
    for row in np.flatnonzero(group.state.periods):
        speed = max(speed, np.nan_to_num(np.median(np.abs(rates[row]))) * math.tau / group.state.periods[row])
    if group.forced and times.any():
        delays = times.max() * 0.5 ** np.arange(30)
        now, *later = (
            rates_at(group, times + each, states, undelayed(group, times + each, shared)) for each in (0, *delays)
        )
        changes = (np.median if lasting else np.mean)(np.abs(np.array(later) - now), axis=2)
        felt = (changes > changes.max(axis=0) / 3 + TINY).any(axis=1)
        speed = max(speed, 0.5 / delays[felt].min(initial=math.inf))
    return float(speed)


def _cells(spec: Spec, start: Mixtures, step: float, count: int = CELLS) -> Driver:
    """Start a few cells without error control, so that every step has the same cost."""
    return start_driver(spec, spec.defaults, start, Settings(CELL_METHOD, step, math.inf, count, 0, 1, count))


def _reaches(driver: Driver, number: int) -> bool:
    while driver.number < number:
        if not driver.run_to(number).sound:
            return False
    return True


def _node_constants(spec: Spec) -> Array:
    """Return a row for each of the nodes' constants, and a column for each node."""
    return np.array([*spec.network.constants.values()]) if spec.network else np.zeros((0, 1))


def run_cells(
    spec: Spec, driver: Driver, step: float, stride: int, reaches: Callable[[Driver, int], bool] = _reaches
) -> Trial | None:
    """Sample the cells every `stride` steps. Return None if they blow up."""
    if driver.step < step:  # to fit a flux's window
        stride = min(round(stride * step / driver.step), STRIDES[-1])
    tables, numbers = [], []
    for sample in range(SAMPLES):
        if not reaches(driver, sample * stride):
            return None
        tables.append([each[:, :: each.shape[1] // CELLS].copy() for each in driver.tables()])
        numbers.append(driver.numbers)
    times, rows = np.arange(SAMPLES) * stride * driver.step, np.arange(SAMPLES // 10, SAMPLES)
    variables, speeds, probes, nodes = [], [], [], rows % spec.nodes
    shared = np.vstack([np.array(numbers)[rows, nodes].T, _node_constants(spec)[:, nodes]])
    for index, group in enumerate(spec.groups):
        own = (np.hstack(each[index :: len(spec.groups)]) for each in tables)
        states = (
            np.array([from_table(each, group.state.dimension).centers.T for each in own]) * group.state.scales[:, None]
        )
        variables.append(states[:, : len(group.variables)])
        probes.append(Probes(times[rows], states[rows, :, nodes * CELLS + rows // spec.nodes % CELLS].T, shared))
        speeds.append(_speeds(group, *probes[-1]))
    feedback = loop_speed(spec, times[rows], [each.states for each in probes], probes[0].shared)
    feedback = max(feedback, common_noise_speed(spec.groups[0], times[rows], probes[0].shared))
    speeds = [np.maximum(each, feedback) for each in speeds]
    return Trial(times, np.concatenate(variables, axis=1), speeds, probes=probes, feedback=feedback)


def _stable_trial(spec: Spec, start: Mixtures, step: float, stride: int) -> tuple[Trial, float] | None:
    """Shorten the step until Heun's method is stable, and return that trial with its fastest speed, or else None."""
    failures = []
    for _ in range(STEP_TRIES):
        trial = run_cells(spec, driver := _cells(spec, start, step), step, stride)
        if not trial and driver.number > ENOUGH:
            failures.append(driver.number * driver.step)
        if len(failures) > 2 and np.ptp(failures[-3:]) < 0.02 * failures[-1]:
            return None  # the cells blow up at the same time, whatever the step
        fastest = float(np.percentile(trial.speeds, 99.8)) if trial else math.inf
        if trial and step * fastest <= 1:
            return trial, fastest
        step = max(0.4 / fastest, step / 10)
    return None


def needs_fallback(group: Group, parameters: Mapping[str, float], time: float, cells: Array) -> bool:
    """Return whether many of these cells, of shape (variables, n), need the kernel's high-precision fallback.

    A long run would then take minutes.
    """
    d, kernel = group.state.dimension, compile_kernel(group)
    states = np.pad(cells / group.scales[:, None], ((0, d - len(cells)), (0, 0)))
    inputs = group.inputs(time, [0.5] * len(group.population_names), parameters)
    return any(
        np.isnan(evaluated(routine._replace(fallback=routine.fast), outputs, states, inputs)).any(axis=0).mean()
        > COSTLY
        for routine, outputs in ((kernel.velocity, d), (kernel.noise, d * (d + 1) // 2))
        if routine.fast
    )


def speeds_at(spec: Spec, parameters: Mapping[str, float], start: Mixtures) -> list[float]:
    """Return each group's fastest speed at its start's centres, with the means taken over those centres."""
    spec = with_defaults(spec, parameters)
    return np.max([_speeds_at_node(spec, spec.of_node(start, node), node) for node in few_nodes(spec)], axis=0).tolist()


def _speeds_at_node(spec: Spec, start: Sequence[Mixture], node: int) -> list[float]:
    groups, shared = spec.groups, np.r_[np.zeros(len(spec.population_names)), _node_constants(spec)[:, node]]
    centers = {group: whole_state(group, each).centers[:CELLS].T for group, each in zip(groups, start, strict=True)}
    for group, states in centers.items():
        means = computed(simplified(group).means, states / group.state.scales[:, None], _inputs(group, 0.0, shared))
        shared[: len(means)] += [np.mean(each) for each in means]
    numbers = undelayed(groups[0], np.zeros(1), shared[:, None])
    feedback = loop_speed(spec, np.zeros(1), [each[:, :1] for each in centers.values()], numbers)
    feedback = max(feedback, common_noise_speed(groups[0], np.zeros(1), numbers))
    return [
        float(_speeds(group, np.zeros(each.shape[1]), each, numbers[:, 0]).max(initial=feedback))
        for group, each in centers.items()
    ]


def with_defaults(spec: Spec, values: Mapping[str, float]) -> Spec:
    """Return the model with these values as its defaults.

    Use it only for a trial: it still compares equal to the original, so caches confuse the two.
    """
    parameters = {name: dataclasses.replace(each, value=values[name]) for name, each in spec.parameters.items()}
    groups = tuple(dataclasses.replace(group, parameters=group.parameters | parameters) for group in spec.groups)
    return dataclasses.replace(spec, parameters=parameters, groups=groups)


def _is_refractory(spec: Spec, trial: Trial) -> bool:
    """Return whether a group's cells spend a trial's second half in their refractory time, where they seem to rest."""
    pairs = zip(spec.groups, trial.probes, strict=True)
    return any(REFRACTORY in group.state.names and own.states[-1, -SAMPLES // 2 :].all() for group, own in pairs)


def _is_too_short(spec: Spec, trial: Trial) -> bool:
    return bool((trial.correlation_times > ENOUGH * trial.times[1]).any()) or _is_refractory(spec, trial)


def _hears_own_firing(spec: Spec) -> bool:
    """Return whether a flux acts on the cells, if only through other population numbers."""
    heard = {name for group in spec.groups for each in group.cell_terms for name in group.dependencies(each)}
    behind = spec.sources | {name: spec.dependencies(each.rate) for name, each in spec.shared.items()}
    for _ in behind:
        heard |= {name for each in heard for name in behind.get(each, ())}
    return bool(heard & spec.fluxes.keys())


def _without_volleys(spec: Spec, start: Mixtures, trial: Trial, step: float) -> Trial:
    """Return a trial of more cells, if they keep to a far narrower range.

    Under strong coupling, one spike among a few cells is a blow to all, which a whole population never feels.
    """
    for stride in STRIDES if _hears_own_firing(spec) else ():
        driver = _cells(spec, start, step, CROWD)
        if not (crowd := run_cells(spec, driver, driver.step, stride)):
            break
        few = trial.states[trial.times <= crowd.times[-1]]
        if not (np.ptp(few, axis=(0, 2)) > VOLLEYS * np.ptp(crowd.states, axis=(0, 2))).any():
            break
        if not _is_too_short(spec, crowd):
            return crowd._replace(first_speeds=trial.first_speeds)
    return trial


def run_trial(spec: Spec, start: Mixtures) -> Trial | None:
    """Run ever longer trials until one shows how the model behaves, and return it. Return None if the cells blow up."""
    first_speeds = speeds_at(spec, spec.defaults, start)
    at_start = max(first_speeds)
    step, trial = 0.4 / at_start if at_start > TINY else step_by_delays(spec), None
    for stride in STRIDES:
        if not (found := _stable_trial(spec, start, step, stride)):
            return None
        shortest_time = trial.climb_time(spec) if trial else math.inf
        trial, fastest = (
            found[0]._replace(first_speeds=first_speeds, shortest_time=shortest_time),
            found[1],
        )
        if fastest < TINY or not _is_too_short(spec, trial):
            break
        ends = {group: trial.of_group(spec, n).states[-1] for n, group in enumerate(spec.groups)}
        if stride > 1 and any(needs_fallback(group, group.defaults, trial.times[-1], ends[group]) for group in ends):
            break
        step = min(0.4 / fastest, 0.4 / at_start if at_start > TINY else 4 * step)
    return _without_volleys(spec, start, trial, step) if trial and not trial.exploding else None
