"""Find out whether a model is stiff, and if so run its trial with the implicit integrator, on its slow time scale.

A model is stiff if its fastest relaxation is far faster than anything that a step must follow. That is the next slower
relaxation, and all that does not relax: growth, oscillation, a phase, a forcing, the coupling, a shared variable
and a climb to a threshold.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ..._engine.data.summary import EFFORT
from ..._engine.loop.driver import Driver
from ..._engine.loop.starting import start_driver
from ..._engine.methods.registry import CELL_METHOD
from ..._engine.methods.settings import Settings
from ..._engine.particles.mixtures import whole_state
from ..._model.analysis.equations import simplified
from ..._model.arrays import Array
from ..._model.group import REFRACTORY, Group
from ..._model.language.algebra import reachable
from ..._model.mixture import Mixtures
from ..._model.spec import Spec
from .delay_loops import shared_eigenvalues
from .trial import (
    CELLS,
    ENOUGH,
    SAMPLES,
    TINY,
    Probes,
    Trial,
    driven_speed,
    first_below_half,
    leave_upstroke_out,
    rates_at,
    run_cells,
    run_trial,
    values_at,
)

GAP = 100  # between two rates, from which the implicit integrator's longer steps repay their cost
LAYER_GAP = 500  # and from which what the faster one does at the start is only an initial layer
SLAVED = 10  # times the slow rate: a group with a faster relaxation gets the implicit integrator
STABLE = 2.8  # the limit on an explicit step times a rate
DECADES = 1e-3  # of a variable's largest size, under which an absolute error says nothing
VISIBLE, UNSEEN = 0.2, 0.01  # changes, as shares of a variable's size
SAMPLES_A_TIME_CONSTANT = 10
HURRIES = (10, 100)  # of a trial that is too slow
WEAK_GAIN = 0.1  # of a feedback, under which its extrapolation is stable at any step
SHARED_SHARE = 0.25  # of a shared variable's rate of relaxation; a step may then be as long as its time constant
STRETCHES = (6, 36)  # of a trial that is too short for its slowest variable
MOST_TRIALS, MOST_EFFORT = 12, 5e6


class Spectrum(NamedTuple):
    """The rates in a group's equations, per unit time."""

    relaxations: Array  # the usual sizes of the Jacobian's eigenvalues, but for those of conservation laws
    needed: float  # the fastest rate that a step must follow, however the equations are integrated
    grows_from_little: bool  # whether a variable that has fallen by decades then multiplies
    fastest_fall: float  # the fastest relaxation of a variable that has fallen by decades


def _jacobians(group: Group, probes: Probes) -> Array:
    """Return the Jacobian at each state. Each increment goes with that state's own size, which may be very small."""
    times, states, shared = probes
    increments = 1e-6 * np.maximum(np.abs(states), 1e-3 * np.median(np.abs(states), axis=1, keepdims=True)) + TINY
    rates = rates_at(group, *probes)
    columns = [
        (rates_at(group, times, states + row[:, None] * increments, shared) - rates) / (row @ increments)
        for row in np.eye(len(states))
    ]
    return np.nan_to_num(np.transpose(columns), nan=0, posinf=0, neginf=0)


def _conservation_laws(group: Group, probes: Probes) -> int:
    """Count the linear combinations of the coordinates that never change, from the rates' rank at random states."""
    times, states, shared = probes
    sizes, shape = np.abs(states).max(axis=1), (len(states), 4 * len(states))
    scattered = np.where(sizes, sizes, group.state.scales)[:, None] * np.random.default_rng(0).uniform(0.1, 1, shape)
    scattered[[name == REFRACTORY for name in group.state.names]] = 0
    rates = np.nan_to_num(rates_at(group, np.resize(times, shape[1]), scattered, shared[:, -1:]), posinf=0, neginf=0)
    return len(states) - int(np.linalg.matrix_rank(rates / (np.abs(rates).max(axis=1, keepdims=True) + 1e-300), 1e-12))


def _noisy(group: Group, probes: Probes) -> Array:
    """Return whether each coordinate has noise of its own."""
    if not group.noise_varies:
        return np.diag(group.diffusion_matrix(group.defaults)) > 0
    diagonal = np.cumsum(np.arange(1, group.state.dimension + 1)) - 1
    return (values_at(group, simplified(group).noise, *probes)[diagonal] > 0).any(axis=1)


