"""What can be done to a run on its way. Each kind of timed change is declared here, in `CHANGE_KINDS`."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._model.checks import finite_number, one_of, positive_number, unknown
from ..._model.spec import Spec, values_text
from ..._model.text import number_text
from .courses import Signal
from .samples import Samples, checked_samples, counted_from, first_origin
from .words import drive_words, named_numbers, number_words, read_drive, read_pulse

BETWEEN = ("hold", "linear")
MOST_NAMED = 3  # nodes in a label
Nodes = Sequence[int | str] | None


@dataclass(frozen=True)
class Change:
    """New values of parameters, from a time on.

    Args:
        time: When it happens.
        parameters: The new values, by name.
        nodes: In a network, the numbers or the names of the nodes that it is for. By default all.

    Example:
        >>> result = appd.simulate("van_der_pol", 10, changes=[appd.Change(5, {"alpha": 0})])
    """

    time: float
    parameters: Mapping[str, float]
    nodes: Nodes = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Pulse:
    """Other values of parameters for a while, after which they go back.

    Args:
        time: When it begins.
        parameters: The values during the pulse, by name.
        duration: How long it lasts.
        nodes: In a network, the numbers or the names of the nodes that it is for. By default all.

    Example:
        >>> result = appd.simulate("hodgkin_huxley", 10, changes=[appd.Pulse(5, {"i_app": 40}, duration=1)])
    """

    time: float
    parameters: Mapping[str, float]
    duration: float
    nodes: Nodes = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Shift:
    """A jump of every cell by the same amount. It reflects at the bounds, and does not count as firing.

    Args:
        time: When it happens.
        offsets: How far each variable moves, by name. The others stay.
        nodes: In a network, the numbers or the names of the nodes that it is for. By default all.

    Example:
        >>> result = appd.simulate("van_der_pol", 10, changes=[appd.Shift(5, {"x1": 1.5})])
    """

    time: float
    offsets: Mapping[str, float]
    nodes: Nodes = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Drive:
    """Parameters that follow series, such as a ramp, a train of pulses or a recording.

    Before a series' first sample the drive does nothing, and after its last the value stays. A later `Change` or
    `Drive` of the same parameter ends it, and a `Pulse` interrupts it.

    Args:
        time: When it begins. The series' times count from then.
        parameters: A series for each parameter, by name: a pair of times and values, a pandas Series or a DataArray.
            Dates count from the midnight that begins their first day, in the model's `time_unit`.
        between: "hold" keeps each value until the next sample, and "linear" joins the samples with straight lines.
        repeat: The time after which the series begins again, without end.
        nodes: In a network, the numbers or the names of the nodes that it is for. By default all.

    Example:
        >>> ramp = appd.Drive(2, {"alpha": ([0, 5], [0, 1])}, between="linear")
        >>> train = appd.Drive(2, {"k": ([0, 1], [0.3, 0.1])}, repeat=4)
        >>> result = appd.simulate("van_der_pol", 10, changes=[ramp, train])
    """

    time: float
    parameters: Mapping[str, Any]
    between: str = "hold"
    repeat: float | None = None
    nodes: Nodes = field(default=None, kw_only=True)


TimedChange = Change | Pulse | Shift | Drive


class Effect(NamedTuple):
    """What a timed change does to a run."""

    lasting: Mapping[str, float] = {}  # values of parameters that stay
    passing: Mapping[str, float] = {}  # and values that hold for the duration
    duration: float = 0.0
    offsets: Mapping[str, float] = {}  # by which every cell jumps
    driven: Mapping[str, Signal] = {}  # the series that parameters follow

    @property
    def final(self) -> dict[str, float]:
        """Return the values that stay when all is over. A series that repeats leaves none."""
        ends = {name: float(each.samples.values[-1]) for name, each in self.driven.items() if not each.repeat}
        return {**self.lasting, **ends}

    @property
    def length(self) -> float:
        """Return for how long values go on changing."""
        ends = (math.inf if each.repeat else float(each.samples.times[-1]) for each in self.driven.values())
        return max(ends, default=self.duration)


class ChangeKind(NamedTuple):
    """A kind of timed change. Its class is a dataclass whose first field is its time.

    A saved run holds the fields by name. A link holds the time and then words for the rest, as in `30:k:0.2:1`.
    """

    name: str  # in a saved run
    field: str  # of a link
    made_by: Any
    checked: Callable[..., tuple[Any, ...]]  # takes the model and the fields after the time, and returns plain copies
    effect: Callable[[Any], Effect]
    label: Callable[[Spec, Any], str]
    words: Callable[..., list[str]] = number_words  # takes the fields after the time
    from_words: Callable[[list[str]], tuple[Any, ...]] = lambda words: (named_numbers(words),)


def _checked_offsets(spec: Spec, offsets: object) -> tuple[dict[str, float]]:
    if not isinstance(offsets, Mapping):
        raise ValueError(f"a shift's offsets must be a dict of variables and numbers, not {offsets!r}")
    for name in offsets:
        if name not in spec.variables:
            raise ValueError(unknown("variable", name, spec.variables))
    return ({name: finite_number(by, f"the shift of `{name}`") for name, by in offsets.items()},)


def _shift_label(spec: Spec, shift: Shift) -> str:
    return "shift " + ", ".join(f"{spec.variables[name].label} {by:+.2g}" for name, by in shift.offsets.items() if by)


def _checked_drive(spec: Spec, parameters: object, between: Any, repeat: Any) -> tuple[Any, ...]:
    if not isinstance(parameters, Mapping) or not parameters:
        raise ValueError('a drive needs a dict of parameters and series, such as {"k": ([0, 50], [0, 0.2])}')
    series = {
        one_of("parameter", name, spec.parameters): checked_samples(each, spec.time_unit, f"the series of `{name}`")
        for name, each in parameters.items()
    }
    origin = first_origin(series.values())
    series = {name: counted_from(origin, each, f"the series of `{name}`") for name, each in series.items()}
    repeat = None if repeat is None else positive_number(repeat, "a drive's repeat")
    for name, (times, _) in series.items():
        if repeat and (length := times[-1] - times[0]) > repeat * (1 + 1e-12):
            raise ValueError(f"the series of `{name}` lasts {length:g}, so it cannot repeat every {repeat:g}")
    return series, one_of("value of `between`", between, BETWEEN), repeat


def _drive_effect(drive: Drive) -> Effect:
    is_linear = drive.between == "linear"
    return Effect(driven={name: Signal(each, is_linear, drive.repeat) for name, each in drive.parameters.items()})


def _drive_label(spec: Spec, drive: Drive) -> str:
    names = ", ".join(spec.parameters[name].label for name in drive.parameters)
    series: list[Samples] = list(drive.parameters.values())
    if drive.repeat:
        return f"{names} every {number_text(drive.repeat)}"
    if drive.between == "linear" and len(series) == 1 and len(series[0].values) == 2:
        return f"ramp of {names} to {number_text(series[0].values[-1])}"
    return f"drive of {names}"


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
        from_words=read_pulse,
    ),
    ChangeKind(
        "shift",
        "shift",
        Shift,
        checked=_checked_offsets,
        effect=lambda shift: Effect(offsets=shift.offsets),
        label=_shift_label,
    ),
    ChangeKind("drive", "change.drive", Drive, _checked_drive, _drive_effect, _drive_label, drive_words, read_drive),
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
    label, nodes = kind_of(change).label(spec, change), change.nodes
    if nodes is None or not spec.network:
        return label
    names = ", ".join(str(spec.network.labels[int(node)]) for node in nodes)
    return (
        f"{label} at {len(nodes)} nodes"
        if len(nodes) > MOST_NAMED
        else f"{label} at node{'s' * (len(nodes) > 1)} {names}"
    )


def effect_on_all(change: TimedChange) -> Effect:
    """Return what a change does to every node, which is nothing if it is for only some."""
    return effect_of(change) if change.nodes is None else Effect()


def calendar_origin(changes: Iterable[TimedChange]) -> float | None:
    """Return the origin of a run's time 0, as the first of its drives with dates gives it."""
    origins = ((first_origin(signal.samples for signal in effect_of(each).driven.values()), each) for each in changes)
    return next((origin - each.time for origin, each in origins if origin is not None), None)


