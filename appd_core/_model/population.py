"""Read a model's [population]: the numbers that all cells share."""

from collections.abc import Collection
from typing import NamedTuple

from .checks import positive_number, unknown
from .errors import EntryError
from .expressions import Expression, Name, Operation, evaluate, names_in
from .fields import Fields, Scope
from .spec import Delay, Firing, Flux, SharedVariable

TRACE_NAMES = ("time", "variable", "mean", "sd", "particles", "mass", "dropped")


class Population(NamedTuple):
    means: dict[str, Expression]
    fluxes: dict[str, Flux]
    shared: dict[str, SharedVariable]
    delays: dict[str, Delay]
    formulas: dict[str, Expression]


def _flux(call: Operation, variables: Collection[str], firing: Firing | None) -> Flux:
    first, *threshold, window = call.operands
    if not isinstance(first, Name) or names_in(window):
        form = "flux(variable, threshold, window)" if threshold else "spikes(variable, window)"
        raise ValueError(f"in {form}, name one variable and a number as window")
    if first.text not in variables:
        raise EntryError(unknown("variable", first.text, variables), word=first.text)
    if not threshold and (not firing or firing.variable != first.text):
        raise ValueError(
            f"`{first.text}` has no `threshold`; to count its crossings, write flux({first.text}, level, window)"
        )
    return Flux(first.text, threshold[0] if threshold else None, positive_number(evaluate(window, {}), "the window"))


def _delay(call: Operation, numbers: Collection[str]) -> Delay:
    source, length = call.operands
    if not isinstance(source, Name) or source.text not in numbers:
        raise ValueError('only a population number can be delayed: write M = "mean(x)", and then delay(M, 2)')
    return Delay(source.text, length)


def read_population(table: Fields, scope: Scope, variables: Collection[str], firing: Firing | None) -> Population:
    found = Population({}, {}, {}, {}, {})
    for name in table:
        if name in TRACE_NAMES:
            with table.blame(name):
                raise ValueError("every result already has a trace of this name; rename it")
        if isinstance(table.values[name], dict):
            own = table.table(name, ("rate", "start"))
            start = own.expression("start", scope) if "start" in own else 0.0
            found.shared[name] = SharedVariable(own.expression("rate", scope), start)
            continue
        expression = table.expression(name, scope, coupling=True)
        with table.blame(name):
            match expression:
                case Operation("mean", (inner,)):
                    found.means[name] = inner
                case Operation("flux" | "spikes"):
                    found.fluxes[name] = _flux(expression, variables, firing)
                case Operation("delay"):
                    found.delays[name] = _delay(expression, table.values)
                case _:
                    found.formulas[name] = expression
    return found