def _observed(group: Group) -> Array:
    """Return whether each coordinate enters a mean or a flux."""
    rows = {term.index for term in reachable(simplified(group).means) if term.kind == "state"}
    names = {flux.variable for name, flux in group.fluxes.items() if name in group.own}
    return np.array([row in rows or name in names for row, name in enumerate(group.state.names)])


def _coupling_speed(group: Group, probes: Probes, jacobians: Array) -> float:
    """Return the rate of the feedback through the population numbers, which are extrapolated and so explicit.

    An input b that varies at the rate s moves the variables by (s - J)⁻¹ b. The feedback is as fast as the largest s at
    which that still matters to a variable that the population numbers observe.
    """
    times, states, shared = probes
    rates, sizes, observed = rates_at(group, *probes), np.abs(states).max(axis=1), _observed(group)
    reaches, terms = np.abs(shared).max(axis=1, initial=0), values_at(group, simplified(group).means, *probes)
    reaches[: len(terms)] = np.fmax(reaches[: len(terms)], np.abs(terms).max(axis=1))  # a mean may happen to be near 0
    reaches[len(group.population_names) :] = 0  # a node's constants
    inputs = [(rates_at(group, times, states, shared + row[:, None]) - rates) / 1e-6 for row in np.diag(1e-6 * reaches)]
    if not observed.any() or not np.any(inputs):
        return 0.0
    few, sizes = slice(None, None, 1 + len(times) // 25), np.where(sizes, sizes, group.state.scales)
    relative = np.nan_to_num(np.transpose(inputs)[few] / sizes[:, None], posinf=0, neginf=0)
    jacobians = jacobians[few] * sizes / sizes[:, None]
    for rate in (np.abs(relative).max() / WEAK_GAIN + TINY) * 0.5 ** np.arange(60):
        responses = np.linalg.pinv(rate * np.eye(len(sizes)) - jacobians) @ relative
        if (gain := np.median(np.abs(responses[:, observed]), axis=0).max()) > WEAK_GAIN:
            return float(rate * gain / 3)
    return 0.0


def _undamped(eigenvalues: Array) -> Array:
    """Return the size of each row's largest eigenvalue that is not a plain relaxation."""
    return np.where(eigenvalues.real < -np.abs(eigenvalues.imag), 0, np.abs(eigenvalues)).max(axis=1, initial=0)


def _spectrum(group: Group, probes: Probes, feedback: float) -> Spectrum:
    times, states, shared = probes = Probes(*(each[..., :: 1 + len(probes.times) // 400] for each in probes))
    jacobians = _jacobians(group, probes)
    leave_upstroke_out(group, probes, jacobians)
    values, common = np.linalg.eigvals(jacobians), shared_eigenvalues(group, times, shared)
    values = np.take_along_axis(values, np.argsort(np.abs(values)), axis=1)[:, _conservation_laws(group, probes) :]
    relaxations, own = np.median(np.abs(values), axis=0), np.diagonal(jacobians, axis1=1, axis2=2).T
    far_ahead = np.append(times[:-1], 1e6 * times[-1])  # so that a forcing shows that is slower than the trial
    needed = [
        np.percentile(_undamped(values), 99.8 if group.fluxes else 98),  # a flux must see every spike
        np.percentile(_undamped(common), 98),
        np.median(np.abs(common).max(axis=1, initial=0)) * SHARED_SHARE,
        driven_speed(group, far_ahead, states, shared, lasting=True),  # a step is cut for a brief stimulus
        _coupling_speed(group, probes, jacobians),
        feedback,
    ]
    if group.firing:
        row = group.state.names.index(group.firing.variable)
        climb = np.median(np.abs(rates_at(group, *probes)[row])) / (np.ptp(states[row]) or math.inf)
        followed = _noisy(group, probes) | (np.arange(len(own)) == row)
        needed += [climb, *np.median(np.abs(own[followed]), axis=1)]  # any fluctuation may cross the threshold
    needed += [np.median(np.abs(own[group.state.names.index(each.variable)])) for each in group.jumps]
    one_sign = (states >= 0).all(axis=1, keepdims=True) | (states <= 0).all(axis=1, keepdims=True)
    fallen = one_sign & (states != 0) & (np.abs(states) < DECADES * np.abs(states).max(axis=1, keepdims=True))
    fallen &= fallen.mean(axis=1, keepdims=True) > 0.02
    return Spectrum(relaxations, float(np.nanmax(needed)), bool((own[fallen] > 0).any()), -own[fallen].min(initial=0))


def _observed_speed(trial: Trial) -> float:
    """Return the speed of the fastest motion that the samples resolve.

    A fast variable's noise is forgotten from one sample to the next, so the autocorrelations count from a lag of one.
    """
    resolved = [each[1:] for each in trial.autocorrelations if each is not None and each[1] > VISIBLE * each[0]]
    lags = np.array([first_below_half(each) for each in resolved])
    return float(0.7 / lags[(lags > 3) & (lags < ENOUGH)].min(initial=math.inf) / trial.times[1])


def _slower_rate(spectra: list[Spectrum], trial: Trial, rate: float) -> float:
    """Return the fastest rate that is slower than this one by the gap, or 0 if a step must follow a faster one."""
    needed = max(_observed_speed(trial), *(each.needed for each in spectra))
    rates = np.concatenate([each.relaxations for each in spectra])
    slower = max(needed, rates[rates <= rate / GAP].max(initial=0))
    return slower if TINY < slower <= rate / GAP else 0.0


def _sizes(trial: Trial) -> Array:
    """Return each variable's root mean square over the cells, at each sample."""
    return np.sqrt(np.mean(trial.states**2, axis=2))


def _is_eventful(trial: Trial, slower: Trial) -> bool:
    """Return whether the cells change on this trial's time scale by enough to show on that of a slower one.

    Across a wide gap, a change that is soon over does not count.
    """
    sizes = _sizes(trial)
    later = sizes[SAMPLES // 10 if trial.slow_rate > LAYER_GAP * slower.slow_rate else 1 :]
    return bool((np.ptp(later, axis=0) > VISIBLE * np.maximum(sizes, _sizes(slower)).max(axis=0)).any())


def _is_over_at_once(trial: Trial) -> bool:
    """Return whether nothing visible happens after a trial's first time constant."""
    sizes = _sizes(trial)
    return bool((np.ptp(sizes[SAMPLES_A_TIME_CONSTANT:], axis=0) <= UNSEEN * np.ptp(sizes, axis=0)).all())


class _Budget:
    """Advance a trial's cells until they have cost too much. The cost is counted, so every machine decides alike."""

    def __init__(self) -> None:
        self._effort = 0.0

    def reaches(self, driver: Driver, number: int) -> bool:
        states = [each.state for each in driver.stores]
        while driver.number < number:
            turn = driver.turn
            if self._effort > MOST_EFFORT or not driver.run_to(number).sound:
                return False
            self._effort += (driver.turn - turn) * sum(each.accumulators[-1, EFFORT] for each in states)
        return True


def _implicit_trial(spec: Spec, start: Mixtures, slow_rate: float, stretch: float = 1) -> Trial | None:
    """Run cells under the implicit integrator and the step control. Return None if they blow up or cost too much."""
    groups = [
        dataclasses.replace(each, tuning=dataclasses.replace(each.tuning, integrator="implicit"))
        for each in spec.groups
    ]
    spec, step = dataclasses.replace(spec, groups=tuple(groups)), stretch / (SAMPLES_A_TIME_CONSTANT * slow_rate)
    driver = start_driver(spec, spec.defaults, start, Settings(CELL_METHOD, step, 1.0, CELLS, 0, 1, CELLS))
    if not (trial := run_cells(spec, driver, step, 1, _Budget().reaches)):
        return None
    speeds = [np.full(1, slow_rate)] * len(groups)
    return trial._replace(group_speeds=speeds, first_speeds=[slow_rate] * len(groups), slow_rate=slow_rate)


def _short_enough(spec: Spec, start: Mixtures, trial: Trial) -> Trial:
    """Return a faster trial if this one has stepped over all that happens.

    A saturated enzyme, for one, uses its substrate up far sooner than any eigenvalue suggests.
    """
    for factor in HURRIES if _is_over_at_once(trial) else ():
        if (faster := _implicit_trial(spec, start, factor * trial.slow_rate)) and not _is_over_at_once(faster):
            return faster
    return trial


def _long_enough(spec: Spec, start: Mixtures, trial: Trial) -> Trial:
    """Return a longer trial if that shows a slower oscillation. Otherwise its sparse samples only miss the start."""
    longer: Trial | None = trial
    for stretch in STRETCHES:
        if longer and (longer.correlation_times > ENOUGH * longer.times[1]).any():
            longer = _implicit_trial(spec, start, trial.slow_rate, stretch)
            trial = longer if longer and _recurs(longer) else trial
    return trial


def _recurs(trial: Trial) -> bool:
    """Return whether some variable both rises and falls visibly in the trial's second half."""
    path, sizes = trial.late[:, :, 0], np.ptp(trial.states, axis=(0, 2))
    rises, falls = path - np.minimum.accumulate(path), np.maximum.accumulate(path) - path
    return bool((np.minimum(rises.max(axis=0), falls.max(axis=0)) > VISIBLE * sizes).any())


def _first_rate(spec: Spec, start: Mixtures) -> float:
    """Return the fastest rate at the start's centres, or else that of the model's step."""
    rates = []
    for group, mixture in zip(spec.members, start, strict=True):
        states = whole_state(group, mixture).centers[:CELLS].T
        probes = Probes(np.zeros(states.shape[1]), states, np.zeros((len(spec.population_names), states.shape[1])))
        rates.append(np.abs(np.linalg.eigvals(_jacobians(group, probes))).max())
    return float(max(rates)) or 1 / spec.step


def _spectra(spec: Spec, trial: Trial) -> list[Spectrum]:
    return [_spectrum(group, probes, trial.feedback) for group, probes in zip(spec.groups, trial.probes, strict=True)]


def _fastest(spectrum: Spectrum) -> float:
    return float(spectrum.relaxations.max(initial=0))


def _needs_implicit(spec: Spec, trial: Trial, spectrum: Spectrum) -> bool:
    if "step" not in spec.unstated:
        return spectrum.grows_from_little or max(_fastest(spectrum) / 2, spectrum.fastest_fall) * spec.step > STABLE
    return spectrum.grows_from_little or 0 < SLAVED * trial.slow_rate < max(_fastest(spectrum), spectrum.fastest_fall)


def suitable_trial(spec: Spec, start: Mixtures) -> Trial | None:
    """Run the explicit trial, and then implicit ones on ever slower time scales while the model is stiff.

    Return the last, which says which groups need the implicit integrator, or None if the cells blow up.
    """
    explicit = run_trial(spec, start)
    trial = explicit or _implicit_trial(spec, start, _first_rate(spec, start))
    if not trial:
        return None
    spectra = _spectra(spec, trial)
    for _ in range(MOST_TRIALS):
        rate = trial.slow_rate or max(map(_fastest, spectra))
        rates = np.multiply((1, *HURRIES), _slower_rate(spectra, trial, rate))  # halving may not reach far enough
        tries = (_implicit_trial(spec, start, float(each)) for each in rates if 0 < each <= rate / GAP)
        slower = next(filter(None, tries), None)
        if not slower or (slower.exploding and explicit) or (trial.slow_rate and _is_eventful(trial, slower)):
            break
        trial, spectra = slower, _spectra(spec, slower)
    if trial.slow_rate:
        trial = _long_enough(spec, start, _short_enough(spec, start, trial))
        if trial.exploding:
            return None
        spectra = _spectra(spec, trial)
        slow_rate = max(trial.slow_rate, *(each.needed for each in spectra))  # which the longer run may have shown
        trial = trial._replace(group_speeds=[np.full(1, slow_rate)] * len(spectra), slow_rate=slow_rate)
    implicit = [not explicit or _needs_implicit(spec, trial, each) for each in spectra]
    return trial._replace(implicit=implicit, fastest_relaxation=max(map(_fastest, spectra)))


def integrator_lines(trial: Trial) -> list[str]:
    """Return the lines of TOML that give a group the implicit integrator, if its trial says so.

    The published rules are always explicit, so they get a step of their own.
    """
    lines = ['tuning.integrator = "implicit"'] if any(trial.implicit) else []
    if 0 < SLAVED * trial.slow_rate < trial.fastest_relaxation:
        lines.append(f"tuning.published_step = {max(0.25 / trial.fastest_relaxation, 1e-29):.1g}")
    return lines
