"""Express a parameter that differs from cell to cell as a function of the cell's rank, a standard normal z."""

import functools
from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..common import constant_values
from ..group import Group
from ..language.expressions import Expression, Name, evaluate, parse, substituted
from ..mixture import Mixture, unchecked_mixture
from .uses import linear_divisors, modulates_a_phase

# Cells in a Lorentzian's tails would be too fast for any step. So beyond 30 half-widths, the value is linear in z.
TAIL_RANK = 2.3
_CLIPPED = f"min(max(z, -{TAIL_RANK}), {TAIL_RANK})"
DISTRIBUTIONS = {
    "normal": "value + spread*z",
    "uniform": "value + spread*erf(z/sqrt(2))",
    "lognormal": "value*exp(spread*z)",
    "lorentzian": f"value + spread*(tan(pi/2*erf({_CLIPPED}/sqrt(2))) + slope*(z - {_CLIPPED}))",
}
# The tail's slope. The steep one gives it the true mean of |value|^(-1/2), which is the share of its time that a
# phase spends away from the place where the parameter has no effect on it, as a theta neuron's does.
FLAT_TAIL, STEEP_TAIL = 20.0, 155.0
LEAST_DIVISOR = 0.02  # that a cell may have, as a share of the middle cell's
VIEW_RANKS = {"normal": 3.0, "uniform": 3.0, "lognormal": 3.0, "lorentzian": 1.7}
_LOSS = parse("max(most, if(middle == 0, 0, 1 - own/middle))", ("most", "middle", "own"))
_HELD = parse(f"value + (drawn - value)*{1 - LEAST_DIVISOR}/most", ("value", "drawn", "most"))


@functools.cache
def _formula(distribution: str) -> Expression:
    return parse(DISTRIBUTIONS[distribution], ("value", "spread", "z", "slope"))


def rank_name(name: str) -> str:
    return f"rank of {name}"


def drawn_value(group: Group, name: str) -> Expression:
    """Return the expression for the value that a cell draws, from the common value and `rank_name(name)`."""
    spread, slope = group.spreads[name], STEEP_TAIL if modulates_a_phase(group, name) else FLAT_TAIL
    names = {"value": Name(name), "spread": spread.width, "z": Name(rank_name(name)), "slope": slope}
    return substituted(_formula(spread.distribution), names)


@functools.lru_cache(maxsize=256)
def own_value(group: Group, name: str) -> Expression:
    """Return the expression for a cell's own value of a parameter.

    That is the value that it draws, but held short of any at which a divisor, such as a time constant, would vanish.
    """
    drawn = drawn_value(group, name)
    if group.spreads[name].distribution == "lognormal" or not (divisors := linear_divisors(group, name)):
        return drawn
    most: Expression = 1 - LEAST_DIVISOR
    for divisor in divisors:
        most = substituted(_LOSS, {"most": most, "middle": divisor, "own": substituted(divisor, {name: drawn})})
    return substituted(_HELD, {"value": Name(name), "drawn": drawn, "most": most})


def values_at(group: Group, name: str, parameters: Mapping[str, float], ranks: Array) -> Array:
    return evaluate(own_value(group, name), {**constant_values(group.definitions, parameters), rank_name(name): ranks})


def spread_view(group: Group, name: str) -> tuple[float, float]:
    """Return the plot range of a parameter with a spread, under the model's default parameters."""
    rank = VIEW_RANKS[group.spreads[name].distribution]
    low, high = np.sort(
        np.nan_to_num(values_at(group, name, group.defaults, np.array([-rank, rank]))).clip(-1e30, 1e30)
    )
    margin = 0.1 * (high - low or abs(high) or 10)
    return float(low - margin), float(high + margin)


@np.errstate(all="ignore")
def with_own_values(group: Group, parameters: Mapping[str, float], state: Mixture) -> Mixture:
    """Return the mixture with each rank replaced by its parameter's value, to first order within a particle."""
    if not group.spreads:
        return state
    centers, slopes = state.centers.copy(), np.ones(state.centers.shape)
    for column, name in enumerate(group.spreads, len(group.variables)):
        ranks, reach = state.centers[:, column], np.sqrt(state.covariances[:, column, column]) + 1e-6
        low, centers[:, column], high = values_at(group, name, parameters, ranks + np.outer([-1, 0, 1], reach))
        slopes[:, column] = (high - low) / (2 * reach)
    covariances = state.covariances * slopes[:, :, None] * slopes[:, None, :]
    return unchecked_mixture(state.weights, np.nan_to_num(centers), np.nan_to_num(covariances))
