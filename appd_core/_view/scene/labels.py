"""Format numbers, timed changes and runs as the labels of plots."""

import math
from collections.abc import Iterable, Mapping

from ..._model.spec import Spec
from ..._run.changes import Change, Pulse, TimedChange
from ..recording.ghost import Ghost
from ..recording.setup import Setup, trace_window
from .parts import Frame

METHOD_LABELS = {"tuned": "Tuned particles", "published": "Published rules", "direct": "Direct: every cell"}
ONE_GESTURE = 0.02  # of the window: changes of a parameter closer than this are one drag
BRIEF_GESTURE = 0.1  # of the window: a drag shorter than this has one mark


def number_text(value: float, digits: int = 3) -> str:
    return f"{value:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def values_text(spec: Spec, values: Mapping[str, float]) -> str:
    def text(name: str, value: float) -> str:
        choices = {choice: label for label, choice in spec.parameters[name].choices.items()}
        return choices.get(value, f"{spec.parameters[name].label} = {number_text(value)}")

    return ", ".join(text(name, value) for name, value in values.items())


def change_text(spec: Spec, change: TimedChange) -> str:
    if isinstance(change, Change):
        return values_text(spec, change.parameters)
    if isinstance(change, Pulse):
        return f"pulse {values_text(spec, change.parameters)}"
    return "shift " + ", ".join(f"{spec.variables[name].label} {by:+.2g}" for name, by in change.offsets.items() if by)


def marks(spec: Spec, changes: Iterable[TimedChange]) -> list[tuple[float, str]]:
    """Return the time and the label of each line that marks a change on the traces.

    The drag of a slider is many changes. A brief one gets one mark, with its last value. A long one gets a mark at
    each end, so that the last value does not stand over the time when others held.
    """
    gestures: list[tuple[float, TimedChange]] = []  # when each began, and its last change
    gap, brief = (share * trace_window(spec) for share in (ONE_GESTURE, BRIEF_GESTURE))
    for change in changes:
        match gestures[-1:], change:
            case [(began, Change(time, before))], Change(now, after) if (
                before.keys() == after.keys() and now - time < gap
            ):
                gestures[-1] = began, change
            case _:
                gestures.append((change.time, change))
    found = []
    for began, last in gestures:
        if isinstance(last, Change) and last.time - began >= brief:
            varying = ", ".join(f"{spec.parameters[name].label} varies" for name in last.parameters)
            found += [(began, varying), (last.time, change_text(spec, last))]
        else:
            found.append((began, change_text(spec, last)))
    return found


def ghost_text(ghost: Ghost, setup: Setup, parameters: Mapping[str, float]) -> str:
    """Return a ghost's legend, which says how it differs from the run.

    A parameter that changed is given with its first and last value.
    """
    spec, first, last = setup.spec, ghost.setup.parameters, ghost.parameters

    def course(name: str) -> str:
        start = values_text(spec, {name: first[name]})
        end = values_text(spec, {name: last[name]}).removeprefix(f"{spec.parameters[name].label} = ")
        return start if first[name] == last[name] else f"{start} → {end}"

    differences = [
        *(course(name) for name in last if last[name] != parameters[name] or first[name] != last[name]),
        METHOD_LABELS[ghost.setup.method].lower() if ghost.setup.method != setup.method else "",
    ]
    return ", ".join(["Ghost", *filter(None, differences)]).replace(",", ":", 1)


def run_text(frame: Frame) -> str:
    spec = frame.setup.spec
    clock = f"t = {frame.time:.{max(1, math.ceil(1 - math.log10(spec.pace)))}f} {spec.time_unit}"
    return "  ·  ".join(
        filter(None, [values_text(spec, spec.notable(frame.parameters)), METHOD_LABELS[frame.setup.method], clock])
    )
