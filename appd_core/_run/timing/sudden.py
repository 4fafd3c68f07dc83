"""Find the moments at which cells may be over their threshold without having drifted there."""

import math

from ..._model.group import Group
from .timetable import Timetable


def has_jumped(group: Group, timetable: Timetable, position: float) -> bool:
    """Tell whether a group's cells are shifted at this position, or their threshold may jump there."""
    assert group.firing
    just_before, used = math.nextafter(position, 0), group.dependencies(group.firing.threshold)
    if "t" in used and position % 1:  # a step is cut where a function of time jumps
        return True
    if timetable.next_stop(just_before) != position and not used & timetable.courses_at(position).keys():
        return False
    entries = timetable.entries[timetable.begun(just_before) : timetable.begun(position)]
    moved = {group.prefix + name for name in (group.firing.variable, *used)}
    before, after = timetable.parameters_at(just_before), timetable.parameters_at(position)
    return any(moved & entry.effect.offsets.keys() for entry in entries) or any(
        not math.isclose(before[name], after[name], rel_tol=1e-9) for name in used & before.keys()
    )
