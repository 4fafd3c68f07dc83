"""An earlier run's traces, kept to compare the next with."""

from typing import NamedTuple

from ..._model.arrays import Array
from .setup import Setup


class Ghost(NamedTuple):
    setup: Setup
    until: float
    parameters: dict[str, float]  # at the end
    traces: dict[str, Array]
