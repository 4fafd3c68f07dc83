"""Find the sharp features of a rate or a mean, which a wide particle would miss: bumps, kinks and jumps.

Everything is in scaled coordinates. `inputs` is the vector that `Common.inputs` returns.
"""

import functools
from fractions import Fraction

import numpy as np

from ..arrays import Array
from ..group import Group
from ..language.algebra import Value, computed, indices, is_affine, reachable
from .equations import parameters_in, simplified
from .landmarks import periodic_arguments, phases

SHARP = (1 / 50, 1 / 10)  # the widest feature that counts in a rate and in a mean, as shares of the view
LENGTHS = 2.0 ** np.arange(-16, -3)  # the widths that are tested, as shares of the view
BEND = 0.05  # the second or third difference that marks a feature, as a share of the expression's range nearby
LEAST_SIZE = 1e-3  # that range counts as at least this share of the expression's size
MOST_FEATURES = 12


@functools.lru_cache(maxsize=128)
def _affine_terms(group: Group) -> dict[Value, int]:
    """Return the terms that are affine in a single variable, each with that variable's index."""
    rates, means, *_ = simplified(group)
    values = [Value(Fraction(1), term) for term in reachable([*rates, *means]) if term.kind in ("state", "sum")]
    return {each: min(used) for each in values if len(used := indices(each.term, "state")) == 1 and is_affine(each)}


def _candidates(group: Group, inputs: Array) -> list[tuple[int, float]]:
    """Return the variable and the position of each affine term's zero, where a sharp feature may lie."""
    terms, bounds = _affine_terms(group), group.state.bounds / group.state.scales[:, None]
    ends = computed(list(terms), np.tile([0.0, 1.0], (len(bounds), 1)), inputs)
    zeros = {(i, float(f"{at_0 / (at_0 - at_1):.9g}")) for i, (at_0, at_1) in zip(terms.values(), ends, strict=True)}
    return sorted(
        (i, place)
        for i, place in zeros
        if bounds[i, 0] < place < bounds[i, 1] and i < len(group.variables) and not phases(group)[i]
    )


def shaping_parameters(group: Group) -> list[str]:
    """Return the parameters that move a place where a feature might be, or change a wave vector."""
    return parameters_in(group, [*_affine_terms(group), *periodic_arguments(group)])


@np.errstate(all="ignore")
def probe_states(group: Group, inputs: Array) -> Array:
    """Return five states at each length around each place that might be sharp, with shape (d, places, lengths, 5)."""
    candidates = _candidates(group, inputs)
    views, offsets = group.state.views / group.state.scales[:, None], np.outer(LENGTHS, np.arange(-2, 3) + 1e-3)
    states = np.tile((views @ [0.43, 0.57])[:, None, None, None], (1, len(candidates), *offsets.shape))
    for row, (i, place) in enumerate(candidates):
        states[i, row] = place + np.ptp(views[i]) * offsets
    return states


@functools.cache
def bend_limits(rates: int, outputs: int) -> Array:
    """Return the limit on a bend for each output and length. It is infinite where the length is too long to count."""
    return np.where(np.repeat(SHARP, [rates, outputs - rates])[:, None] > LENGTHS, BEND, np.inf)


@np.errstate(all="ignore")
def sharp_features(group: Group, inputs: Array) -> Array:
    """Return a row (variable, place, length) for each sharp feature."""
    (rates, means, *_), candidates = simplified(group), _candidates(group, inputs)
    views = group.state.views / group.state.scales[:, None]
    values = np.array(computed([*rates, *means], probe_states(group, inputs), inputs))
    bends = np.maximum(np.abs(values @ [0, 1, -2, 1, 0]), np.abs(values @ [-0.5, 1, 0, -1, 0.5]))
    sizes = np.maximum(np.ptp(values, axis=(2, 3)), LEAST_SIZE * np.abs(values).max(axis=(2, 3)))
    sharp = (bends > bend_limits(len(rates), len(values))[:, None] * sizes[..., None]).any(axis=0)
    rows = [
        (i, place, np.ptp(views[i]) * LENGTHS[found.argmax()])
        for (i, place), found in zip(candidates, sharp, strict=True)
        if found.any()
    ]
    return np.array(rows[:MOST_FEATURES], float).reshape(-1, 3)
