"""Check that a model can run with given values of its parameters."""

from collections.abc import Mapping

import numpy as np

from .arrays import Array
from .errors import blaming
from .expressions import Expression, evaluate
from .spec import Spec

SAMPLES = 16  # states at which periodicity is tried
APERIODIC = 1e-3  # of an expression's size


def _amount(spec: Spec, expression: Expression, parameters: Mapping[str, float], what: str) -> float:
    cause = spec.values_behind([expression], parameters)
    if (value := spec.constant(expression, parameters, f"{what}{cause}")) < 0:
        raise ValueError(f"{what} is negative{cause}; it must be zero or more")
    return value


def _sampled_values(spec: Spec, parameters: Mapping[str, float], shifted: str = "") -> dict[str, Array]:
    random = np.random.default_rng(0)
    values: dict[str, Array] = {name: random.uniform(0.1, 0.9, SAMPLES) for name in ("t", *spec.population_names)}
    for name, variable in spec.variables.items():
        values[name] = np.clip(random.uniform(*variable.view, SAMPLES), *variable.bounds) + variable.period * (
            name == shifted
        )
    values |= parameters
    for name, definition in spec.definitions.items():
        values[name] = evaluate(definition, values)
    return values


def _check_periodic(spec: Spec, parameters: Mapping[str, float], phase: str) -> None:
    period = spec.variables[phase].period
    here, there = _sampled_values(spec, parameters), _sampled_values(spec, parameters, phase)
    entries = {("variables", name, "rate"): each.rate for name, each in spec.variables.items()}
    entries |= {
        ("variables", row, "diffusion"): each for (row, column), each in spec.diffusion.items() if row == column
    }
    for keys, expression in [*entries.items(), *((("population", name), each) for name, each in spec.means.items())]:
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


def _check_firing(spec: Spec, parameters: Mapping[str, float]) -> None:
    if not (firing := spec.firing):
        return
    name, levels = firing.variable, (firing.reset[firing.variable], firing.threshold)
    if firing.refractory is not None and spec.is_constant(firing.refractory):
        with blaming("variables", name, "refractory"):
            _amount(spec, firing.refractory, parameters, "the refractory time")
    if all(spec.dependencies(each) <= parameters.keys() for each in levels):
        with blaming("variables", name, "reset"):
            reset, threshold = (spec.constant(each, parameters, "the reset or the threshold") for each in levels)
            if reset >= threshold:
                raise ValueError(f"the reset, {reset:g}, must be below the threshold, {threshold:g}")


def check_structure(spec: Spec, parameters: Mapping[str, float]) -> None:
    """Its periods, spreads, delays and firing."""
    for name, expression in spec.periods.items():
        with blaming("variables", name, "period"):
            if spec.constant(expression, parameters, "the period") != spec.variables[name].period:
                raise ValueError("a period cannot follow a slider or a run's parameters; change it in the model's file")
        _check_periodic(spec, parameters, name)
    for name, spread in spec.spreads.items():
        with blaming("parameters", name):
            _amount(spec, spread.width, parameters, "the spread")
    for name, delay in spec.delays.items():
        with blaming("population", name):
            _amount(spec, delay.length, parameters, "the delay")
    _check_firing(spec, parameters)


def runnable(spec: Spec, parameters: dict[str, float]) -> dict[str, float]:
    """These values of all the parameters, if the model can run with them."""
    spec.diffusion_matrix(parameters)
    for name, flux in spec.fluxes.items():
        if flux.threshold is not None:
            spec.constant(flux.threshold, parameters, f"the threshold of `{name}`")
    check_structure(spec, parameters)
    return parameters
