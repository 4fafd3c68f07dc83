"""Warn where a run has changed a spread's far tails, and that may show in its result.

The self-check cannot see this, since its cells have the same tails.
"""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..._engine.data.summary import Summary
from ..._model.analysis.spreads import LEAST_DIVISOR, TAIL_RANK, drawn_value, rank_name, values_at
from ..._model.analysis.uses import linear_divisors
from ..._model.arrays import Array
from ..._model.common import constant_values
from ..._model.group import Group
from ..._model.language.expressions import evaluate
from ..._model.spec import Spec
from .cells import Cause, Moment, cell_values
from .quoting import quoted

RANKS = np.linspace(-5.5, 5.5, 441)
WEIGHTS = np.exp(-(RANKS**2) / 2) / np.exp(-(RANKS**2) / 2).sum()
CAUCHY = np.tan([math.pi / 2 * math.erf(rank / math.sqrt(2)) for rank in RANKS])  # the true quantiles
MOST_HELD = 0.005 * LEAST_DIVISOR  # of the cells; at that share, the held ones carry 0.5 % of a mean of 1/divisor
MOST_MISSED = 0.01  # of a firing rate
PATH = (np.arange(256) + 0.5) / 256  # the places on a cell's way to its next spike


@functools.lru_cache(maxsize=256)
def _held_at_pole(group: Group, name: str, parameters: tuple[tuple[str, float], ...]) -> Cause | None:
    values = constant_values(group.definitions, dict(parameters))
    drawn = evaluate(drawn_value(group, name), {**values, rank_name(name): RANKS})
    for divisor in linear_divisors(group, name):
        middle = evaluate(divisor, values)
        share = WEIGHTS @ (evaluate(divisor, {**values, name: drawn}) * middle < LEAST_DIVISOR * middle**2)
        if share > MOST_HELD:
            return Cause(
                f"the spread of `{name}` makes the divisor {quoted(divisor)} nearly zero or "
                f"{'negative' if middle > 0 else 'positive'} in {100 * share:.2g} % of the cells, as a time constant "
                f"must not be, so there it is held at {LEAST_DIVISOR * middle:.3g}",
                'Try a narrower spread, or distribution = "lognormal"',
            )
    return None


@np.errstate(all="ignore")
def _firing_rates(group: Group, moment: Moment, center: Array, variable: str, name: str, own: Array) -> Array:
    """Estimate how often cells with these values of a parameter fire: 1/(refractory time + ∫ dx/rate).

    The noise is left out, and the other variables stay at `center`. That suits the fast cells of a tail.
    """
    values, firing, rest = cell_values(group, moment, center, {name: own[:, None]}), group.firing, 0.0
    first, last = 0.0, group.variables[variable].period
    if firing and firing.variable == variable:
        first, last = evaluate(firing.reset[variable], values), evaluate(firing.threshold, values)
        rest = evaluate(firing.refractory or 0.0, values)
    values = cell_values(group, moment, center, {name: own[:, None], variable: first + (last - first) * PATH})
    speeds = evaluate(group.variables[variable].rate, values) + np.zeros((len(own), len(PATH)))
    return np.nan_to_num(1 / (rest + (last - first) / np.maximum(speeds, 0)).mean(axis=1), posinf=0)


def _missed_spikes(group: Group, name: str, moment: Moment, summary: Array) -> Cause | None:
    """Describe a firing rate to which a Lorentzian's true tails would add much, if there is one."""
    center = Summary.of(summary, group.state.dimension).mean * group.state.scales
    held = values_at(group, name, moment.parameters, RANKS)
    width = group.constant(group.spreads[name].width, moment.parameters, "the spread")
    true = np.where(abs(RANKS) > TAIL_RANK, moment.parameters[name] + width * CAUCHY, held)
    for number, flux in group.fluxes.items():
        variable = flux.variable.removeprefix(group.prefix)
        fires = group.firing and group.firing.variable == variable
        if number in group.own and (fires or variable in group.periods):
            rates = [WEIGHTS @ _firing_rates(group, moment, center, variable, name, each) for each in (held, true)]
            if (missed := rates[1] - rates[0]) > MOST_MISSED * (total := max(rates[1], moment.numbers[number])):
                return Cause(
                    f"the far tail of the Lorentzian spread of `{name}` is cut short beyond 30 half-widths, and its "
                    f"fast cells would add about {100 * missed / (total - missed):.2g} % to `{number}`",
                    "Try a distribution with lighter tails, or give the cells a longer refractory time",
                )
    return None


def spread_doubt(
    spec: Spec, past: Iterable[Mapping[str, float]], moment: Moment, summaries: Sequence[Array]
) -> Cause | None:
    """Return a doubt about the spreads, if there is one. `past` has the sets of parameters that the run had."""
    for parameters in past:
        for group, summary in zip(spec.groups, summaries, strict=True):
            for name, spread in group.spreads.items():
                found = None
                if spread.distribution != "lognormal" and linear_divisors(group, name):
                    found = _held_at_pole(group, name, tuple(parameters.items()))
                if not found and spread.distribution == "lorentzian" and group.fluxes:
                    found = _missed_spikes(group, name, moment._replace(parameters=parameters), summary)
                if found:
                    return found
    return None
