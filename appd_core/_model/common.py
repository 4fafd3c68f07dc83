"""What a whole model and each of its groups both have: names, and the expressions that tie them together."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .checks import finite_number
from .entries import Delay, Flux, Parameter, SharedVariable, Spread, Variable
from .language.expressions import Expression, Function, evaluate, names_in


def constant_values(definitions: Mapping[str, Expression], parameters: Mapping[str, float]) -> dict[str, float]:
    """With the definitions that use nothing else."""
    values = dict(parameters)
    for name, definition in definitions.items():
        if names_in(definition) <= values.keys():
            values[name] = evaluate(definition, values)
    return values


@dataclass(frozen=True, eq=False)
class Common:
    """A group calls its variable `v`, and the whole model calls that `E.v`."""

    text: str
    estimates: str  # TOML, for what the text leaves out
    step: float
    pace: float
    parameters: dict[str, Parameter]
    spreads: dict[str, Spread]  # of the parameters that differ from cell to cell
    functions: dict[str, Function]
    definitions: dict[str, Expression]  # each after those that it uses; the formulas are among them
    variables: dict[str, Variable]
    means: dict[str, Expression]
    fluxes: dict[str, Flux]
    shared: dict[str, SharedVariable]
    delays: dict[str, Delay]
    formulas: tuple[str, ...]  # the population numbers that are arithmetic on others

    @property
    def first_variable(self) -> Variable:
        return next(iter(self.variables.values()))

    @functools.cached_property
    def scales(self) -> Array:
        scales = np.array([variable.scale for variable in self.variables.values()])
        scales.flags.writeable = False
        return scales

    @property
    def bounds(self) -> Array:
        """Shape (d, 2), in physical units."""
        return np.array([variable.bounds for variable in self.variables.values()])

    @property
    def views(self) -> Array:
        """Shape (d, 2), in physical units."""
        return np.array([variable.view for variable in self.variables.values()])

    @property
    def population_names(self) -> list[str]:
        return [*self.means, *self.fluxes, *self.shared, *self.delays, *self.formulas]

    def is_constant(self, expression: Expression) -> bool:
        """Whether it depends only on parameters that all cells share."""
        return self.dependencies(expression) <= self.parameters.keys() - self.spreads.keys()

    @property
    def defaults(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    def inputs(self, time: float, population: Iterable[float], parameters: Mapping[str, float]) -> Array:
        """As the kernel takes them. The last is the step's length."""
        return np.array([time, *population, *(parameters[name] for name in self.parameters), self.step], float)

    def dependencies(self, expression: Expression) -> set[str]:
        """The names that an expression uses, looking through definitions."""
        names = names_in(expression)
        for name, definition in reversed(self.definitions.items()):
            if name in names:
                names = names - {name} | names_in(definition)
        return names

    def constant(self, expression: Expression, parameters: Mapping[str, float], what: str) -> float:
        """The value of an expression of parameters alone."""
        return finite_number(evaluate(expression, constant_values(self.definitions, parameters)), what)

    def values_behind(self, expressions: list[Expression], parameters: Mapping[str, float]) -> str:
        names = sorted(set().union(*map(self.dependencies, expressions)))
        return f" (with {', '.join(f'{name} = {parameters[name]:g}' for name in names)})" if names else ""
