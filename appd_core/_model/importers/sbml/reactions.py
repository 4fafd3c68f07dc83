"""Build the rates and the molecular noise of a network of reactions."""

import collections
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ...language.expressions import Expression, Name
from ..arithmetic import add, call, invert, multiply, negate, operands_of, terms_of
from ..cell import Cell, upper_triangle

SAMPLES = 200  # the random states at which a rate's sign is tested
DECADES = 4  # their span on each side of the start


class Reaction(NamedTuple):
    name: str  # the definition that is its rate, in substance per unit time
    changes: dict[str, Expression]  # each variable's change when a unit of substance reacts
    products: Collection[str]
    reversible: bool


def _signed_product(*factors: Expression) -> Expression:
    """Multiply the factors, with one sign in front and the divisors at the end."""
    plain, negative, waiting = [], False, list(factors)
    while waiting:
        if inner := operands_of(each := waiting.pop(0), "multiply"):
            waiting[:0] = inner
        elif operands_of(each, "negate") or (isinstance(each, float) and each < 0):
            waiting.insert(0, negate(each))
            negative = not negative
        else:
            plain.append(each)
    divisors = collections.Counter(below for each in plain for below in operands_of(each, "invert"))
    powers = [each if count == 1 else call("power", each, float(count)) for each, count in divisors.items()]
    product = multiply(*(each for each in plain if not operands_of(each, "invert")), *map(invert, powers))
    return negate(product) if negative else product


def net_rate(name: str, reactions: Sequence[Reaction]) -> Expression:
    return add(*(_signed_product(each.changes[name], Name(each.name)) for each in reactions if name in each.changes))


def _total_propensity(cell: Cell, rate: Expression, products: Collection[str]) -> Expression | None:
    """Rewrite a rate c (forward - backward) as c (forward + backward).

    It is None unless the rate has that form, with backward terms that depend on the products.
    """
    if factors := operands_of(rate, "multiply"):
        found = {n: each for n, factor in enumerate(factors) if (each := _total_propensity(cell, factor, products))}
        return multiply(*(found.get(n, each) for n, each in enumerate(factors))) if len(found) == 1 else None
    terms = list(map(_signed_product, terms_of(rate)))
    forward = [each for each in terms if not operands_of(each, "negate")]
    backward = [negate(each) for each in terms if operands_of(each, "negate")]
    driven = not products or all(cell.formulas.depends(each, products) for each in backward)
    return add(*forward, *backward) if forward and backward and driven else None


def _noise(cell: Cell, reaction: Reaction, size: Name) -> Name:
    """Add a definition of size × a/2 and return its name, where a is the reaction's propensity in both directions."""
    formulas, propensity = cell.formulas, None
    if reaction.reversible:
        law = formulas.needed_by(Name(reaction.name))[reaction.name]
        propensity = _total_propensity(cell, formulas.inlined(law, ()), reaction.products)
    noise = multiply(size, call("abs", propensity or Name(reaction.name)), invert(2.0))
    return Name(cell.add_definition(f"{reaction.name}_noise", formulas.lines[reaction.name], noise))


def set_molecular_noise(cell: Cell, reactions: Sequence[Reaction]) -> None:
    """Give the cell the diffusion of the chemical Langevin equation (Gillespie, 2000).

    It is K_ij = Σ ν_i ν_j a / 2Ω over the reactions, with stoichiometry ν, propensity a, and Ω molecules to a unit.
    """
    if not (reactions := [each for each in reactions if each.changes]):
        return
    size = cell.add_parameter("molecular_noise")
    noises = [(each.changes, _noise(cell, each, size)) for each in reactions]
    for row, column in upper_triangle(cell.starts):
        terms = [_signed_product(own[row], own[column], noise) for own, noise in noises if {row, column} <= own.keys()]
        if terms:
            cell.diffusion[row, column] = add(*terms)


@np.errstate(all="ignore")
def never_negative(cell: Cell, species: Collection[str]) -> list[str]:
    """Return the species whose rate at 0 is negative at no sampled state, so that a bound there stops only noise."""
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
