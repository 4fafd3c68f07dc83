"""The entries of a model file, once they have been read and checked."""

from dataclasses import dataclass, field

from .language.expressions import Expression
from .mixture import Mixtures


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


@dataclass(frozen=True)
class Shade:
    label: str
    when: Expression  # of the time and the parameters


@dataclass(frozen=True)
class Start:
    label: str
    mixtures: Mixtures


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
    stride: int = 1
    solver_error: float = 2e-3
    published_step: float | None = None
    published_bucket: float = 0.1
    published_speed_floor: float = 0.1
    published_split_along: str = "column"
