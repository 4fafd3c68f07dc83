"""What a model file says, once it has been read and checked."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from .arrays import Array
from .checks import finite_number, unknown
from .expressions import Expression, evaluate, names_in
from .fields import LARGEST
from .mixture import Mixture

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


@dataclass(frozen=True)
class Flux:
    variable: str
    threshold: Expression
    window: float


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
    plane: tuple[int, int]  # the variables that the page shows first
    parameters: dict[str, Parameter]
    definitions: dict[str, Expression]  # each after those that it uses
    variables: dict[str, Variable]
    diffusion: dict[tuple[str, str], Expression]  # one of each symmetric pair of entries
    means: dict[str, Expression]
    fluxes: dict[str, Flux]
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

    @property
    def population_names(self) -> list[str]:
        return [*self.means, *self.fluxes]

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
        """Whether a rate or a mean depends on time."""
        expressions = [*(variable.rate for variable in self.variables.values()), *self.means.values()]
        return any("t" in self.dependencies(each) for each in expressions)

    def inputs(self, time: float, population: Iterable[float], parameters: Mapping[str, float]) -> Array:
        """As the kernel takes them."""
        return np.array([time, *population, *(parameters[name] for name in self.parameters)], float)

    def checked(self, parameters: Mapping[str, object]) -> dict[str, float]:
        if not isinstance(parameters, Mapping):
            raise ValueError(f"parameters must be a dict of names and numbers, not {parameters!r}")
        for name in parameters:
            if name not in self.parameters:
                raise ValueError(unknown("parameter", name, self.parameters))
        return {name: finite_number(value, f"parameter `{name}`") for name, value in parameters.items()}

    def runnable(self, parameters: dict[str, float]) -> dict[str, float]:
        """These values of all the parameters, if the model can run with them."""
        self.diffusion_matrix(parameters)
        for name, flux in self.fluxes.items():
            self.constant(flux.threshold, parameters, f"the threshold of `{name}`")
        return parameters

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
        values = dict(parameters)
        for name, definition in self.definitions.items():
            if names_in(definition) <= values.keys():
                values[name] = evaluate(definition, values)
        return finite_number(evaluate(expression, values), what)

    def diffusion_matrix(self, parameters: Mapping[str, float]) -> Array:
        """K, in scaled coordinates."""
        index = {name: position for position, name in enumerate(self.variables)}
        matrix = np.zeros((len(index), len(index)))
        for (row, column), entry in self.diffusion.items():
            cause = self._values_behind([entry], parameters)
            value = self.constant(entry, parameters, f"the diffusion of `{row}`{cause}")
            if row == column and value < 0:
                raise ValueError(f"the diffusion of `{row}` is negative{cause}; it must be zero or more")
            if abs(value) > LARGEST * self.variables[row].scale * self.variables[column].scale:
                raise ValueError(f"the diffusion of `{row}` is far too large{cause}")
            matrix[index[row], index[column]] = matrix[index[column], index[row]] = value
        matrix /= np.outer(self.scales, self.scales)
        if np.linalg.eigvalsh(matrix)[0] < -1e-12 * matrix.max():
            cause = self._values_behind(list(self.diffusion.values()), parameters)
            raise ValueError(
                f"the diffusion matrix is not positive semi-definite{cause}; make the cross_diffusion smaller"
            )
        return matrix

    def _values_behind(self, expressions: list[Expression], parameters: Mapping[str, float]) -> str:
        names = sorted(set().union(*map(self.dependencies, expressions)))
        return f" (with {', '.join(f'{name} = {parameters[name]:g}' for name in names)})" if names else ""
