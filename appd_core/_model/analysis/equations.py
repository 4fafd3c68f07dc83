"""Bring a group's equations to the normal form of language/algebra.py, over all coordinates of its state space."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

from ..entries import Firing, Jump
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
# For each kind of jump: the rate and the size of those that are taken singly, the distance to the threshold, and the
# factor by which thinning has enlarged them.
JUMP_NUMBERS = ("rate", "size", "room", "growth")
JUMPS_OF_A_KIND, JUMPS_IN_ALL = 0.125, 0.3  # the most that a cell expects to take singly in one step


class _Jumps(NamedTuple):
    """One kind of jump, as single jumps, a drift and a diffusion that have its first three cumulants together."""

    rate: Value
    size: Value
    growth: Value
    drift: Value
    diffusion: Value


class Equations(NamedTuple):
    """This holds a group's equations in normal form, in scaled coordinates.

    Their inputs are time, the population numbers, the parameters and the step's length.
    """

    rates: list[Value]
    means: list[Value]
    noise: list[Value]  # K's lower triangle by rows, if it varies
    edge: list[Value]  # what decides when a cell fires, and where it goes
    numbers: list[Value]  # the shared variables' rates, the formulas, and with common noise each variable's √(2K)
    jumps: list[Value]


def most_jumps(group: Group) -> float:
    """Return how many jumps of one kind a cell may expect in a step, if they are to be taken singly."""
    return min(JUMPS_OF_A_KIND, JUMPS_IN_ALL / len(group.jumps))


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

    def thinned(self, jump: Jump) -> _Jumps:
        """Make jumps that are too frequent for the step s³ times as rare and s times as large.

        That keeps their third cumulant. The drift and the diffusion make up for the first and the second.
        """
        algebra = self.algebra
        given = {key: self.convert(getattr(jump, key), *jump.keys, key) for key in ("rate", "size")}
        names = {"r": formula(algebra, "max(rate, 0)", rate=given["rate"]), "a": given["size"]}
        most = algebra.constant(most_jumps(self.group))
        names["s"] = formula(algebra, "max(r*h/most, 1)^(1/3)", r=names["r"], h=self.names[STEP], most=most)
        spread = "r*a^2*(1 - 1/s)" if jump.is_exponential else "r*a^2*(1 - 1/s)/2"
        return _Jumps(*(formula(algebra, text, **names) for text in ("r/s^3", "a*s", "s", "r*a*(1 - 1/s^2)", spread)))

    def with_jumps(self, name: str, value: Value, part: str) -> Value:
        """Add the drift or the diffusion of a variable's jumps to a value."""
        own = [getattr(self.thinned(each), part) for each in self.group.jumps if each.variable == name]
        return self.algebra.add(value, *own) if own else value

    def single_jumps(self, jump: Jump) -> list[Value]:
        """Return the values that `JUMP_NUMBERS` names. The room is 0 unless the variable has a threshold."""
        name, firing, (rate, size, growth, *_) = jump.variable, self.group.firing, self.thinned(jump)
        room = self.algebra.constant(0)
        if firing and firing.variable == name:
            threshold = self.convert(firing.threshold, "variables", name, "threshold")
            room = self.algebra.subtract(threshold, self.state[name])
        return [self.refractory_gated(rate, name), self.scaled(size, name), self.scaled(room, name), growth]

    def numbers(self) -> list[Value]:
        """Return the values of `Equations.numbers`.

        A noisy variable x is integrated along a path of straight pieces, which gives Stratonovich's reading. Taking
        ½ ∂K/∂x off its rate makes that Itô's.
        """
        group, algebra = self.group, self.algebra
        rates = {name: self.convert(each.rate, "population", name) for name, each in group.shared.items()}
        sizes = dict.fromkeys(group.shared if group.common_noise else (), algebra.constant(0))
        for name, each in group.common_noise.items():
            diffusion = formula(algebra, "max(K, 0)", K=self.convert(each, "population", name, "diffusion"))
            slope = derivative(algebra, diffusion, self.names[name])
            rates[name] = formula(algebra, "rate - slope/2", rate=rates[name], slope=slope)
            sizes[name] = formula(algebra, "sqrt(2*K)", K=diffusion)
        return [*rates.values(), *(self.names[name] for name in group.formulas), *sizes.values()]

    def rates(self) -> list[Value]:
        """Return the rates of a cell that is not refractory."""
        rates = {
            name: self.with_jumps(name, self.convert(each.rate, "variables", name, "rate"), "drift")
            for name, each in self.group.variables.items()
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
            if name == other:
                of_jumps = self.with_jumps(name, zero, "diffusion")
                return own[name] if of_jumps == zero else algebra.add(own[name], self.scaled(of_jumps, name, name))
            if (value := entries.get(frozenset([name, other]), zero)) == zero:
                return zero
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
    numbers = builder.numbers()
    edge = builder.edge()
    rates = list(map(builder.refractory_gated, builder.rates(), group.state.names))
    noise = builder.noise() if group.noise_varies else []
    jumps = [value for each in group.jumps for value in builder.single_jumps(each)]
    return Equations(rates, means, noise, edge, numbers, jumps)


@functools.lru_cache(maxsize=128)
def upstroke_speed(group: Group) -> Value | None:
    """Return the fastest change of a quadratic firing variable that a step must resolve, or None for other models."""
    return _Builder(group).upstroke(group.firing)[1].speed if group.firing else None


def parameters_in(group: Group, values: Iterable[Value]) -> list[str]:
    """Return the parameters on which any of these simplified expressions depends."""
    used = {term.index for term in reachable(values) if term.kind == "input"}
    return [name for index, name in enumerate(group.parameters, 1 + len(group.population_names)) if index in used]
