"""Format numbers, timed changes and runs as the labels of plots."""

import math
from collections.abc import Iterable, Mapping

from ..._engine.methods.registry import METHODS
from ..._model.spec import Spec, values_text
from ..._run.timing.changes import TimedChange, change_text, effect_of
from ..recording.ghost import Ghost
from ..recording.setup import Setup, trace_window
from .parts import Frame

ONE_GESTURE = 0.02  # of the window: changes of a parameter closer than this are one drag
BRIEF_GESTURE = 0.1  # of the window: a drag shorter than this has one mark


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def marks(spec: Spec, changes: Iterable[TimedChange]) -> list[tuple[float, str]]:
    """Return the time and the label of each line that marks a change on the traces.

    The drag of a slider is many changes. A brief one gets one mark, with its last value. A long one gets a mark at
    each end, so that the last value does not stand over the time when others held.
    """
    gestures: list[tuple[float, TimedChange]] = []  # when each began, and its last change
    gap, brief = (share * trace_window(spec) for share in (ONE_GESTURE, BRIEF_GESTURE))
    for change in changes:
        names, last = effect_of(change).lasting.keys(), gestures[-1][1] if gestures else None
        is_alike = last and names and (names, change.nodes) == (effect_of(last).lasting.keys(), last.nodes)
        if last and is_alike and change.time - last.time < gap:
            gestures[-1] = gestures[-1][0], change
        else:
            gestures.append((change.time, change))
    found = []
    for began, last in gestures:
        if last.time - began >= brief:
            varying = ", ".join(f"{spec.parameters[name].label} varies" for name in effect_of(last).lasting)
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
        METHODS[ghost.setup.method].label.lower() if ghost.setup.method != setup.method else "",
    ]
    return ", ".join(["Ghost", *filter(None, differences)]).replace(",", ":", 1)


def run_text(frame: Frame) -> str:
    spec = frame.setup.spec
    clock = f"t = {frame.time:.{max(1, math.ceil(1 - math.log10(spec.pace)))}f} {spec.time_unit}"
    return "  ·  ".join(
        filter(None, [values_text(spec, spec.notable(frame.parameters)), METHODS[frame.setup.method].label, clock])
    )
