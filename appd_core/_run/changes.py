"""What can be done to a run on its way. Each kind of timed change is declared here, in `CHANGE_KINDS`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._model.checks import finite_number, positive_number, unknown
from .._model.spec import Spec, values_text


@dataclass(frozen=True)
class Change:
    """New values of parameters, from a time on.

    Args:
        time: When it happens.
        parameters: The new values, by name.

    Example:
        >>> result = appd.simulate("van_der_pol", 10, changes=[appd.Change(5, {"alpha": 0})])
    """

    time: float
    parameters: Mapping[str, float]


@dataclass(frozen=True)
class Pulse:
    """Other values of parameters for a while, after which they go back.

    Args:
        time: When it begins.
        parameters: The values during the pulse, by name.
        duration: How long it lasts.

    Example:
        >>> result = appd.simulate("hodgkin_huxley", 10, changes=[appd.Pulse(5, {"i_app": 40}, duration=1)])
    """

    time: float
    parameters: Mapping[str, float]
    duration: float


@dataclass(frozen=True)
class Shift:
    """A jump of every cell by the same amount. It reflects at the bounds, and does not count as firing.

    Args:
        time: When it happens.
        offsets: How far each variable moves, by name. The others stay.

    Example:
        >>> result = appd.simulate("van_der_pol", 10, changes=[appd.Shift(5, {"x1": 1.5})])
    """

    time: float
    offsets: Mapping[str, float]


TimedChange = Change | Pulse | Shift


class Effect(NamedTuple):
    """What a timed change does to a run."""

    lasting: Mapping[str, float] = {}  # values of parameters that stay
    passing: Mapping[str, float] = {}  # and values that hold for the duration
    duration: float = 0.0
    offsets: Mapping[str, float] = {}  # by which every cell jumps


class ChangeKind(NamedTuple):
    """A kind of timed change. Its class is a dataclass of a time, a mapping of names to numbers, and any more numbers.

    A saved run holds those fields by name. A link holds them in their order, as in `30:k:0.2:1`.
    """

    name: str  # in a saved run
    field: str  # of a link
    made_by: Any
    checked: Callable[..., tuple[Any, ...]]  # takes the model and the fields after the time, and returns plain copies
    effect: Callable[[Any], Effect]
    label: Callable[[Spec, Any], str]
    link_help: str = ""  # for a link that gives too few words


def _checked_offsets(spec: Spec, offsets: object) -> tuple[dict[str, float]]:
    if not isinstance(offsets, Mapping):
        raise ValueError(f"a shift's offsets must be a dict of variables and numbers, not {offsets!r}")
    for name in offsets:
        if name not in spec.variables:
            raise ValueError(unknown("variable", name, spec.variables))
    return ({name: finite_number(by, f"the shift of `{name}`") for name, by in offsets.items()},)


def _shift_label(spec: Spec, shift: Shift) -> str:
    return "shift " + ", ".join(f"{spec.variables[name].label} {by:+.2g}" for name, by in shift.offsets.items() if by)


CHANGE_KINDS = (
    ChangeKind(
        "change",
        "set",
        Change,
        checked=lambda spec, parameters: (spec.checked(parameters),),
        effect=lambda change: Effect(lasting=change.parameters),
        label=lambda spec, change: values_text(spec, change.parameters),
    ),
    ChangeKind(
        "pulse",
        "pulse",
        Pulse,
        checked=lambda spec, values, duration: (spec.checked(values), positive_number(duration, "a pulse's duration")),
        effect=lambda pulse: Effect(passing=pulse.parameters, duration=pulse.duration),
        label=lambda spec, pulse: f"pulse {values_text(spec, pulse.parameters)}",
        link_help="give the time, a parameter, its value and the duration, as in 30:k:0.2:1",
    ),
    ChangeKind(
        "shift",
        "shift",
        Shift,
        checked=_checked_offsets,
        effect=lambda shift: Effect(offsets=shift.offsets),
        label=_shift_label,
    ),
)


def kind_of(change: object) -> ChangeKind:
    for kind in CHANGE_KINDS:
        if isinstance(change, kind.made_by):
            return kind
    *others, last = (kind.made_by.__name__ for kind in CHANGE_KINDS)
    raise ValueError(f"a change must be a {', a '.join(others)} or a {last}, not {change!r}")


def effect_of(change: TimedChange) -> Effect:
    return kind_of(change).effect(change)


def change_text(spec: Spec, change: TimedChange) -> str:
    """Return the label with which a change is marked on the traces."""
    return kind_of(change).label(spec, change)


def fields_of(change: TimedChange) -> dict[str, Any]:
    """Return a change's fields by name, in their order."""
    return {name: getattr(change, name) for name in kind_of(change).made_by.__match_args__}


def checked_change(spec: Spec, change: Any) -> TimedChange:
    """Return a copy that holds plain floats, and shares nothing with the caller."""
    kind, (time, *rest) = kind_of(change), fields_of(change).values()
    if (time := finite_number(time, "the time of a change")) < 0:
        raise ValueError(f"the time of a change must not be negative, but it is {time:g}")
    return kind.made_by(time, *kind.checked(spec, *rest))


def checked_changes(spec: Spec, changes: Iterable[TimedChange]) -> tuple[TimedChange, ...]:
    if not isinstance(changes, Iterable) or isinstance(changes, str | Mapping):
        raise ValueError(f"changes must be a list of Change, Pulse and Shift, not {changes!r}")
    return tuple(checked_change(spec, change) for change in changes)
