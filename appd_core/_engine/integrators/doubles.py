"""Evaluate a model's rates in plain double precision, a block at a time.

This reads the instructions that the kernel's high-precision fallback reads. It takes no limits and keeps no bound on
the rounding, and so is much faster.
"""

import ctypes
import math

import numpy as np

from ..._compile.fallback import ABS, ADD, CONSTANT, INPUT, INVERT, MAX, MULTIPLY, OUTPUT, POWER, STATE, operate
from ..._compile.jit import compiled, inlined, outlined
from ..._compile.kernel import Routine
from ..._compile.simd.lanes import LANES, span
from ..._compile.simd.primitives import double, where
from ..._compile.wide import rescaled, rounded
from ..._model.arrays import Array

HIGHEST_POWER = 8  # that is taken by multiplying


def instructions_of(routine: Routine) -> Array:
    """Return a copy of a routine's instructions. Each row is an operation and its two arguments."""
    length = int(ctypes.c_double.from_address(routine.program).value)
    return np.array((ctypes.c_double * 3 * (length + 1)).from_address(routine.program))[1:]


@compiled
def operate_on_lanes(operation: int, left: Array, right: Array, out: Array) -> None:
    for lane in range(LANES):
        if lane and left[lane] == left[lane - 1] and right[lane] == right[lane - 1]:
            out[lane] = out[lane - 1]
        else:
            result = operate(operation, rounded(left[lane], 0.0, 0.0), rounded(right[lane], 0.0, 0.0))
            out[lane] = rescaled(result, 0.0)[0]


@inlined
def is_low_power(instructions: Array, row: int) -> bool:
    """Return whether an instruction gives a small whole number."""
    value = instructions[row, 1]
    return instructions[row, 0] == CONSTANT and 1 <= value <= HIGHEST_POWER and value == math.floor(value)


@outlined
def evaluate_in_doubles(
    instructions: Array, points: Array, origins: Array, inputs: Array, d: int, blocks: int, values: Array, out: Array
) -> None:
    """Write the d rates at these blocks of points into `out`.

    `values` is memory for a block of each instruction's results.
    """
    block = span(0)
    for b in range(blocks):
        for row in range(len(instructions)):
            operation, second = int(instructions[row, 0]), int(instructions[row, 2])
            first = 0 if operation == CONSTANT else int(instructions[row, 1])
            if operation == MULTIPLY:
                values[row, block] = values[first, block] * values[second, block]
            elif operation == ADD:
                values[row, block] = values[first, block] + values[second, block]
            elif operation == CONSTANT:
                values[row, block] = instructions[row, 1]
            elif operation == INPUT:
                values[row, block] = inputs[first]
            elif operation == STATE:  # whose second argument says whether the variable has an origin
                place = first * blocks + b
                values[row, block] = double(points[place, block]) + (origins[place, block] if second else double(0.0))
            elif operation == INVERT:
                values[row, block] = 1 / values[first, block]
            elif operation == ABS:
                values[row, block] = abs(values[first, block])
            elif operation == MAX:
                left, right = values[first, block], values[second, block]
                values[row, block] = where(left < right, right, left)
            elif operation == POWER and is_low_power(instructions, second):
                values[row, block] = values[first, block]
                for _ in range(1, int(instructions[second, 1])):
                    values[row, block] *= values[first, block]
            elif operation != OUTPUT:
                operate_on_lanes(operation, values[first], values[second], values[row])
            elif second < d:  # the further outputs are only sizes
                out[second * blocks + b, block] = values[first, block]
