"""An earlier run's traces, kept to compare the next with."""

from typing import NamedTuple

from ..._model.arrays import Array
from .recording import Recording
from .setup import Setup


class Ghost(NamedTuple):
    setup: Setup
    until: float
    parameters: dict[str, float]  # at the end
    traces: dict[str, Array]


def pin(recording: Recording) -> Ghost:
    until = recording.frontier * recording.step
    parameters = recording.run.simulation._timetable.parameters_at(recording.frontier, pulses=False)
    return Ghost(recording.setup._replace(cells=0), until, parameters, recording.run.traces(0, until))
