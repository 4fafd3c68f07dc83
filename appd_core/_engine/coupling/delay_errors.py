"""Judge whether a piece of a step was too long for the delays.

A delay errs twice: its source is stored as one parabola a piece, and the cells sample what arrives at few points. Both
errors are passed on to the numbers that follow from the delay, and are weighed by their effect on the cells' rates.
So the pieces follow the delay's gain, whatever its units.
"""

import math

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import maximum, single, total, where
from ..._compile.structs import Matrix
from ..._compile.units import Unit
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.layout import CENTER, WEIGHT
from ..data.scratch import STEP_LENGTH, Scratch
from ..data.step import Step
from ..particles.level_set import place_origin
from .formulas import evaluate_numbers
from .history import LAST, REACH, average_over, parabola_at, value_at
from .inputs import INSIDE, set_clock, set_parameters
from .sources import NOISELESS, ROUNDING, STEPS, Delays, open_entry, sample, source_of

# A delay's row of `errors` has that of its stored source, the sum of that and the error of sampling, and the source.
STORED, OWN, UNDISTURBED = range(3)
# The limits, as multiples of the solver's. A delay's errors keep their sign from piece to piece, so they add up.
CELL_ERROR = 0.01  # of a cell in one piece, in scaled coordinates
SOURCE_ERROR = 0.05  # of a noiseless source, as a share of its reach
SAMPLING_SHARE = 0.1  # the weight of the error of sampling in that, which only single cells make in full
LARGE = 100.0  # scales, beyond which a cell's allowed error is relative
LAST_RESORT = 50.0  # the factor on the cells' limit for a piece that cannot be halved again
MISS_SHARE = 1 / 8  # a parabola's error within a piece, over its error when it is extrapolated through the next
MEMORY_STEPS = 16  # the longest that a shared or a fast variable is taken to keep an error
PROBE = 0.01  # in scales


@inlined
def find_own_errors(delays: Delays, dynamics: Dynamics, step: Step, coupling: Array, scratch: Scratch) -> None:
    """Write each delay's errors, as averages over the piece."""
    number, errors = open_entry(delays, step.coupling), delays.errors
    sample(dynamics, step, coupling, 1.0, False, scratch)
    for index in range(delays.rows.size):
        miss = step.history[index, number, LAST] - scratch.numbers[source_of(delays, index)]
        errors[index, STORED] = MISS_SHARE * miss
    for share in (0.25, 0.75):
        sample(dynamics, step, coupling, share, True, scratch)
        for index in range(delays.rows.size):
            gap = scratch.numbers[source_of(delays, index)] - parabola_at(step.history[index, number], share)
            if abs(gap) > abs(errors[index, STORED]):
                errors[index, STORED] = gap
    for index in range(delays.rows.size):
        entries, length = step.history[index], delays.constants[index, STEPS]
        start, end = step.start + INSIDE - length, step.end - INSIDE - length
        errors[index, OWN] = errors[index, STORED]
        if start < end and not dynamics.common_noise:  # otherwise Heun's method takes the average of the two ends
            ends = value_at(entries, number, start) + value_at(entries, number, end)
            errors[index, OWN] += average_over(entries, number, start, end) - ends / 2


@compiled
def copy_numbers(source: Array, target: Array) -> None:
    for row in range(min(len(source), len(target))):
        target[row] = source[row]


@inlined
def disturb_shared(delays: Delays, dynamics: Dynamics, scratch: Scratch) -> None:
    """Move each shared variable as far as a lasting error in its rate would, against its own relaxation."""
    (first, size), rates, memory = dynamics.shared, delays.rates, MEMORY_STEPS * dynamics.step
    for i in range(size):
        rates[1, i] = scratch.values[i, 0]
        scratch.numbers[first + i] += memory * (rates[1, i] - rates[0, i])
    evaluate_numbers(dynamics, scratch)
    for i in range(size):
        push, pull = rates[1, i] - rates[0, i], scratch.values[i, 0] - rates[1, i]
        moved = memory * push * abs(push) / (abs(push) + abs(pull))
        scratch.numbers[first + i] = delays.found[first + i] + (moved if math.isfinite(moved) else 0.0)


