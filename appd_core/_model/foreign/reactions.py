"""The rates and the molecular noise of a network of reactions."""

import collections
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..expressions import Expression, Name
from .arithmetic import add, call, invert, multiply, negate, parts, terms_of
from .cell import Cell, pairs

SAMPLES = 200  # states at which a rate is tried
DECADES = 4  # on each side of the start


class Reaction(NamedTuple):
    name: str  # of the definition that is its rate, in substance a unit of time
    changes: dict[str, Expression]  # of each variable, when a unit of substance reacts
    products: Collection[str]
    reversible: bool


def _signed_product(*factors: Expression) -> Expression:
    """With one sign in front, and the divisors at the end."""
    plain, negative, waiting = [], False, list(factors)
    while waiting:
        if inner := parts(each := waiting.pop(0), "multiply"):
            waiting[:0] = inner
        elif parts(each, "negate") or (isinstance(each, float) and each < 0):
            waiting.insert(0, negate(each))
            negative = not negative
        else:
            plain.append(each)
    divisors = collections.Counter(below for each in plain for below in parts(each, "invert"))
    powers = [each if count == 1 else call("power", each, float(count)) for each, count in divisors.items()]
    product = multiply(*(each for each in plain if not parts(each, "invert")), *map(invert, powers))
    return negate(product) if negative else product


def net_rate(name: str, reactions: Sequence[Reaction]) -> Expression:
    return add(*(_signed_product(each.changes[name], Name(each.name)) for each in reactions if name in each.changes))


def _both_ways(cell: Cell, rate: Expression, products: Collection[str]) -> Expression | None:
    """c (forward - backward) as c (forward + backward), if the backward terms are those that the products drive."""
    if factors := parts(rate, "multiply"):
        found = {n: each for n, factor in enumerate(factors) if (each := _both_ways(cell, factor, products))}
        return multiply(*(found.get(n, each) for n, each in enumerate(factors))) if len(found) == 1 else None
    terms = list(map(_signed_product, terms_of(rate)))
    forward = [each for each in terms if not parts(each, "negate")]
    backward = [negate(each) for each in terms if parts(each, "negate")]
    driven = not products or all(cell.formulas.depends(each, products) for each in backward)
    return add(*forward, *backward) if forward and backward and driven else None


def _turnover(cell: Cell, reaction: Reaction) -> Expression:
    """How often it happens, in either direction."""
    formulas = cell.formulas
    law = formulas.behind(Name(reaction.name))[reaction.name]
    if reaction.reversible and (gross := _both_ways(cell, formulas.written_out(law, ()), reaction.products)):
        return Name(cell.add_definition(f"{reaction.name}_gross", formulas.lines[reaction.name], call("abs", gross)))
    return call("abs", Name(reaction.name))


def set_molecular_noise(cell: Cell, reactions: Sequence[Reaction]) -> None:
    """K_ij = ½ Σ ν_i ν_j a, over the reactions (Gillespie 2000, "The chemical Langevin equation")."""
    turnovers = [(each.changes, _turnover(cell, each)) for each in reactions if each.changes]
    for row, column in pairs(cell.starts):
        terms = [
            _signed_product(changes[row], changes[column], turnover)
            for changes, turnover in turnovers
            if row in changes and column in changes
        ]
        if terms:
            cell.molecular[row, column] = multiply(add(*terms), invert(2.0))


def never_negative(cell: Cell, species: Collection[str]) -> list[str]:
    """Those whose own equations never take them below 0, so that a wall there stops nothing but noise."""
    starts, random = {name: cell.start(name) for name in cell.starts}, np.random.default_rng(0)
    usual = max(map(abs, starts.values())) or 1.0
    sizes = {
        name: (abs(start) or usual) * 10 ** random.uniform(-DECADES, DECADES, SAMPLES)
        for name, start in (starts | {"t": 1.0}).items()
    }
    kept = [name for name in species if starts[name] >= 0]
    while True:
        signs = {name: 1 if name in (*kept, "t") else random.choice([-1, 1], SAMPLES) for name in sizes}
        state = cell.parameters | {name: signs[name] * each for name, each in sizes.items()}
        held = [name for name in kept if np.all(cell.formulas.value(cell.rates[name], state | {name: 0.0}) >= 0)]
        if held == kept:
            return kept
        kept = held
