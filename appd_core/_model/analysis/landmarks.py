"""Find the geometry that a model's equations imply: periodicities, singularities and unbounded variables.

Everything is in scaled coordinates. `inputs` is the vector that `Common.inputs` returns.
"""

import functools
import math
from fractions import Fraction

import numpy as np

from ..arrays import Array
from ..group import Group
from ..language.algebra import Term, Value, computed, indices, is_affine, is_linear, reachable
from .equations import simplified

PERIODIC = ("sin", "cos", "tan", "floor")
FAR_VIEW = 30  # a view is far from zero beyond this many of its own widths
SEARCHED = 5  # singularities are sought this many view widths to either side of the view
GRID, ROUNDS = 257, 6
MOST_ZEROS = 4  # an expression with more is taken as periodic


def _linear_symbols(terms: list[Term]) -> dict[Term, set[Term]]:
    """Return the states and inputs that each term combines linearly, with coefficients that all cells share."""
    found: dict[Term, set[Term]] = {}
    for term in terms:
        passes = term.kind in ("sum", "product") and is_linear(term)
        parts = [part.term for part in term.parts if term.kind == "sum" or part.term.varies or not term.varies]
        found[term] = {term} if term.kind in ("state", "input") else set()
        found[term].update(*(found[part] for part in parts if passes))
    return found


@functools.lru_cache(maxsize=128)
def far_variables(group: Group) -> tuple[bool, ...]:
    """Return whether each coordinate may lie far from zero while small differences in it still matter.

    That is an unbounded variable that is a phase, enters only through differences such as x - mean(x), or has a view
    far from zero. Single precision alone would not resolve it.
    """
    rates, means, *_ = simplified(group)
    terms = reachable([*rates, *means])
    symbols = _linear_symbols(terms)
    phases, confined, compared = set(), set(), set()
    for term in terms:
        for joined in (symbols[part.term] for part in term.parts if not is_linear(term)):
            states = {each.index for each in joined if each.kind == "state"}
            moving = [each for each in joined if each.kind == "state" or each.index <= len(means)]
            phases |= states if term.kind in PERIODIC else set()
            confined |= states if len(moving) == 1 else set()
    # The variables that each input may be compared with: any for time, and for a mean those that it averages.
    sources = [set(range(len(rates))), *(indices(mean.term, "state") for mean in means)]
    for joined in symbols.values():
        free = {each.index for each in joined if each.kind == "state"} - confined
        partners = set().union(
            *(sources[each.index] for each in joined if each.kind == "input" and each.index < len(sources))
        )
        compared |= free if len(free) > 1 else free & partners
    far = tuple(
        not np.isfinite(each.bounds).any()
        and (index in phases | compared or abs(each.view[0]) > FAR_VIEW * (each.view[1] - each.view[0]))
        for index, each in enumerate(group.variables.values())
    )
    return far + (False,) * (len(rates) - len(far))


@functools.lru_cache(maxsize=128)
def _arguments(group: Group) -> tuple[list[Value], list[tuple[Value, int, bool]]]:
    """Return the arguments of periodic functions, and the terms whose zeros may be singularities.

    Each of the latter depends on one variable, and comes with that variable's index and whether it is a divisor.
    """
    rates, means, *_ = simplified(group)
    phases, singular = dict[Value, float](), dict[Term, bool]()
    for term in (term for term in reachable([*rates, *means]) if term.varies):
        if term.kind in PERIODIC and is_affine(term.parts[0]):
            phases[term.parts[0]] = math.tau if term.kind == "floor" else 1.0
        elif term.kind in ("log", "sqrt", "power"):
            singular.setdefault(term.parts[0].term, False)
        elif term.kind == "product":
            singular |= {factor: True for power, factor in term.parts if power < 0 and not is_positive(factor)}
    return [each._replace(number=each.number * Fraction(radians)) for each, radians in phases.items()], [
        (Value(Fraction(1), term), min(variables), divides)
        for term, divides in singular.items()
        if len(variables := indices(term, "state")) == 1
    ]