@inlined
def estimate_errors(delays: Delays, dynamics: Dynamics, step: Step, coupling: Array, scratch: Scratch) -> None:
    """Write the numbers at the end of a piece into `found`, and add the delays' errors to those in `disturbed`."""
    find_own_errors(delays, dynamics, step, coupling, scratch)
    sample(dynamics, step, coupling, 1.0, True, scratch)
    copy_numbers(scratch.numbers, delays.found)
    for index in range(delays.rows.size):
        delays.errors[index, UNDISTURBED] = scratch.numbers[source_of(delays, index)]
    for i in range(dynamics.shared.size):
        delays.rates[0, i] = scratch.values[i, 0]
    for _ in range(delays.rows.size):  # a delay inherits the error of any other that is behind its source
        for index in range(delays.rows.size):
            row, source = delays.rows.first + index, source_of(delays, index)
            inherited = scratch.numbers[source] - delays.errors[index, UNDISTURBED]
            scratch.numbers[row] = delays.found[row] + delays.errors[index, OWN] + inherited
        evaluate_numbers(dynamics, scratch)
    if dynamics.shared.size:
        disturb_shared(delays, dynamics, scratch)
    copy_numbers(scratch.numbers, delays.disturbed)


@inlined
def source_error(delays: Delays, step: Step) -> float:
    """Return the largest error of a noiseless source, as a share of its reach. It counts even if no cell feels it."""
    worst = 0.0
    for index in range(delays.rows.size):
        entry, errors = step.history[index, open_entry(delays, step.coupling)], delays.errors[index]
        error = max(abs(errors[STORED]), SAMPLING_SHARE * abs(errors[OWN] - errors[STORED]))
        if delays.constants[index, NOISELESS] and error > ROUNDING * abs(entry[LAST]) and entry[REACH]:
            worst = max(worst, error / entry[REACH])
    return worst


@compiled
def relaxation(dynamics: Dynamics, i: int, scratch: Scratch) -> Lanes:
    """Return the rate at which variable i returns at the points, whose own rates must be in `near_values`."""
    block = span(0)
    center = scratch.points[i, block]
    scratch.points[i, block] = center + PROBE
    call_kernel(dynamics.velocity, scratch.points, scratch.origins, scratch.far_values, LANES, scratch.inputs)
    scratch.points[i, block] = center
    return (scratch.near_values[i, block] - scratch.far_values[i, block]) * (1 / PROBE)


@inlined
def cell_error(delays: Delays, dynamics: Dynamics, step: Step, table: Array, count: int, scratch: Scratch) -> float:
    """Return how far the errors move sixteen of a group's centres in this piece, on average."""
    block, d, chosen = span(0), dynamics.dimension, scratch.sample
    for lane in range(LANES):
        for row in range(CENTER + d):
            chosen[row, lane] = table[row, lane * count // LANES]
    for i in range(d):
        scratch.points[i, block] = place_origin(dynamics, scratch, i, i, 1, chosen[CENTER + i, block])
    set_parameters(scratch, dynamics)
    set_clock(scratch, dynamics, step.time + step.length / 2)
    scratch.inputs[STEP_LENGTH] = step.length
    for numbers, rates in ((delays.found, scratch.values), (delays.disturbed, scratch.near_values)):
        copy_numbers(numbers, scratch.numbers)
        call_kernel(dynamics.velocity, scratch.points, scratch.origins, rates, LANES, scratch.inputs)
    shares, worst = single(chosen[WEIGHT, block] * (1 / total(chosen[WEIGHT, block]))), 0.0
    for i in range(d):
        gap = abs(scratch.near_values[i, block] - scratch.values[i, block])
        gap /= single(1 + abs(chosen[CENTER + i, block]) * (1 / LARGE))
        if dynamics.implicit:  # a fast variable's error does not add up, and only passes on to slower ones
            gap /= maximum(MEMORY_STEPS * dynamics.step * relaxation(dynamics, i, scratch), 1.0)
        worst = max(worst, total(where(gap < math.inf, shares * gap, 0.0)))
    return worst * step.length


@Unit
def judge(
    delays: Delays, dynamics: Dynamics, step: Step, table: Matrix, count: int, shortest: bool, scratch: Scratch
) -> float:
    error = cell_error(delays, dynamics, step, table, count, scratch) / CELL_ERROR if count else 0.0
    return error / LAST_RESORT if shortest else max(error, source_error(delays, step) / SOURCE_ERROR)
