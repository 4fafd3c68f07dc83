"""A model's rates and means in the normal form of algebra.py."""

import functools
from typing import NamedTuple

from .algebra import Algebra, Value
from .errors import blaming
from .expressions import Expression, Operation
from .spec import Spec


class Equations(NamedTuple):
    rates: list[Value]
    means: list[Value]


@functools.lru_cache(maxsize=128)
def simplified(spec: Spec) -> Equations:
    """In scaled coordinates. The inputs are time, population numbers, parameters."""
    algebra = Algebra()
    inputs = ["t", *spec.population_names, *spec.parameters]
    names = {name: algebra.symbol("input", index) for index, name in enumerate(inputs)}
    for index, (name, variable) in enumerate(spec.variables.items()):
        names[name] = algebra.multiply(algebra.constant(variable.scale), algebra.symbol("state", index))

    def convert(expression: Expression, *keys: str) -> Value:
        with blaming(*keys):
            return algebra.convert(expression, names)

    for name, definition in spec.definitions.items():
        names[name] = convert(definition, "definitions", name)
    rates = [
        convert(Operation("multiply", (each.rate, Operation("invert", (each.scale,)))), "variables", name, "rate")
        for name, each in spec.variables.items()
    ]
    means = [convert(expression, "population", name) for name, expression in spec.means.items()]
    return Equations(rates, means)
