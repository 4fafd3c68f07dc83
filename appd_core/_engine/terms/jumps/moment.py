"""The jumps' data and memory, and the way to the moment of a jump and back, which particles and cells have in common.

A step is taken without jumps. What jumps is then taken back along its drift, jumps there, and is carried on again.
"""

import math
from dataclasses import dataclass
from typing import Annotated

from ...._compile.jit import compiled, inlined
from ...._compile.kernel import Routine
from ...._compile.simd.lanes import Lanes, span
from ...._compile.simd.primitives import where
from ...._compile.structs import Doubles3, Integers, Matrix, Singles2
from ...._model.analysis.equations import JUMP_NUMBERS
from ...._model.arrays import Array
from ...data.dynamics import Dynamics
from ...data.layout import CENTER
from ...data.scratch import Scratch
from ...data.step import Step
from ...particles.level_set import at_centers, clamp
from ..own_times import OwnTimes, flow_for

RATE, SIZE, ROOM, GROWTH, NUMBERS = range(len(JUMP_NUMBERS) + 1)
JUMP_KEY = 0x2545F491  # sets these random numbers apart from the others


@dataclass(frozen=True, eq=False, kw_only=True)
class Jumps(OwnTimes):
    """The last axis of each array is a block's lanes, or else a part's columns."""

    routine: Routine  # gives the `JUMP_NUMBERS` of each kind
    variables: Integers  # that each kind moves
    exponential: Annotated[Array, "?", 1]
    columns: int  # of a particle's root along which rates and sizes may vary: all, or none
    values: Singles2  # of the routine
    new_values: Singles2  # and after a cell's jump
    velocity: Singles2
    block: Matrix  # a table of one block, for what is jumping
    travel: Matrix  # how far each was taken back
    jumped: Matrix  # a table for the particles that have jumped
    chosen: Matrix  # and one for those of them that may jump again
    slopes: Doubles3  # what is known along each column of a root


@compiled
def go_back(term: Jumps, dynamics: Dynamics, table: Array, first: int, times: Lanes, scratch: Scratch) -> None:
    """Take a block's centres back along their drift, and note how far. One that rests against a wall stays there."""
    at_centers(dynamics, dynamics.velocity, table, first, scratch, term.velocity)
    for i in range(dynamics.dimension):
        center, travel = table[CENTER + i, span(first)], term.velocity[i, span(0)] * times
        is_free = (center + travel >= dynamics.bounds[i, 0]) & (center + travel <= dynamics.bounds[i, 1])
        term.travel[i, span(first)] = where(is_free, travel, 0.0)
        table[CENTER + i, span(first)] -= term.travel[i, span(first)]


@inlined
def carry_on(
    term: Jumps, dynamics: Dynamics, step: Step, table: Array, first: int, times: Lanes, scratch: Scratch, sums: Array
) -> Lanes:
    """Carry a block through these last times of the step, and return which got there.

    Its refractory times count from its jump, and afterwards from the step's beginning, as all others still do.
    """
    d, lanes = dynamics.dimension, span(first)
    arrived = flow_for(term, dynamics, step, table, first, times, scratch, sums)
    for i in range(d):
        if math.isfinite(dynamics.bounds[i, 0]) or math.isfinite(dynamics.bounds[i, 1]):
            within = clamp(table[CENTER + i, lanes], dynamics.bounds[i, 0], dynamics.bounds[i, 1])
            table[CENTER + i, lanes] = where(times > 0, within, table[CENTER + i, lanes])
    if dynamics.countdown:
        left = table[CENTER + d - 1, lanes]
        table[CENTER + d - 1, lanes] = left + where(
            (left > 0) & (times > 0), dynamics.countdown * (step.length - times), 0.0
        )
    return arrived
