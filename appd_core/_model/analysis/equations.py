"""Bring a group's equations to the normal form of language/algebra.py, over all coordinates of its state space."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

from ..entries import Firing
from ..errors import blaming
from ..group import REFRACTORY, Group
from ..language.algebra import Algebra, Value, reachable
from ..language.derivatives import derivative, formula
from ..language.expressions import Expression
from .spreads import own_value, rank_name
from .upstrokes import QUADRATIC_RETURN, Upstroke, upstroke_of

STEP = "step length"
# The gap g past the threshold; its rate of change, and the part of that which is the threshold's own motion in time;
# the variance that it gains in unit time; and how far the stated threshold lies beyond that of a steep upstroke.
EDGE_NUMBERS = ("gap", "drift", "slide", "noise", "skipped")
EDGE_VECTORS = ("normal", "scatter", "jump")  # ∇g, 2K∇g, and how far the reset moves each coordinate


class Equations(NamedTuple):
    """This holds a group's equations in normal form, in scaled coordinates.

    Their inputs are time, the population numbers, the parameters and the step's length.
    """

    rates: list[Value]
    means: list[Value]
    noise: list[Value]  # K's lower triangle by rows, if it varies
    edge: list[Value]  # what decides when a cell fires, and where it goes
    numbers: list[Value]  # the shared variables' rates, and the formulas


class _Builder:
    def __init__(self, group: Group) -> None:
        self.group, self.algebra = group, Algebra()
        self.added_rates: dict[str, Value] = {}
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

    def upstroke(self, firing: Firing) -> tuple[Value, Upstroke]:
        """Return the threshold that the file states, and where the cells fire."""
        name, keys = firing.variable, ("variables", firing.variable)
        threshold = self.convert(firing.threshold, *keys, "threshold")
        rate = self.convert(self.group.variables[name].rate, *keys, "rate")
        diffusion = self.convert(self.group.diffusion.get((name, name), 0.0), *keys, "diffusion")
        return threshold, upstroke_of(self.algebra, rate, self.state[name], threshold, diffusion, self.names[STEP])

    def assume(self, name: str, value: Value) -> None:
        """Let a variable have this value in all later expressions."""
        self.names[name] = value
        self.define()

    def jumps(self, firing: Firing, lowest: Value | None) -> list[Value]:
        """Return each coordinate's jump at a reset."""
        keys = ("variables", firing.variable)
        targets = {each: self.convert(value, *keys, "reset") for each, value in firing.reset.items()}
        if lowest:
            targets[firing.variable] = self.algebra.call("max", targets[firing.variable], lowest)
        if firing.refractory is not None:
            targets[REFRACTORY] = self.convert(firing.refractory, *keys, "refractory")
        return [
            self.scaled(self.algebra.subtract(targets.get(each, value), value), each)
            for each, value in self.state.items()
        ]

    def edge(self) -> list[Value]:
        """Return the values that `EDGE_NUMBERS` and `EDGE_VECTORS` name, in that order.

        In all later expressions the firing variable is capped, since a cell may pass its threshold within a step, and
        the rates could blow up there.
        """
        if not (firing := self.group.firing):
            return []
        algebra, name, (stated, upstroke) = self.algebra, firing.variable, self.upstroke(firing)
        skipped = algebra.subtract(stated, upstroke.threshold)
        self.assume(name, algebra.add(self.state[name], skipped))
        jumps = self.jumps(firing, upstroke.lowest_reset)
        held = algebra.call("min", self.state[name], upstroke.cap)
        if lowest := upstroke.lowest_reset:
            self.added_rates[name] = formula(
                algebra, QUADRATIC_RETURN, V=self.state[name], lowest=lowest, h=self.names[STEP]
            )
            held = algebra.call("max", held, lowest)
        self.assume(name, held)

        def product(first: Iterable[Value], second: Iterable[Value]) -> Value:
            return algebra.add(*map(algebra.multiply, first, second))

        gap, two = self.scaled(algebra.subtract(self.state[name], upstroke.threshold), name), algebra.constant(2)
        normal = [derivative(algebra, gap, algebra.symbol("state", i)) for i in range(len(self.state))]
        slide, diffusion = derivative(algebra, gap, self.names["t"]), self.diffusion()
        scatter = [algebra.multiply(two, product(row, normal)) for row in diffusion]
        numbers = [gap, algebra.add(slide, product(self.rates(), normal)), slide, product(scatter, normal)]
        return [*numbers, self.scaled(skipped, name), *normal, *scatter, *jumps]

    def rates(self) -> list[Value]:
        """Return the rates of a cell that is not refractory."""
        rates = {
            name: self.convert(each.rate, "variables", name, "rate") for name, each in self.group.variables.items()
        }
        rates |= {name: self.algebra.add(rates[name], added) for name, added in self.added_rates.items()}
        return [self.scaled(rates.get(name, self.algebra.constant(0)), name) for name in self.state]

    def diffusion(self) -> list[list[Value]]:
        """Return the K of a cell that is not refractory, with its diagonal clipped at 0 and its correlations at ±1."""
        algebra, zero, names = self.algebra, self.algebra.constant(0), self.group.state.names
        entries = {
            frozenset(pair): self.scaled(self.convert(each, "variables", pair[0], "diffusion"), *pair)
            for pair, each in self.group.diffusion.items()
        }
        own = {
            name: algebra.call("max", entries[key], zero) if (key := frozenset([name])) in entries else zero
            for name in names
        }

        def entry(name: str, other: str) -> Value:
            if name == other or (value := entries.get(frozenset([name, other]), zero)) == zero:
                return own[name] if name == other else zero
            most = algebra.call("sqrt", algebra.multiply(own[name], own[other]))
            return self.clipped(value, algebra.subtract(zero, most), most)

        return [[entry(name, other) for other in names] for name in names]

    def noise(self) -> list[Value]:
        """Return K's lower triangle by rows."""
        names, diffusion = self.group.state.names, self.diffusion()
        return [
            self.refractory_gated(diffusion[i][j], names[i], names[j]) for i in range(len(names)) for j in range(i + 1)
        ]


@functools.lru_cache(maxsize=128)
def simplified(group: Group) -> Equations:
    """Return a group's equations in normal form."""
    builder = _Builder(group)
    means = [builder.convert(expression, "population", name) for name, expression in group.means.items()]
    numbers = [builder.convert(each.rate, "population", name) for name, each in group.shared.items()]
    numbers += [builder.names[name] for name in group.formulas]
    edge = builder.edge()
    rates = list(map(builder.refractory_gated, builder.rates(), group.state.names))
    return Equations(rates, means, builder.noise() if group.noise_varies else [], edge, numbers)


@functools.lru_cache(maxsize=128)
def upstroke_speed(group: Group) -> Value | None:
    """Return the fastest change of a quadratic firing variable that a step must resolve, or None for other models."""
    return _Builder(group).upstroke(group.firing)[1].speed if group.firing else None


def parameters_in(group: Group, values: Iterable[Value]) -> list[str]:
    """Return the parameters on which any of these simplified expressions depends."""
    used = {term.index for term in reachable(values) if term.kind == "input"}
    return [name for index, name in enumerate(group.parameters, 1 + len(group.population_names)) if index in used]
