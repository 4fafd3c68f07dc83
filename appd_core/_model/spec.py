"""What a model file says, once it has been read and checked."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .checks import finite_number, unknown
from .expressions import Expression, Function, evaluate, names_in
from .fields import LARGEST
from .mixture import Mixture

REFRACTORY = "refractory time"  # no model has a name with a space
REFRACTORY_SCALE = 100  # steps; so the order for merging tells two steps apart, and the cost of a merge hardly does
SYNCHRONY_SECONDS = 8  # at the model's own pace: a little over two cycles


@dataclass(frozen=True)
class Parameter:
    value: float
    label: str
    description: str = ""
    help: str = ""
    unit: str = ""
    range: tuple[float, float] | None = None
    log: bool = False
    pulse: float | None = None  # the value that the page offers for one
    choices: dict[str, float] = field(default_factory=dict)

    @property
    def in_sight(self) -> bool:
        return bool(self.range or self.choices)


@dataclass(frozen=True)
class Variable:
    rate: Expression
    label: str
    unit: str
    scale: float
    view: tuple[float, float]
    bounds: tuple[float, float]
    period: float = 0.0  # 0 for a variable on a line


@dataclass(frozen=True)
class Flux:
    variable: str
    threshold: Expression | None  # None for a count of spikes
    window: float


@dataclass(frozen=True)
class SharedVariable:
    rate: Expression
    start: Expression


@dataclass(frozen=True)
class Delay:
    source: str  # a population number
    length: Expression


@dataclass(frozen=True)
class Spread:
    distribution: str
    width: Expression


@dataclass(frozen=True)
class Firing:
    variable: str
    threshold: Expression
    reset: dict[str, Expression]
    refractory: Expression | None


class StateSpace(NamedTuple):
    """All that the engine holds of a cell: its variables, its rank in each spread, and its refractory time left."""

    names: list[str]
    scales: Array
    bounds: Array
    views: Array
    periods: Array

    @property
    def dimension(self) -> int:
        return len(self.names)


@dataclass(frozen=True)
class Start:
    label: str
    mixture: Mixture


@dataclass(frozen=True)
class Tuning:
    """The rules' constants, in scaled coordinates. docs/model-files.md explains each."""

    split: float
    split_keeps: float = 0.3
    width_floor: float = 0.01
    merge: float = 0.25
    merge_floor: float = 0.0
    merge_radius: float = 0.3
    merge_every: int = 1
    solver_error: float = 2e-3
    published_step: float | None = None
    published_bucket: float = 0.1
    published_speed_floor: float = 0.1
    published_split_along: str = "column"


def constant_values(definitions: Mapping[str, Expression], parameters: Mapping[str, float]) -> dict[str, float]:
    """With the definitions that use nothing else."""
    values = dict(parameters)
    for name, definition in definitions.items():
        if names_in(definition) <= values.keys():
            values[name] = evaluate(definition, values)
    return values


