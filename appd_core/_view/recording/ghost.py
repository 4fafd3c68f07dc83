"""Keep an earlier run's traces as a ghost, which is drawn in grey behind the present run's."""

from typing import NamedTuple

from ..._model.arrays import Array
from ..._run.timing.timetable import boundary
from .recording import Recording, record_spacing
from .setup import Setup, trace_window


class Ghost(NamedTuple):
    setup: Setup
    until: float
    parameters: dict[str, float]  # at the end
    traces: dict[str, Array]


def whole_ghost(ghost: Ghost | None, until: float) -> Ghost | None:
    """Return the ghost with traces from time 0 to this time, or to its own end. What it lacks is computed again."""
    if not ghost:
        return None
    times, end, window = ghost.traces["time"], min(ghost.until, until), trace_window(ghost.setup.spec)
    if times[0] == 0 and times[-1] + record_spacing(ghost.setup, window) > end:
        return ghost
    recording = Recording(ghost.setup, record_spacing(ghost.setup, max(window, end / 10)))
    recording.advance_to(boundary(end, recording.step))
    return ghost._replace(traces=recording.run.traces(0, end))
