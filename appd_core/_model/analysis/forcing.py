"""Find where a model's dependence on time is too quick for its step: jumps, brief stimuli and fast rhythms.

Interval arithmetic bounds each function of time over a span, so nothing can hide between two samples.
"""

import bisect
import functools
import itertools
import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from ..arrays import Array
from ..driven import DriveTable
from ..group import Group
from ..language.algebra import NUMPY_FUNCTIONS, Term, Value, indices, reachable
from ..nodes import MOST_NODES
from ..spec import Spec
from .equations import simplified

CHUNK = 1024  # the steps that are searched at once
MOST_CHANGE = 0.25  # a function's largest change within one piece of a step, as a share of its range in the chunk
FINER, ROUNDS = 32, 6  # each round divides a span by FINER, so a jump is placed to 1e-9 of a step
SHORTEST_PIECE = 1e-8  # as a share of a step
MOST_PIECES = 100_000
LARGEST_EXPONENTIAL = 20.0  # a larger one is switched off by another factor, or is no brief stimulus

Interval = tuple[Array, Array]


def _hull(*values: Array) -> Interval:
    """Return the smallest interval that holds the values. A NaN, as from 0 × ∞, counts as 0."""
    if np.isnan(low := functools.reduce(np.minimum, values)).any():
        return _hull(*(np.where(np.isnan(each), 0.0, each) for each in values))
    return low, functools.reduce(np.maximum, values)


def _scale(factor: float, x: Interval) -> Interval:
    return x if factor == 1 else _hull(factor * x[0], factor * x[1])


def _multiply(x: Interval, y: Interval) -> Interval:
    return _hull(*(a * b for a in x for b in y))


def _abs(x: Interval) -> Interval:
    return np.maximum(np.maximum(x[0], -x[1]), 0), np.maximum(-x[0], x[1])


def _power(x: Interval, exponent: float) -> Interval:
    if exponent == 1:
        return x
    low, high = _abs(x) if exponent % 2 == 0 else np.maximum(x, 0) if exponent % 1 else x
    pole = (exponent < 0) & (low < 0) & (high >= 0)
    return _hull(np.where(pole, -np.inf, low**exponent), np.where(pole, np.inf, high**exponent))


def _cos(x: Interval) -> Interval:
    def passes(phase: float) -> Array:
        return np.floor((x[1] - phase) / math.tau) >= (x[0] - phase) / math.tau

    low, high = _hull(*np.cos(x))
    return np.where(passes(math.pi), -1, low), np.where(passes(0), 1, high)


def _call(function: str, x: Interval, *others: Interval) -> Interval:
    """Return an interval that holds a function's values over the intervals of its arguments."""
    match function:
        case "abs":
            return _abs(x)
        case "cos":
            return _cos(x)
        case "sin":
            return _cos((x[0] - math.pi / 2, x[1] - math.pi / 2))
        case "tan":
            return _multiply(_call("sin", x), _power(_cos(x), -1))
        case "power" if np.ptp(others[0]) == 0:
            return _power(x, float(np.min(others[0])))
        case "power":
            return _call("exp", _multiply(others[0], _call("log", x)))
        case "when" | "unless":
            zero, other = (x[0] <= 0) & (x[1] >= 0), (x[0] != 0) | (x[1] != 0)
            taken, left = (other, zero) if function == "when" else (zero, other)
            return _hull(*(np.where(taken, end, 0) for end in others[0]), np.where(left, 0, others[0][0]))
        case "atan2":
            cut = (x[0] < 0) & (x[1] >= 0) & (others[0][0] < 0)
            return _hull(*(np.where(cut, np.copysign(math.pi, y), np.arctan2(y, z)) for y in x for z in others[0]))
        case "cosh":
            x = _abs(x)
        case "log" | "sqrt":
            x = np.maximum(x[0], 0), np.maximum(x[1], 0)
    return _hull(*(NUMPY_FUNCTIONS[function](*ends) for ends in zip(x, *others, strict=True)))  # all are increasing


@functools.lru_cache(maxsize=128)
def _functions_of_time(group: Group) -> list[Value]:
    """Return the terms that depend on time and parameters alone, each with the power to which it is raised."""
    terms, population = reachable(itertools.chain(*simplified(group))), set(range(1, 1 + len(group.population_names)))
    timed = {
        term for term in terms if not term.varies and 0 in (used := indices(term, "input")) and not used & population
    }
    factors = [part for term in terms if term.kind == "product" for part in term.parts]
    found = [*(Value(Fraction(1), term) for term in terms), *factors]
    return [each for each in dict.fromkeys(found) if each.term in timed]


@functools.lru_cache(maxsize=128)
def _used_inputs(group: Group) -> Array:
    """Mark the inputs that the functions of time use. A change of another must not repeat the search."""
    used = set().union(*(indices(each.term, "input") for each in _functions_of_time(group)))
    return np.isin(np.arange(2 + len(group.population_names) + len(group.parameters)), list(used))


@functools.lru_cache(maxsize=128)
def _timing_inputs(group: Group) -> set[int]:
    """Return the inputs that are added to the time itself or multiply it, and so say when a stimulus comes."""
    bare: set[Term] = set()
    for term in reachable(_functions_of_time(group)):
        is_time = term.kind == "input" and not term.index
        if is_time or (term.kind in ("sum", "product") and any(part in bare for _, part in term.parts)):
            bare.add(term)
    return set().union(*(indices(term, "input") for term in bare))


