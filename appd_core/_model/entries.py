"""Define the records that hold a model file's entries, once they have been read and checked."""

from dataclasses import dataclass, field

from .language.expressions import Expression
from .mixture import Mixture, Mixtures


@dataclass(frozen=True)
class Parameter:
    value: float
    label: str
    description: str = ""
    help: str = ""
    unit: str = ""
    range: tuple[float, float] | None = None
    log: bool = False
    pulse: float | None = None  # the value that the page offers for a pulse
    choices: dict[str, float] = field(default_factory=dict)

    @property
    def in_sight(self) -> bool:
        """Return whether the page gives the parameter a slider or buttons, and not just a box."""
        return bool(self.range or self.choices)


@dataclass(frozen=True)
class Variable:
    rate: Expression
    label: str
    unit: str
    scale: float
    view: tuple[float, float]
    bounds: tuple[float, float]
    period: float = 0.0  # 0 unless the variable is a phase
    log_view: tuple[float, float] | None = None  # the range of a logarithmic axis; the engine never reads it


@dataclass(frozen=True)
class Flux:
    """This is a firing rate: the share of the cells that cross a threshold or are reset, per unit time."""

    variable: str
    threshold: Expression | None  # None for a count of spikes
    window: float


@dataclass(frozen=True)
class SharedVariable:
    """This is a variable with its own differential equation, of which all cells share one value."""

    rate: Expression
    start: Expression
    diffusion: Expression | None = None  # of a noise that all cells feel alike


@dataclass(frozen=True)
class Jump:
    """This is one kind of input that each cell receives as a Poisson process of its own."""

    variable: str
    rate: Expression
    size: Expression  # the mean, if sizes are exponential
    distribution: str
    number: int  # among its variable's, from 1

    @property
    def keys(self) -> tuple[str, ...]:
        """Return the keys that lead to its entry in the model file."""
        return "variables", self.variable, "jumps", str(self.number)

    @property
    def is_exponential(self) -> bool:
        return self.distribution == "exponential"


@dataclass(frozen=True)
class Delay:
    source: str  # a population number
    length: Expression


@dataclass(frozen=True)
class Sum:
    """This is a population number that is summed over a network's nodes. Without weights it is their average."""

    source: str
    weights: Expression | None = None
    delay: Expression | None = None

    @property
    def terms(self) -> list[Expression]:
        """Return those of its weights and its delay that it has."""
        return [each for each in (self.weights, self.delay) if each is not None]


@dataclass(frozen=True)
class Spread:
    """This is the distribution of a parameter that differs from cell to cell."""

    distribution: str
    width: Expression


@dataclass(frozen=True)
class Firing:
    """This is an integrate-and-fire rule: a variable's threshold, the reset, and any refractory time."""

    variable: str
    threshold: Expression
    reset: dict[str, Expression]
    refractory: Expression | None


@dataclass(frozen=True)
class Shade:
    """This is a condition under which the page shades the traces, such as darkness."""

    label: str
    when: Expression  # a condition on the time and the parameters


@dataclass(frozen=True)
class StartLaw:
    """This is one group's start in a network. Any centres and standard deviations here replace the mixture's."""

    mixture: Mixture
    centers: tuple[tuple[Expression, ...], ...] = ()
    sd: tuple[Expression, ...] = ()
    keys: tuple[str, ...] = ()  # that lead to its entry in the model file

    @property
    def expressions(self) -> list[Expression]:
        return [*(each for center in self.centers for each in center), *self.sd]


@dataclass(frozen=True)
class Start:
    """This is a named initial density, with one mixture for each group of each node."""

    label: str
    mixtures: Mixtures  # under the default parameters
    laws: tuple["StartLaw", ...] = ()  # of each group, if any has an expression


@dataclass(frozen=True)
class Tuning:
    """This holds the methods' numerical constants, in scaled coordinates. docs/model-files.md explains each."""

    split: float
    split_keeps: float = 0.3
    width_floor: float = 0.01
    merge: float = 0.25
    merge_floor: float = 0.0
    merge_radius: float = 0.3
    merge_every: int = 1
    stride: int = 1
    solver_error: float = 2e-3
    integrator: str = "automatic"
    published_step: float | None = None
    published_bucket: float = 0.1
    published_speed_floor: float = 0.1
    published_split_along: str = "column"
