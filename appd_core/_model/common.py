"""Define the names and expressions that a whole model and each of its groups both have."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from .arrays import Array
from .checks import finite_number
from .entries import Delay, Flux, Parameter, SharedVariable, Spread, Sum, Variable
from .language.expressions import Expression, Function, evaluate, names_in

Value = TypeVar("Value")


class Cached(Generic[Value]):
    """This wraps a function of all parameters that depends on these alone, so that it runs only when they change."""

    def __init__(self, names: Iterable[str], compute: Callable[[Mapping[str, float]], Value]) -> None:
        self._names, self._compute = tuple(names), compute
        self._last: tuple[list[float], Value] | None = None

    def __call__(self, parameters: Mapping[str, float]) -> Value:
        key, last = [parameters[name] for name in self._names], self._last
        if last is None or key != last[0]:
            last = self._last = key, self._compute(parameters)
        return last[1]

    def for_another_node(self) -> "Cached[Value]":
        """Return a cache of its own in front of this one, so that nodes share the work only where they are alike."""
        return Cached(self._names, self)


def describe_values(names: list[str], parameters: Mapping[str, float]) -> str:
    """Return text such as " (with k = 2)" for an error message."""
    return f" (with {', '.join(f'{name} = {parameters[name]:g}' for name in names)})" if names else ""


def constant_values(definitions: Mapping[str, Expression], parameters: Mapping[str, Array]) -> dict[str, Array]:
    """Return the parameters' values, and those of the definitions that depend only on parameters."""
    values = dict(parameters)
    for name, definition in definitions.items():
        if names_in(definition) <= values.keys():
            values[name] = evaluate(definition, values)
    return values


@dataclass(frozen=True, eq=False)
class Common:
    """This is the base of `Spec`, which is a whole model, and of `Group`, which is one of its populations.

    A variable that a group calls `v` is called `E.v` in the whole model, where E is the group's name.
    """

    text: str
    estimates: str  # the trial run's choices for what the text leaves out, as TOML
    data: str  # the numbers of a network's files, as JSON
    step: float
    pace: float  # model time in a second on the page
    parameters: dict[str, Parameter]
    spreads: dict[str, Spread]  # the distributions of the parameters that differ from cell to cell
    functions: dict[str, Function]
    definitions: dict[str, Expression]  # each comes after those that it uses; they include the formulas
    variables: dict[str, Variable]
    means: dict[str, Expression]
    fluxes: dict[str, Flux]
    shared: dict[str, SharedVariable]
    sums: dict[str, Sum]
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
        """Return each variable's lower and upper bound, in shape (d, 2) and in physical units."""
        return np.array([variable.bounds for variable in self.variables.values()])

    @property
    def views(self) -> Array:
        """Return each variable's plot range, in shape (d, 2) and in physical units."""
        return np.array([variable.view for variable in self.variables.values()])

    @property
    def population_names(self) -> list[str]:
        return [*self.means, *self.fluxes, *self.shared, *self.sums, *self.delays, *self.formulas]

    @functools.cached_property
    def sources(self) -> dict[str, set[str]]:
        """Return the names from which each sum, delay and formula follows without an equation of its own."""
        passed_on = {name: {each.source} for kind in (self.sums, self.delays) for name, each in kind.items()}
        return passed_on | {name: self.dependencies(self.definitions[name]) for name in self.formulas}

    @property
    def common_noise(self) -> dict[str, Expression]:
        """Return the diffusion of each shared variable that has one."""
        return {name: each.diffusion for name, each in self.shared.items() if each.diffusion is not None}

    def is_constant(self, expression: Expression) -> bool:
        """Return whether an expression depends only on parameters that all cells share."""
        return self.dependencies(expression) <= self.parameters.keys() - self.spreads.keys()

    @property
    def defaults(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    def inputs(self, time: float, population: Iterable[float], parameters: Mapping[str, float]) -> Array:
        """Return the kernel's input vector: the time, the population numbers, the parameters and the step's length."""
        return np.array([time, *population, *(parameters[name] for name in self.parameters), self.step], float)

    def dependencies(self, expression: Expression) -> set[str]:
        """Return the names that an expression uses, with each definition replaced by the names that it uses."""
        names = names_in(expression)
        for name, used in reversed(self._names_in_definitions.items()):
            if name in names:
                names = names - {name} | used
        return names

    @functools.cached_property
    def _names_in_definitions(self) -> dict[str, set[str]]:
        return {name: names_in(definition) for name, definition in self.definitions.items()}

    @functools.cached_property
    def _constant_definitions(self) -> dict[str, Expression]:
        uses = {name: self.dependencies(definition) for name, definition in self.definitions.items()}
        return {name: self.definitions[name] for name, used in uses.items() if used <= self.parameters.keys()}

    def parameters_behind(self, expressions: Iterable[Expression]) -> list[str]:
        """Return the parameters on which any of these expressions depends."""
        used = set().union(*map(self.dependencies, expressions))
        return [name for name in self.parameters if name in used]

    def constant(self, expression: Expression, parameters: Mapping[str, float], what: str) -> float:
        """Evaluate an expression of parameters alone. If it is not finite, the error calls it `what`."""
        definitions = {} if names_in(expression) <= parameters.keys() else self._constant_definitions
        return finite_number(evaluate(expression, constant_values(definitions, parameters)), what)

    def describe_parameters(self, expressions: list[Expression], parameters: Mapping[str, float]) -> str:
        """Return text such as " (with k = 2)" for an error message, from the parameters that the expressions use."""
        return describe_values(sorted(set().union(*map(self.dependencies, expressions))), parameters)