def _enclosures(functions: list[Value], inputs: list[Interval]) -> Array:
    """Return each function's lower and upper bound over each span of time, in shape (2, functions, spans)."""
    found: dict[Term, Interval] = {}
    for term in reachable(functions):
        if term.kind == "input":
            found[term] = inputs[term.index]
        elif term.kind == "product":
            factors = (_power(found[part], float(power)) for power, part in term.parts)
            found[term] = functools.reduce(_multiply, factors) if term.parts else (np.float64(1),) * 2
        else:
            parts = [_scale(float(number), found[part]) for number, part in term.parts]
            found[term] = _hull(*map(sum, zip(*parts, strict=True))) if term.kind == "sum" else _call(term.kind, *parts)
    caps = [LARGEST_EXPONENTIAL if term.kind == "exp" else math.inf for _, term in functions]
    ends = [
        np.minimum(_power(found[term], float(power)), cap) for (power, term), cap in zip(functions, caps, strict=True)
    ]
    return np.stack([np.broadcast_to(each.reshape(2, -1), np.shape(inputs[0])) for each in ends], 1)


def _input_ranges(group: Group, inputs: Array, table: DriveTable | None, edges: Array, step: float) -> list[Interval]:
    """Return the range of each of the kernel's inputs between each two edges.

    A driven parameter that only scales a stimulus has its middle value, so that its own slope is no reason for a cut.
    """
    ranges = [(edges[:-1] * step, edges[1:] * step), *((each, each) for each in inputs[1:])]
    if not table:
        return ranges
    for name in table.names:
        index, rows = 1 + len(group.population_names) + list(group.parameters).index(name), table.row_at(edges[:-1])
        shares = ((ends - table.edges[rows]) / np.diff(table.edges)[rows] for ends in (edges[:-1], edges[1:]))
        first, last = (table.parameters(rows, share)[name] for share in shares)
        ranges[index] = _hull(first, last) if index in _timing_inputs(group) else _hull((first + last) / 2)
    return ranges


def _needed_edges(edges: Array, is_given: Array, low: Array, high: Array, limits: Array) -> list[float]:
    """Join neighbouring spans while no function changes by over its limit, and return the edges left but the given."""
    cuts, least, most = [], low[0], high[0]
    for piece in np.flatnonzero(~is_given[:-1]):
        if is_given[piece - 1]:
            least, most = low[piece - 1], high[piece - 1]
        least, most = np.minimum(least, low[piece]), np.maximum(most, high[piece])
        if (most - least > limits).any():
            cuts.append(float(edges[piece]))
            least, most = low[piece], high[piece]
    return cuts


@functools.lru_cache(maxsize=2 * MOST_NODES)
@np.errstate(all="ignore")
def _cuts(group: Group, inputs: tuple[float, ...], table: DriveTable | None, step: float, chunk: int) -> list[float]:
    """Return the positions in one chunk, in steps, at which a step must be cut, and then the chunk's end."""
    functions, given = _functions_of_time(group), chunk * CHUNK + np.arange(CHUNK + 1.0)
    edges = given = np.union1d(given[given > table.edges[0]], table.edges) if table else given
    most_edges = MOST_PIECES + len(given) - (CHUNK + 1)
    for refinement in range(ROUNDS + 1):
        low, high = _enclosures(functions, _input_ranges(group, np.array(inputs), table, edges, step)).swapaxes(1, 2)
        finite = np.isfinite(high - low)
        top, bottom = high.max(0, initial=-np.inf, where=finite), low.min(0, initial=np.inf, where=finite)
        limits = MOST_CHANGE * np.abs(top - bottom) + 1e-12 * np.abs(top)
        limits = np.where([term.kind == "floor" for _, term in functions], 0.5, limits)
        rough = np.flatnonzero((finite & (high - low > limits)).any(axis=1))
        if refinement == ROUNDS or not rough.size or len(edges) + FINER * rough.size > most_edges:
            break
        edges = np.union1d(edges, np.linspace(edges[rough], edges[rough + 1], FINER + 1))
    cuts = np.array(_needed_edges(edges, np.isin(edges, given), low, high, limits))
    apart = (np.diff(cuts, prepend=-1) > SHORTEST_PIECE) & (np.abs(cuts - cuts.round()) > SHORTEST_PIECE)
    return [*cuts[apart].tolist(), float(edges[-1])]


def _next_cut(
    group: Group, parameters: Mapping[str, float], step: float, position: float, table: DriveTable | None
) -> float:
    if not _functions_of_time(group):
        return math.inf
    if table:
        used = itertools.compress(group.parameters, _used_inputs(group)[1 + len(group.population_names) :])
        table = None if set(used).isdisjoint(table.names) else table
    inputs = group.inputs(0, [0] * len(group.population_names), parameters) * _used_inputs(group)
    cuts = _cuts(group, tuple(inputs), table, step, int(position // CHUNK))
    return cuts[bisect.bisect_right(cuts, position)]


def next_cut(
    spec: Spec, parameters: Mapping[str, float], step: float, position: float, table: DriveTable | None = None
) -> float:
    """Return the first position after this one, in steps, at which a step must end. It may be a whole number."""
    return min(_next_cut(group, parameters, step, position, table) for group in spec.groups)


def is_timed_by_node(spec: Spec) -> bool:
    """Tell whether the model's functions of time differ from node to node."""
    first = 1 + len(spec.population_names)
    timed = [group for group in spec.groups if _functions_of_time(group)]
    return any(np.any(_used_inputs(group)[first : first + len(group.node_constants)]) for group in timed)
