"""Read a model's [population]: the numbers that all cells share."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ..checks import positive_number, unknown
from ..entries import Delay, Firing, Flux, SharedVariable, Sum
from ..errors import EntryError, blaming
from ..language.expressions import (
    COUPLING_ARGUMENT_COUNTS,
    NETWORK_ARGUMENT_COUNTS,
    Expression,
    Name,
    Operation,
    evaluate,
    names_in,
    substituted,
)
from .fields import Fields, Scope

TRACE_NAMES = ("time", "variable", "mean", "sd", "particles", "mass", "dropped")


class Population(NamedTuple):
    """This holds a model's population numbers, by kind."""

    means: dict[str, Expression]
    fluxes: dict[str, Flux]
    shared: dict[str, SharedVariable]
    sums: dict[str, Sum]
    delays: dict[str, Delay]
    formulas: dict[str, Expression]

    def fields(self) -> dict[str, Any]:
        """Return the population numbers as keyword arguments for `Common`."""
        return self._asdict() | {"formulas": tuple(self.formulas)}

    def names_in_measurements(self) -> dict[str, set[str]]:
        """Return the names that each mean and each flux uses."""
        fluxes = {name: {each.variable, *names_in(each.threshold or 0.0)} for name, each in self.fluxes.items()}
        return {name: names_in(each) for name, each in self.means.items()} | fluxes

    def names_in_derived(self) -> dict[str, set[str]]:
        """Return the names that each shared variable, sum, delay and formula uses."""
        return (
            {
                name: names_in(each.rate) | names_in(each.start) | names_in(each.diffusion or 0.0)
                for name, each in self.shared.items()
            }
            | {name: set().union(*map(names_in, each.terms)) for name, each in self.sums.items()}
            | {name: names_in(each.length) for name, each in self.delays.items()}
            | {name: names_in(each) for name, each in self.formulas.items()}
        )


def _flux(call: Operation) -> Flux:
    first, *threshold, window = call.operands
    if not isinstance(first, Name) or names_in(window):
        form = "flux(variable, threshold, window)" if threshold else "spikes(variable, window)"
        raise ValueError(f"in {form}, name one variable and a number as window")
    return Flux(first.text, threshold[0] if threshold else None, positive_number(evaluate(window, {}), "the window"))


def check_flux(flux: Flux, variables: Collection[str], firing: Firing | None, prefix: str) -> None:
    name = flux.variable
    if name not in variables:
        raise EntryError(unknown("variable", name, variables), word=name)
    if flux.threshold is None and (not firing or firing.variable != name):
        name = prefix + name
        raise ValueError(f"`{name}` has no `threshold`; to count its crossings, write flux({name}, level, window)")


def _delay(call: Operation, numbers: Collection[str]) -> Delay:
    source, length = call.operands
    if not isinstance(source, Name) or source.text not in numbers:
        raise ValueError('only a population number can be delayed: write M = "mean(x)", and then delay(M, 2)')
    return Delay(source.text, length)


def _sum(call: Operation, numbers: Collection[str]) -> Sum:
    *before, source = call.operands[:2]
    if not isinstance(source, Name) or source.text not in numbers:
        example = "weighted_sum(W, M)" if before else "node_mean(M)"
        raise ValueError(f'only a population number can be summed: write M = "mean(x)", and then {example}')
    return Sum(source.text, *before, *call.operands[2:])


def read_population(table: Fields, scope: Scope) -> Population:
    found = Population({}, {}, {}, {}, {}, {})
    calls = COUPLING_ARGUMENT_COUNTS | (NETWORK_ARGUMENT_COUNTS if scope.matrices else {})
    for name in table:
        if name in TRACE_NAMES:
            with table.blame(name):
                raise ValueError("every result already has a trace of this name; rename it")
        if isinstance(table.values[name], dict):
            own = table.table(name, ("rate", "start", "diffusion"))
            start = own.expression("start", scope) if "start" in own else 0.0
            diffusion = own.expression("diffusion", scope) if "diffusion" in own else None
            found.shared[name] = SharedVariable(own.expression("rate", scope), start, diffusion)
            continue
        expression = table.expression(name, scope, calls)
        with table.blame(name):
            match expression:
                case Operation("mean", (inner,)):
                    found.means[name] = inner
                case Operation("flux" | "spikes"):
                    found.fluxes[name] = _flux(expression)
                case Operation("weighted_sum" | "node_mean"):
                    found.sums[name] = _sum(expression, table.values)
                case Operation("delay"):
                    found.delays[name] = _delay(expression, table.values)
                case _:
                    found.formulas[name] = expression
    return found


def owners(population: Population, names: Mapping[str, Collection[str]], shared: Collection[str]) -> dict[str, str]:
    """Return the group over whose cells each mean and flux is taken.

    `names` are those that each group knows, and `shared` those that mean the same in all.
    """
    found = {}
    for number, used in population.names_in_measurements().items():
        candidates = [group for group in names if all(each.removeprefix(f"{group}.") in names[group] for each in used)]
        own = sorted(used.difference(shared))
        with blaming("population", number):
            if not candidates:
                raise ValueError(
                    "one mean or flux takes one group's variables; give each group an entry, and join those in a third"
                )
            if own and len(candidates) > 1:
                raise EntryError(
                    f"several groups have `{own[0]}`; say whose, as in {candidates[0]}.{own[0]}", word=own[0]
                )
        found[number] = candidates[0]
    for number, used in population.names_in_derived().items():
        for name in sorted(used.difference(shared)):
            raise EntryError(
                f"population.{number} depends on `{name}`, which is a group's own; all cells share this number, so "
                "take a `mean(expression)` in an entry of its own, and use that",
                ("population", number),
                name,
            )
    return found


def seen_by(population: Population, own: Collection[str], plain: Mapping[str, str], variable: str) -> Population:
    """Return the population numbers as one group computes them.

    Its `own` means and fluxes are rewritten in its `plain` names. It contributes 0 to other groups' means, and to their
    fluxes, which get an infinite threshold on `variable`.
    """
    names = {name: Name(each) for name, each in plain.items()}
    means = {name: substituted(each, names) if name in own else 0.0 for name, each in population.means.items()}
    fluxes = {
        name: Flux(
            plain.get(each.variable, each.variable), each.threshold and substituted(each.threshold, names), each.window
        )
        if name in own
        else Flux(variable, math.inf, each.window)
        for name, each in population.fluxes.items()
    }
    return population._replace(means=means, fluxes=fluxes)
