"""Find the time scales that reach a model's cells through its delays and its shared variables."""

import functools
from collections.abc import Iterable

import numpy as np

from ..._model.analysis.equations import simplified
from ..._model.arrays import Array
from ..._model.checks import LARGEST
from ..._model.common import Common
from ..._model.group import Group
from ..._model.language.algebra import Value, computed
from ..._model.network.links import links_of, total_weights
from ..._model.spec import Spec

INCREMENT = 1e-6  # of a value's size, for a derivative
STEPS_A_DELAY = (10, 100)  # the fewest and the most, where the delay is the only known time scale


def step_by_delays(spec: Spec) -> float:
    """Return the model's step, brought near to the length of its longest delay if it has one."""
    try:
        first = spec.groups[0]
        lengths = [first.constant(each.length, first.defaults, "a delay") for each in spec.delays.values()]
        longest = max(lengths + [each.longest for each in links_of(spec, [spec.defaults] * spec.nodes)])
    except ValueError:  # there is none, or a run will refuse it
        return spec.step
    return longest / float(np.clip(longest / spec.step, *STEPS_A_DELAY)) if longest > 1 / LARGEST else spec.step


def with_parameters(spec: Common, numbers: Array) -> list[Array]:
    """Return the population numbers and then the default parameters. Any further rows replace the first of those."""
    return [*numbers, *list(spec.defaults.values())[len(numbers) - len(spec.population_names) :]]


def _evaluated(group: Group, values: list[Value], times: Array, states: Array, numbers: Array) -> Array:
    inputs = [times, *with_parameters(group, numbers), group.step]
    return np.reshape(computed(values, states, inputs), (len(values), len(times)))


def _rows(spec: Common, *kinds: Iterable[str]) -> list[int]:
    return [spec.population_names.index(name) for kind in kinds for name in kind]


def _sources(spec: Common) -> list[int]:
    return _rows(spec, (each.source for each in spec.delays.values()))


def undelayed(group: Group, times: Array, numbers: Array) -> Array:
    """Return the population numbers at these times, with each delay at the present value of its source."""
    numbers, no_states = numbers + np.zeros((len(numbers), len(times))), np.zeros((0, len(times)))
    formulas = simplified(group).numbers[len(group.shared) :][: len(group.formulas)]
    for _ in group.delays:  # one may be another's source
        numbers[_rows(group, group.formulas)] = _evaluated(group, formulas, times, no_states, numbers)
        numbers[_rows(group, group.delays)] = numbers[_sources(group)]
    return numbers


def shared_eigenvalues(group: Group, times: Array, numbers: Array) -> Array:
    """Return the eigenvalues of the shared variables' own Jacobian, with a row for each of these times."""
    rows, no_states = _rows(group, group.shared), np.zeros((0, len(times)))
    rates, sizes = simplified(group).numbers[: len(rows)], np.abs(numbers).max(axis=1, initial=0)
    moves = np.diag(INCREMENT * np.where(sizes > 0, sizes, 1))[rows]
    base, *moved = (_evaluated(group, rates, times, no_states, numbers + move[:, None]) for move in (0 * sizes, *moves))
    jacobians = np.reshape([each - base for each in moved], (len(rows), *base.shape)).T / moves.sum(axis=1)
    return np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0, neginf=0))


def _right_sides(spec: Spec, times: Array, states: list[Array], point: Array, totals: list[float]) -> Array:
    """Return the rates of the variables and the shared variables, and the values of the other population numbers.

    `point` has a row for each variable, in scaled coordinates, and then for each population number.
    """
    numbers, rates = point[len(spec.variables) :], []
    found = np.zeros_like(numbers)
    for group, columns, own in zip(spec.groups, spec.columns, states, strict=True):
        equations, own = simplified(group), np.vstack([point[columns], own[len(columns) :]])
        rates.append(_evaluated(group, equations.rates[: len(columns)], times, own, numbers))
        found[_rows(spec, spec.means)] += _evaluated(group, equations.means, times, own, numbers)
    first = spec.groups[0]  # all groups have the same shared variables and formulas
    rows = _rows(spec, spec.shared, spec.formulas)
    found[rows] = _evaluated(first, simplified(first).numbers[: len(rows)], times, states[0], numbers)
    found[_rows(spec, spec.delays)] = numbers[_sources(spec)]
    sent = numbers[_rows(spec, (each.source for each in spec.sums.values()))]
    found[_rows(spec, spec.sums)] = np.array(totals)[:, None] * sent  # as if all nodes moved as one
    return np.vstack([*rates, found])


def _eigenvalues(derivatives: Array, integrated: Array) -> Array:
    """Return the eigenvalues of the `integrated` rows' Jacobians, when all other rows follow those at once."""
    responses = identity = np.eye(len(integrated))[:, integrated]
    for _ in range(np.count_nonzero(~integrated)):
        responses = np.where(integrated[:, None], identity, derivatives @ responses)
    return np.linalg.eigvals(derivatives[:, integrated] @ responses)


def loop_speed(spec: Spec, times: Array, states: list[Array], numbers: Array) -> float:
    """Return the typical rate of the feedback through the delays and the sums, per unit time.

    That is how far the Jacobian's eigenvalues move if each delay passes its source on at once, where before it was
    held. For dx/dt = -a delay(mean(x)) it is a. `states` has one cell of each group for each time, in physical units.
    """
    if not spec.delays and not spec.sums:
        return 0.0
    right_sides = functools.partial(_right_sides, totals=total_weights(spec))
    states = [own / group.state.scales[:, None] for group, own in zip(spec.groups, states, strict=True)]
    point = np.vstack([*(own[: len(columns)] for own, columns in zip(states, spec.columns, strict=True)), numbers])
    sizes, first = np.abs(point).max(axis=1), len(spec.variables)
    moves, base = np.diag(INCREMENT * np.where(sizes > 0, sizes, 1)), right_sides(spec, times, states, point)
    closed = np.transpose(
        [(right_sides(spec, times, states, point + move[:, None]) - base) / move.sum() for move in moves]
    )
    closed = closed[np.isfinite(closed).all(axis=(1, 2))]
    held = closed.copy()
    held[:, first:][:, _rows(spec, spec.sums, spec.delays)] = 0
    names = [*spec.population_names, *spec.groups[0].node_constants][: len(numbers)]
    integrated = np.array([True] * first + [name in spec.shared for name in names])
    gaps = np.abs(_eigenvalues(closed, integrated)[:, :, None] - _eigenvalues(held, integrated)[:, None])
    return float(np.median(gaps.min(axis=2).max(axis=1))) if len(gaps) else 0.0