def is_positive(term: Term) -> bool:
    """Return whether a term is known to be positive for every state and all parameters."""
    if term.kind in ("sum", "product"):
        signed = term.kind == "sum"
        return all(is_positive(part) and (number > 0 or not signed) for number, part in term.parts)
    return term.kind in ("exp", "exprel", "cosh")


def wave_vectors(group: Group, inputs: Array) -> Array:
    """Return the wave vectors as rows: a k for each sin(k·x + c) or its like, and for each variable with a period.

    Of parallel ones, only the longest is kept.
    """
    d = group.state.dimension
    values = np.reshape(computed(_arguments(group)[0], np.c_[np.zeros(d), np.eye(d)], inputs), (-1, d + 1))
    kept: list[Array] = []
    circles = [
        np.eye(d)[i] * math.tau * group.state.scales[i] / period
        for i, period in enumerate(group.state.periods)
        if period
    ]
    for wave in sorted(
        [*np.nan_to_num(values[:, 1:] - values[:, :1], posinf=0, neginf=0), *circles], key=lambda k: -k @ k
    ):
        if wave.any() and all((wave @ each) ** 2 < 0.99 * (wave @ wave) * (each @ each) for each in kept):
            kept.append(wave)
    return np.reshape(kept, (-1, d))


def _zeros(value: Value, d: int, inputs: Array, low: float, high: float) -> list[float]:
    """Return the places from `low` to `high` at which an expression of one variable changes its sign."""
    places = np.linspace(low, high, GRID)[None]
    for _ in range(ROUNDS):
        above = computed([value], np.broadcast_to(places, (d, *places.shape)), inputs)[0] > 0
        rows, columns = np.nonzero(above[:, 1:] != above[:, :-1])
        if not 0 < len(rows) <= MOST_ZEROS:
            return []
        places = np.linspace(places[rows, columns], places[rows, columns + 1], GRID, axis=1)
    return [0.0 if abs(place) < 1e-13 * (high - low) else float(place) for place in places[:, GRID // 2]]


@np.errstate(all="ignore")
def singularities(group: Group, inputs: Array, noisy: Array) -> Array:
    """Return a row (variable, position, 0) for each singularity of the rates and the means.

    That is a pole, or an edge of their domain in a variable without noise. The 0 is the width, as in features.py.
    """
    if not _arguments(group)[1]:
        return np.zeros((0, 3))
    rates, means, *_ = simplified(group)
    views = group.state.views / group.state.scales[:, None]
    found = set()
    for value, index, divides in _arguments(group)[1]:
        (low, high), (floor, ceiling) = views[index], group.state.bounds[index] / group.state.scales[index]
        reach = SEARCHED * (high - low)
        for place in _zeros(value, len(views), inputs, low - reach, high + reach):
            states = np.tile((views @ [0.43, 0.57])[:, None], 4)
            states[index] = place + (abs(place) or 1) * np.array([-1e-6, 1e-6, -1e-4, 1e-4])
            sizes = np.abs(computed([*rates, *means], states, inputs))
            pole = divides and (sizes[:, :2] > 5 * sizes[:, 2:]).any()
            edge = not noisy[index] and (np.isnan(sizes[:, 0]) != np.isnan(sizes[:, 1])).any()
            if (
                (pole or edge)
                and index < len(group.variables)
                and floor < place < ceiling
                and not far_variables(group)[index]
            ):
                found.add((index, place, 0))
    return np.reshape(sorted(found), (-1, 3)).astype(float)


@functools.lru_cache(maxsize=128)
def phases(group: Group) -> Array:
    """Return whether each coordinate is unbounded and in the argument of a periodic function."""
    inside = set().union(*(indices(each.term, "state") for each in _arguments(group)[0]))
    return np.isin(np.arange(group.state.dimension), list(inside)) & far_variables(group)


def periodic_arguments(group: Group) -> list[Value]:
    """Return the affine arguments of the sines and other periodic functions in the rates and means."""
    return _arguments(group)[0]
