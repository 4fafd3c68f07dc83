"""Check that a model can run with given values of its parameters."""

from collections.abc import Mapping

import numpy as np

from .arrays import Array
from .errors import blaming
from .group import Group
from .language.expressions import Expression, evaluate
from .spec import Spec

SAMPLES = 16  # the random states at which periodicity is tested
APERIODIC = 1e-3  # the change over one period that is refused, as a share of an expression's range


def _non_negative(group: Group, expression: Expression, parameters: Mapping[str, float], what: str) -> float:
    cause = group.describe_parameters([expression], parameters)
    if (value := group.constant(expression, parameters, f"{what}{cause}")) < 0:
        raise ValueError(f"{what} is negative{cause}; it must be zero or more")
    return value


def _sampled_values(group: Group, parameters: Mapping[str, float], shifted: str = "") -> dict[str, Array]:
    """Return every name's values at the same random states on each call, with `shifted` moved by its period."""
    random = np.random.default_rng(0)
    values: dict[str, Array] = {name: random.uniform(0.1, 0.9, SAMPLES) for name in ("t", *group.population_names)}
    for name, variable in group.variables.items():
        shift = variable.period if name == shifted else 0.0
        values[name] = np.clip(random.uniform(*variable.view, SAMPLES), *variable.bounds) + shift
    values |= parameters
    for name, definition in group.definitions.items():
        values[name] = evaluate(definition, values)
    return values


@np.errstate(all="ignore")
def _check_periodic(group: Group, parameters: Mapping[str, float], phase: str) -> None:
    period = group.variables[phase].period
    here, there = _sampled_values(group, parameters), _sampled_values(group, parameters, phase)
    entries = {("variables", name, "rate"): each.rate for name, each in group.variables.items()}
    entries |= {
        ("variables", row, "diffusion"): each for (row, column), each in group.diffusion.items() if row == column
    }
    for keys, expression in [*entries.items(), *((("population", name), each) for name, each in group.means.items())]:
        first, second = (np.nan_to_num(evaluate(expression, each) + np.zeros(SAMPLES)) for each in (here, there))
        if np.abs(first - second).max() > APERIODIC * np.ptp(first) + 1e-9 * np.abs(first).max():
            angle = phase if np.isclose(period, 2 * np.pi, 0.01) else f"2*pi*{phase}/{period:g}"
            with blaming(*keys):
                raise ValueError(
                    f"`{phase}` is on a circle, but this is not periodic in it with the period {period:g}; take its "
                    + (
                        f"cosine and sine, as in mean(cos({angle}))"
                        if keys[0] == "population"
                        else f"sine, as in sin({angle})"
                    )
                )


def _check_firing(group: Group, parameters: Mapping[str, float]) -> None:
    if not (firing := group.firing):
        return
    name, levels = firing.variable, (firing.reset[firing.variable], firing.threshold)
    if firing.refractory is not None and group.is_constant(firing.refractory):
        with blaming("variables", name, "refractory"):
            _non_negative(group, firing.refractory, parameters, "the refractory time")
    if all(group.dependencies(each) <= parameters.keys() for each in levels):
        with blaming("variables", name, "reset"):
            reset, threshold = (group.constant(each, parameters, "the reset or the threshold") for each in levels)
            if reset >= threshold:
                raise ValueError(f"the reset, {reset:g}, must be below the threshold, {threshold:g}")


def check_structure(group: Group, parameters: Mapping[str, float]) -> None:
    """Raise an error if these parameters make a group's periods, spreads, delays or firing rule invalid."""
    for name, expression in group.periods.items():
        with blaming("variables", name, "period"):
            if group.constant(expression, parameters, "the period") != group.variables[name].period:
                raise ValueError("a period cannot follow a slider or a run's parameters; change it in the model's file")
        _check_periodic(group, parameters, name)
    for name, spread in group.spreads.items():
        with blaming("parameters", name):
            _non_negative(group, spread.width, parameters, "the spread")
    for name, delay in group.delays.items():
        with blaming("population", name):
            _non_negative(group, delay.length, parameters, "the delay")
    _check_firing(group, parameters)


def runnable(spec: Spec, parameters: dict[str, float]) -> dict[str, float]:
    """Return the parameters unchanged if the model can run with them, and otherwise raise a `ValueError`."""
    for group in spec.groups:
        with group.blame():
            group.diffusion_matrix(parameters)
            for name, flux in group.fluxes.items():
                if name in group.own and flux.threshold is not None:
                    group.constant(flux.threshold, parameters, f"the threshold of `{name}`")
            check_structure(group, parameters)
    return parameters
