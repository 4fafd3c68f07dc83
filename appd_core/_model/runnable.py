"""Check that a model can run with given values of its parameters."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from .arrays import Array
from .common import Cached
from .errors import blaming
from .group import Group
from .language.expressions import Expression, evaluate
from .network.links import links_of
from .spec import Spec

SAMPLES = 16  # the random states at which periodicity is tested
APERIODIC = 1e-3  # the change over one period that is refused, as a share of an expression's range


def _non_negative(group: Group, expression: Expression, parameters: Mapping[str, float], what: str) -> float:
    cause = group.describe_parameters([expression], parameters)
    if (value := group.constant(expression, parameters, f"{what}{cause}")) < 0:
        raise ValueError(f"{what} is negative{cause}; it must be zero or more")
    return value


@functools.lru_cache(maxsize=128)
def _sampled_states(group: Group, phase: str) -> dict[str, Array]:
    """Return random times, population numbers and states in a first row, and the same a period on in a second."""
    random = np.random.default_rng(0)
    values: dict[str, Array] = {name: random.uniform(0.1, 0.9, SAMPLES) for name in ("t", *group.population_names)}
    for name, variable in group.variables.items():
        shift = np.array([[0.0], [variable.period if name == phase else 0.0]])
        values[name] = np.clip(random.uniform(*variable.view, SAMPLES), *variable.bounds) + shift
    return values


@np.errstate(all="ignore")
def _check_periodic(group: Group, parameters: Mapping[str, float], phase: str) -> None:
    period = group.variables[phase].period
    values = {**_sampled_states(group, phase), **parameters}
    for name, definition in group.definitions.items():
        values[name] = evaluate(definition, values)
    entries: dict[tuple[str, ...], Expression] = {
        ("variables", name, "rate"): each.rate for name, each in group.variables.items()
    }
    entries |= {
        ("variables", row, "diffusion"): each for (row, column), each in group.diffusion.items() if row == column
    }
    entries |= {(*each.keys, key): getattr(each, key) for each in group.jumps for key in ("rate", "size")}
    for keys, expression in [*entries.items(), *((("population", name), each) for name, each in group.means.items())]:
        both = evaluate(expression, values) + np.zeros((2, SAMPLES))
        if np.abs(both[0] - both[1]).max() <= 1e-9 * abs(both[0, 0]):  # as is usual, and this is the quicker test
            continue
        first, second = np.nan_to_num(both)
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


def _check_noise(group: Group, parameters: Mapping[str, float]) -> None:
    for jump in group.jumps:
        if group.is_constant(jump.rate):
            with blaming(*jump.keys, "rate"):
                _non_negative(group, jump.rate, parameters, f"the rate of the jumps of `{jump.variable}`")
        if group.is_constant(jump.size):
            with blaming(*jump.keys, "size"):
                group.constant(jump.size, parameters, f"the size of the jumps of `{jump.variable}`")
    for name, diffusion in group.common_noise.items():
        if group.is_constant(diffusion):
            with blaming("population", name, "diffusion"):
                _non_negative(group, diffusion, parameters, f"the diffusion of `{name}`")


def check_structure(group: Group, parameters: Mapping[str, float]) -> None:
    """Raise an error if these parameters make a group's periods, spreads, delays, jumps or firing invalid."""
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
    _check_noise(group, parameters)
    _check_firing(group, parameters)


def _check_group(group: Group, parameters: Mapping[str, float]) -> None:
    with group.blame():
        group.diffusion_matrix(parameters)
        for name, flux in group.fluxes.items():
            if name in group.own and flux.threshold is not None:
                group.constant(flux.threshold, parameters, f"the threshold of `{name}`")
        check_structure(group, parameters)


@functools.lru_cache(maxsize=128)
def _checkers(group: Group, nodes: int) -> list[Cached[None]]:
    """Return the check of a group at each node, which is repeated only when a parameter that it reads has changed."""
    read: list[Expression | None] = [
        *group.diffusion.values(),
        *group.jump_terms,
        *group.common_noise.values(),
        *group.periods.values(),
        *(each.threshold for each in group.fluxes.values()),
    ]
    read += [*(each.width for each in group.spreads.values()), *(each.length for each in group.delays.values())]
    if firing := group.firing:
        read += [firing.threshold, firing.refractory, *firing.reset.values()]
    if group.periods:
        read += [*(each.rate for each in group.variables.values()), *group.means.values()]
    names = group.parameters_behind(each for each in read if each is not None)
    shared = Cached(names, functools.partial(_check_group, group))
    return [shared.for_another_node() for _ in range(nodes)]


def runnable_at(spec: Spec, parameters: Mapping[str, float], node: int) -> dict[str, float]:
    """Return the parameters with a node's constants if its cells can run with them, or raise a `ValueError`."""
    values = spec.at_node(parameters, node)
    with spec.blame(node):
        for group in spec.groups:
            _checkers(group, spec.nodes)[node](values)
    return values


def runnable_nodes(spec: Spec, parameters: Sequence[Mapping[str, float]]) -> list[dict[str, float]]:
    """Do as `runnable_at` does for each node's own parameters, and check the links between them."""
    links_of(spec, parameters)
    return [runnable_at(spec, own, node) for node, own in enumerate(parameters)]


def runnable(spec: Spec, parameters: dict[str, float]) -> dict[str, float]:
    """Return the parameters unchanged if the model can run with them, and otherwise raise a `ValueError`."""
    runnable_nodes(spec, [parameters] * spec.nodes)
    return parameters
