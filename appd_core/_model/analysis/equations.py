"""Bring a group's equations to the normal form of language/algebra.py, over all coordinates of its state space."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

from ..errors import blaming
from ..group import REFRACTORY, Group
from ..language.algebra import Algebra, Value, reachable
from ..language.expressions import Expression
from ..spreads import own_value, rank_name

STEP = "step length"


class Equations(NamedTuple):
    """This holds a group's equations in normal form, in scaled coordinates.

    Their inputs are time, the population numbers, the parameters and the step's length.
    """

    rates: list[Value]
    means: list[Value]
    noise: list[Value]  # K's lower triangle by rows, if it varies
    edge: list[Value]  # how far a cell is past its threshold, and each coordinate's jump at a reset
    numbers: list[Value]  # the shared variables' rates, and the formulas


class _Builder:
    def __init__(self, group: Group) -> None:
        self.group, self.algebra = group, Algebra()
        inputs = ["t", *group.population_names, *group.parameters, STEP]
        self.names = {name: self.algebra.symbol("input", index) for index, name in enumerate(inputs)}
        self.state = {
            name: self.algebra.multiply(self.algebra.constant(scale), self.algebra.symbol("state", index))
            for index, (name, scale) in enumerate(zip(group.state.names, group.state.scales, strict=True))
        }
        self.names |= {rank_name(name) if name in group.spreads else name: value for name, value in self.state.items()}
        self.define(constant_only=True)
        self.names |= {name: self.convert(own_value(group, name), "parameters", name) for name in group.spreads}
        self.define()

    def define(self, constant_only: bool = False) -> None:
        for name, definition in self.group.definitions.items():
            if not constant_only or self.group.is_constant(definition):
                self.names[name] = self.convert(
                    definition, "population" if name in self.group.formulas else "definitions", name
                )

    def convert(self, expression: Expression, *keys: str) -> Value:
        with blaming(*keys):
            return self.algebra.convert(expression, self.names)

    def scaled(self, value: Value, *names: str) -> Value:
        """Divide a value by the scale of each named coordinate."""
        scales = (self.algebra.constant(self.group.state.scales[self.group.state.names.index(name)]) for name in names)
        return self.algebra.multiply(value, *(self.algebra.power(scale, self.algebra.constant(-1)) for scale in scales))

    def clipped(self, value: Value, low: Value, high: Value) -> Value:
        return self.algebra.call("min", self.algebra.call("max", value, low), high)

    def refractory_gated(self, value: Value, *names: str) -> Value:
        """Scale a value by the share of the step after the refractory time, if `names` has the held variable."""
        if REFRACTORY not in self.state or not self.group.firing or self.group.firing.variable not in names:
            return value
        algebra, one = self.algebra, self.algebra.constant(1)
        held = algebra.multiply(self.state[REFRACTORY], algebra.power(self.names[STEP], algebra.constant(-1)))
        return algebra.multiply(value, self.clipped(algebra.subtract(one, held), algebra.constant(0), one))

    def edge(self) -> list[Value]:
        """Return how far a cell is past its threshold, and then each coordinate's jump at a reset."""
        if not (firing := self.group.firing):
            return []
        name, keys = firing.variable, ("variables", firing.variable)
        threshold = self.convert(firing.threshold, *keys, "threshold")
        targets = {each: self.convert(value, *keys, "reset") for each, value in firing.reset.items()}
        if firing.refractory is not None:
            targets[REFRACTORY] = self.convert(firing.refractory, *keys, "refractory")
        jumps = [
            self.scaled(self.algebra.subtract(targets.get(each, value), value), each)
            for each, value in self.state.items()
        ]
        return [self.scaled(self.algebra.subtract(self.state[name], threshold), name), *jumps]

    def stop_at_threshold(self) -> None:
        """Cap the firing variable at its threshold in all later expressions.

        A cell may pass it within a step, and the rates could blow up there.
        """
        if firing := self.group.firing:
            threshold = self.convert(firing.threshold, "variables", firing.variable, "threshold")
            self.names[firing.variable] = self.algebra.call("min", self.state[firing.variable], threshold)
            self.define()

    def rates(self) -> list[Value]:
        rates = {
            name: self.convert(each.rate, "variables", name, "rate") for name, each in self.group.variables.items()
        }
        return [
            self.scaled(self.refractory_gated(rates.get(name, self.algebra.constant(0)), name), name)
            for name in self.state
        ]

    def noise(self) -> list[Value]:
        """Return K's lower triangle by rows, with the diagonal clipped at 0 and the correlations at ±1."""
        algebra, zero, names = self.algebra, self.algebra.constant(0), self.group.state.names
        entries = {
            frozenset(pair): self.scaled(self.convert(each, "variables", pair[0], "diffusion"), *pair)
            for pair, each in self.group.diffusion.items()
        }
        own = {
            name: algebra.call("max", entries[key], zero) if (key := frozenset([name])) in entries else zero
            for name in names
        }
        triangle = []
        for row, name in enumerate(names):
            for other in names[: row + 1]:
                entry = own[name] if other == name else entries.get(frozenset([name, other]), zero)
                if other != name and entry != zero:
                    most = algebra.call("sqrt", algebra.multiply(own[name], own[other]))
                    entry = self.clipped(entry, algebra.subtract(zero, most), most)
                triangle.append(self.refractory_gated(entry, name, other))
        return triangle


@functools.lru_cache(maxsize=128)
def simplified(group: Group) -> Equations:
    """Return a group's equations in normal form."""
    builder = _Builder(group)
    edge = builder.edge()
    means = [builder.convert(expression, "population", name) for name, expression in group.means.items()]
    numbers = [builder.convert(each.rate, "population", name) for name, each in group.shared.items()]
    numbers += [builder.names[name] for name in group.formulas]
    builder.stop_at_threshold()
    return Equations(builder.rates(), means, builder.noise() if group.noise_varies else [], edge, numbers)


def parameters_in(group: Group, values: Iterable[Value]) -> list[str]:
    """Return the parameters on which any of these simplified expressions depends."""
    used = {term.index for term in reachable(values) if term.kind == "input"}
    return [name for index, name in enumerate(group.parameters, 1 + len(group.population_names)) if index in used]
