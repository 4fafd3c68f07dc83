"""Check that each of a model's expressions uses only what it may."""

import graphlib
from collections.abc import Collection

from ..entries import StartLaw
from ..errors import EntryError
from ..group import Group
from ..language.expressions import Expression
from .network import NetworkEntries


def _check_names(
    group: Group, expression: Expression, allowed: Collection[str], keys: tuple[str, ...], advice: str
) -> None:
    """Raise an error for the entry at `keys` if its expression depends on a name that is not allowed."""
    if used := sorted(group.dependencies(expression).difference(allowed)):
        differs = ", which differs from cell to cell" if used[0] in group.spreads else ""
        raise EntryError(f"{'.'.join(keys)} depends on `{used[0]}`{differs}; {advice}", keys, used[0])


def _check_delays(group: Group) -> None:
    """Refuse a delay or a sum that depends on itself, since before time 0 it takes its source's first value."""
    try:
        graphlib.TopologicalSorter({name: sorted(each) for name, each in group.sources.items()}).prepare()
    except graphlib.CycleError as error:
        circle = error.args[1]
        raise EntryError(
            f"population: these go in a circle: {' -> '.join(circle)}", ("population", circle[0])
        ) from None


def check_network(group: Group, entries: NetworkEntries) -> None:
    """Check that the nodes' values, the matrices, the weights and the delays are all constants."""
    common, advice = group.parameters.keys() - group.spreads.keys(), "use parameters only, and none with a spread"
    for name in entries.formulas:
        _check_names(group, group.definitions[name], common, ("network", "values", name), advice)
    terms: list[tuple[Expression, tuple[str, ...]]] = [
        *((each, ("network", "matrices", name)) for name, each in entries.matrix_formulas.items()),
        *((term, ("population", name)) for name, each in group.sums.items() for term in each.terms),
    ]
    for expression, keys in terms:
        _check_names(group, expression, {*common, *entries.pair_names}, keys, advice)


def check_start(group: Group, law: StartLaw) -> None:
    common = group.parameters.keys() - group.spreads.keys()
    for expression in law.expressions:
        _check_names(group, expression, common, law.keys, "use parameters and the nodes' values only")


def check_dependencies(group: Group) -> None:
    common = group.parameters.keys() - group.spreads.keys()
    constants: list[tuple[Expression | None, tuple[str, ...]]] = [
        *((each.threshold, ("population", name)) for name, each in group.fluxes.items()),
        *((each.length, ("population", name)) for name, each in group.delays.items()),
        *((each.start, ("population", name, "start")) for name, each in group.shared.items()),
        *((each.width, ("parameters", name, "spread")) for name, each in group.spreads.items()),
        *((each, ("variables", name, "period")) for name, each in group.periods.items()),
    ]
    for expression, keys in constants:
        _check_names(group, expression or 0.0, common, keys, "use parameters only, and none with a spread")
    for name, expression in group.means.items():
        allowed = {"t", *group.parameters, *group.variables}
        _check_names(group, expression, allowed, ("population", name), "a mean cannot use a population number")
    numbers = {name: each.rate for name, each in group.shared.items()} | {
        name: group.definitions[name] for name in group.formulas
    }
    for name, expression in [*numbers.items(), *group.common_noise.items()]:
        advice = "all cells share this number, so take a `mean(expression)` in an entry of its own, and use that"
        _check_names(group, expression, {"t", *common, *group.population_names}, ("population", name), advice)
    for name, function in group.functions.items():
        allowed = {*function.arguments, *group.parameters}
        _check_names(group, function.body, allowed, ("functions", name), "pass it to the function as an argument")
    _check_delays(group)