@dataclass(frozen=True, eq=False)
class Spec:
    """The first three decide the rest."""

    text: str
    estimates: str  # TOML, for what the text leaves out
    name: str
    description: str
    time_unit: str
    step: float
    pace: float
    plane: tuple[int, int]  # the variables or spreads that the page shows first
    traced: tuple[str, ...]  # and the population numbers
    parameters: dict[str, Parameter]
    spreads: dict[str, Spread]  # of the parameters that differ from cell to cell
    functions: dict[str, Function]
    definitions: dict[str, Expression]  # each after those that it uses; the formulas are among them
    variables: dict[str, Variable]
    diffusion: dict[tuple[str, str], Expression]  # one of each symmetric pair of entries
    means: dict[str, Expression]
    fluxes: dict[str, Flux]
    shared: dict[str, SharedVariable]
    delays: dict[str, Delay]
    formulas: tuple[str, ...]  # the population numbers that are arithmetic on others
    periods: dict[str, Expression]
    firing: Firing | None
    starts: dict[str, Start]  # the first is the default
    tuning: Tuning
    unstated: frozenset[str]  # of step, pace, starts, split, NAME.scale and NAME.view

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Spec) and all(
            getattr(self, key) == getattr(other, key) for key in ("text", "estimates", "name")
        )

    def __hash__(self) -> int:
        return hash(self.text)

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

    @functools.cached_property
    def state(self) -> StateSpace:
        rows = [(name, each.scale, each.bounds, each.view, each.period) for name, each in self.variables.items()]
        rows += [(name, 1.0, (-np.inf, np.inf), (-3.0, 3.0), 0.0) for name in self.spreads]
        if self.firing and self.firing.refractory is not None:
            rows.append((REFRACTORY, REFRACTORY_SCALE * self.step, (-np.inf, np.inf), (0.0, 2 * self.step), 0.0))
        names, *columns = zip(*rows, strict=True)
        return StateSpace(list(names), *(np.array(column, float) for column in columns))

    @property
    def population_names(self) -> list[str]:
        return [*self.means, *self.fluxes, *self.shared, *self.delays, *self.formulas]

    @functools.cached_property
    def noise_varies(self) -> bool:
        """From cell to cell, or in time."""
        held = REFRACTORY in self.state.names and bool(self.diffusion)
        return held or not all(map(self.is_constant, self.diffusion.values()))

    def is_constant(self, expression: Expression) -> bool:
        """Whether it depends only on parameters that all cells share."""
        return self.dependencies(expression) <= self.parameters.keys() - self.spreads.keys()

    @property
    def defaults(self) -> dict[str, float]:
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def default_start(self) -> str:
        return next(iter(self.starts))

    @property
    def synchrony_window(self) -> float:
        return SYNCHRONY_SECONDS * self.pace

    @functools.cached_property
    def forced(self) -> bool:
        """Whether the equations depend on time."""
        expressions = [*(each.rate for each in self.variables.values()), *(each.rate for each in self.shared.values())]
        expressions += [
            *self.means.values(),
            *self.diffusion.values(),
            *([self.firing.threshold] if self.firing else []),
        ]
        return any("t" in self.dependencies(each) for each in expressions)

    def inputs(self, time: float, population: Iterable[float], parameters: Mapping[str, float]) -> Array:
        """As the kernel takes them. The last is the step's length."""
        return np.array([time, *population, *(parameters[name] for name in self.parameters), self.step], float)

    def checked(self, parameters: Mapping[str, object]) -> dict[str, float]:
        if not isinstance(parameters, Mapping):
            raise ValueError(f"parameters must be a dict of names and numbers, not {parameters!r}")
        for name in parameters:
            if name not in self.parameters:
                raise ValueError(unknown("parameter", name, self.parameters))
        return {name: finite_number(value, f"parameter `{name}`") for name, value in parameters.items()}

    def notable(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """Those in sight on the page, and those that differ from their defaults."""
        usual = {name: parameter.value for name, parameter in self.parameters.items() if not parameter.in_sight}
        return {name: value for name, value in parameters.items() if value != usual.get(name)}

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

    def diffusion_matrix(self, parameters: Mapping[str, float]) -> Array:
        """K, in scaled coordinates, with 0 for the entries that are not constant."""
        index = {name: position for position, name in enumerate(self.state.names)}
        matrix = np.zeros((len(index), len(index)))
        for (row, column), entry in self.diffusion.items():
            if not self.is_constant(entry):
                continue
            cause = self.values_behind([entry], parameters)
            value = self.constant(entry, parameters, f"the diffusion of `{row}`{cause}")
            if row == column and value < 0:
                raise ValueError(f"the diffusion of `{row}` is negative{cause}; it must be zero or more")
            if abs(value) > LARGEST * self.variables[row].scale * self.variables[column].scale:
                raise ValueError(f"the diffusion of `{row}` is far too large{cause}")
            matrix[index[row], index[column]] = matrix[index[column], index[row]] = value
        matrix /= np.outer(self.state.scales, self.state.scales)
        if (
            all(map(self.is_constant, self.diffusion.values()))
            and np.linalg.eigvalsh(matrix)[0] < -1e-12 * matrix.max()
        ):
            cause = self.values_behind(list(self.diffusion.values()), parameters)
            raise ValueError(
                f"the diffusion matrix is not positive semi-definite{cause}; make the cross_diffusion smaller"
            )
        return matrix

    def values_behind(self, expressions: list[Expression], parameters: Mapping[str, float]) -> str:
        names = sorted(set().union(*map(self.dependencies, expressions)))
        return f" (with {', '.join(f'{name} = {parameters[name]:g}' for name in names)})" if names else ""
