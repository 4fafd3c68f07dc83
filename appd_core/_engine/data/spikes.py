"""Log the spikes of sampled cells. All other cells have a log that takes none."""

from typing import NamedTuple

import numpy as np

from ..._compile.jit import compiled
from ..._compile.simd.lanes import Lanes
from ..._compile.simd.primitives import bits_of, lowest_bit, pick
from ..._compile.structs import Integers, Matrix
from .layout import PART_CAPACITY
from .step import Step

EVENT = ("time", "cell", "sign")  # the sign is -1 for a fall back through a level, which cancels the next rise
EVENT_TIME, EVENT_CELL, EVENT_SIGN = range(len(EVENT))
RESETS, NOTHING = -1, -2  # what a log may count, besides a flux's crossings
TAKEN, TRIED = range(2)  # a log's events up to the last step that was taken, and up to the one that is being tried
INSET = 1e-6  # of a step, so that an event's time tells its step


class SpikeLog(NamedTuple):
    events: Matrix  # a row for each; a cell is given by its part times PART_CAPACITY, plus its column
    counts: Integers  # which go on beyond the rows that there are
    flux: int  # the index of the flux whose crossings are the spikes, or else RESETS or NOTHING


NO_SPIKES = SpikeLog(np.zeros((0, len(EVENT))), np.zeros(2, np.int64), NOTHING)


@compiled
def note_spikes(log: SpikeLog, step: Step, first: int, signs: Lanes, ago: Lanes) -> None:
    """Log an event for each cell of a block whose sign is not 0, this long before the step's end."""
    chosen = bits_of(abs(signs) > 0.5)
    while chosen:
        lane, chosen = lowest_bit(chosen)
        if log.counts[TRIED] < len(log.events):
            event = log.events[log.counts[TRIED]]
            event[EVENT_TIME] = step.time + step.length * min(max(1 - pick(ago, lane) / step.length, INSET), 1 - INSET)
            event[EVENT_CELL] = step.part * PART_CAPACITY + first + lane
            event[EVENT_SIGN] = 1.0 if pick(signs, lane) > 0 else -1.0
        log.counts[TRIED] += 1
