"""A model's equations in the normal form of algebra.py, over all that the engine holds of a cell."""

import functools
from typing import NamedTuple

from ..errors import blaming
from ..group import REFRACTORY, Group
from ..language.algebra import Algebra, Value
from ..language.expressions import Expression
from ..spreads import own_value, rank_name

STEP = "step length"


class Equations(NamedTuple):
    """In scaled coordinates. The inputs are time, the population numbers, the parameters and the step's length."""

    rates: list[Value]
    means: list[Value]
    noise: list[Value]  # K's lower triangle by rows, if it varies
    edge: list[Value]  # how far a cell is past its threshold, and each coordinate's jump at a reset
    numbers: list[Value]  # the shared variables' rates, and the formulas


class _Writer:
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
        scales = (self.algebra.constant(self.group.state.scales[self.group.state.names.index(name)]) for name in names)
        return self.algebra.multiply(value, *(self.algebra.power(scale, self.algebra.constant(-1)) for scale in scales))

    def clipped(self, value: Value, low: Value, high: Value) -> Value:
        return self.algebra.call("min", self.algebra.call("max", value, low), high)

    def freed(self, value: Value, *names: str) -> Value:
        """A refractory variable moves only for the share of the step that is left after its refractory time."""
        if REFRACTORY not in self.state or not self.group.firing or self.group.firing.variable not in names:
            return value
        algebra, one = self.algebra, self.algebra.constant(1)
        held = algebra.multiply(self.state[REFRACTORY], algebra.power(self.names[STEP], algebra.constant(-1)))
        return algebra.multiply(value, self.clipped(algebra.subtract(one, held), algebra.constant(0), one))

    def edge(self) -> list[Value]:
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
        """Within a step a cell may pass it. The rates there are those at the threshold, so that none blows up."""
        if firing := self.group.firing:
            threshold = self.convert(firing.threshold, "variables", firing.variable, "threshold")
            self.names[firing.variable] = self.algebra.call("min", self.state[firing.variable], threshold)
            self.define()

    def rates(self) -> list[Value]:
        rates = {
            name: self.convert(each.rate, "variables", name, "rate") for name, each in self.group.variables.items()
        }
        return [self.scaled(self.freed(rates.get(name, self.algebra.constant(0)), name), name) for name in self.state]

    def noise(self) -> list[Value]:
        """It counts as 0 where it is negative, and no correlation passes 1."""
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
                triangle.append(self.freed(entry, name, other))
        return triangle


@functools.lru_cache(maxsize=128)
def simplified(group: Group) -> Equations:
    writer = _Writer(group)
    edge = writer.edge()
    means = [writer.convert(expression, "population", name) for name, expression in group.means.items()]
    numbers = [writer.convert(each.rate, "population", name) for name, each in group.shared.items()]
    numbers += [writer.names[name] for name in group.formulas]
    writer.stop_at_threshold()
    return Equations(writer.rates(), means, writer.noise() if group.noise_varies else [], edge, numbers)
