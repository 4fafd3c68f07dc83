"""Express a parameter that differs from cell to cell as a function of the cell's rank, a standard normal z."""

import functools
from collections.abc import Mapping

import numpy as np

from .arrays import Array
from .common import constant_values
from .group import Group
from .language.expressions import Expression, Name, evaluate, parse, substituted
from .mixture import Mixture, unchecked_mixture

# Cells in a Lorentzian's tails would be too fast for any step. So beyond 30 half-widths, the value is linear in z.
_CLIPPED = "min(max(z, -2.3), 2.3)"
DISTRIBUTIONS = {
    "normal": "value + spread*z",
    "uniform": "value + spread*erf(z/sqrt(2))",
    "lognormal": "value*exp(spread*z)",
    "lorentzian": f"value + spread*(tan(pi/2*erf({_CLIPPED}/sqrt(2))) + 20*(z - {_CLIPPED}))",
}
VIEW_RANKS = {"normal": 3.0, "uniform": 3.0, "lognormal": 3.0, "lorentzian": 1.7}


@functools.cache
def _formula(distribution: str) -> Expression:
    return parse(DISTRIBUTIONS[distribution], ("value", "spread", "z"))


def rank_name(name: str) -> str:
    return f"rank of {name}"


def own_value(group: Group, name: str) -> Expression:
    """Return the expression for a cell's own value of a parameter, from its common value and `rank_name(name)`."""
    spread = group.spreads[name]
    return substituted(
        _formula(spread.distribution), {"value": Name(name), "spread": spread.width, "z": Name(rank_name(name))}
    )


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