def warn_of_late_series(changes: Iterable[TimedChange], t_end: float) -> None:
    """Warn of a drive that begins within a run while its series does not, as happens with times in another unit."""
    for change in changes:
        for name, signal in effect_of(change).driven.items():
            if change.time < t_end < (first := change.time + signal.samples.times[0]):
                message = (
                    f"the series of `{name}` has its first sample at t = {first:g}, so it drives nothing in this run"
                )
                warnings.warn(message, stacklevel=3)


def count_samples(changes: Iterable[TimedChange]) -> int:
    return sum(len(signal.samples.times) for each in changes for signal in effect_of(each).driven.values())


def fields_of(change: TimedChange) -> dict[str, Any]:
    """Return a change's fields by name, in their order, but for its nodes."""
    return {name: getattr(change, name) for name in kind_of(change).made_by.__match_args__}


def _checked_nodes(spec: Spec, nodes: Any) -> tuple[int, ...] | None:
    if nodes is None:
        return None
    if not spec.network:
        raise ValueError("a change can have `nodes` only in a model with a [network]")
    given = [nodes] if isinstance(nodes, str) or not np.iterable(nodes) else np.asarray(list(nodes), object).tolist()
    if not given:
        raise ValueError("a change's `nodes` is empty; leave it out for all nodes")
    return tuple(sorted(set(map(spec.network.index, given))))


def checked_change(spec: Spec, change: Any) -> TimedChange:
    """Return a copy that holds plain floats, and shares nothing with the caller."""
    kind, (time, *rest) = kind_of(change), fields_of(change).values()
    if (time := finite_number(time, "the time of a change")) < 0:
        raise ValueError(f"the time of a change must not be negative, but it is {time:g}")
    return kind.made_by(time, *kind.checked(spec, *rest), nodes=_checked_nodes(spec, change.nodes))


def checked_changes(spec: Spec, changes: Iterable[TimedChange]) -> tuple[TimedChange, ...]:
    if not isinstance(changes, Iterable) or isinstance(changes, str | Mapping):
        raise ValueError(f"changes must be a list of Change, Pulse, Shift and Drive, not {changes!r}")
    return tuple(checked_change(spec, change) for change in changes)
