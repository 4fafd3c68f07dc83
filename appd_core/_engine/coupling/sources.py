"""Write the delays' sources into the history, and find when their jumps arrive."""

import math
from dataclasses import dataclass

from ..._compile.jit import compiled, inlined
from ..._compile.structs import Matrix, Vector
from ..._compile.units import Unit
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.numbers import GATHERED, DerivedNumbers, rows_of
from ..data.scratch import Scratch
from ..data.step import Step
from .formulas import evaluate_numbers
from .history import ENDS_AT, FIRST, LAST, MIDDLE, REACH, find_entry
from .inputs import INSIDE, look_back, set_parameters, set_time
from .parabola import interpolated

# A delay's constants are the row of its source, its length in steps, and whether no cell acts on its source.
SOURCE, STEPS, NOISELESS = range(3)
ROUNDING = 1e-6  # of a value; formulas are computed in single precision
SMALLEST_JUMP = 1e-3  # of the source's movement in the two pieces around it
MOST_CHANGE = 0.25  # of a noiseless source's reach, within one piece
SAME_POSITION = 1e-15  # relative


@dataclass(frozen=True, eq=False, kw_only=True)
class Delays(DerivedNumbers):
    """The delays, with the working memory in which the errors of a piece are estimated."""

    errors: Matrix  # a row for each delay
    found: Vector  # the population numbers at the end of the piece, without the formulas
    disturbed: Vector  # and the same with their errors added
    rates: Matrix  # of the shared variables, under those two sets of numbers


@inlined
def open_entry(delays: DerivedNumbers, coupling: Array) -> int:
    """Return the number of the entry that follows the closed ones."""
    return int(coupling[delays.rows.first, GATHERED])


@inlined
def source_of(delays: DerivedNumbers, index: int) -> int:
    return int(delays.constants[index, SOURCE])


@compiled
def sample(dynamics: Dynamics, step: Step, coupling: Array, share: float, taken: bool, scratch: Scratch) -> None:
    """Set all numbers to their values after a share of a piece: as in `coupling` if it is taken, or else predicted."""
    if taken:
        look_back(dynamics, step, coupling, share * step.length, scratch)
        for row in rows_of(dynamics.shared):
            scratch.numbers[row] = interpolated(dynamics, step, step.coupling[row], coupling[row], share * step.length)
    else:
        set_time(scratch, dynamics, step, share * step.length)
    evaluate_numbers(dynamics, scratch)


@inlined
def count_short(delays: Delays, step: Step) -> int:
    """Count the delays that are shorter than this piece, and so read its own entry."""
    count = 0
    for index in range(delays.rows.size):
        count += delays.constants[index, STEPS] <= step.end - step.start + INSIDE
    return count


@compiled
def fill_entry(delays: Delays, dynamics: Dynamics, step: Step, coupling: Array, taken: bool, scratch: Scratch) -> None:
    """Write each source into its open entry. That is repeated for short delays, since one may be another's source."""
    history, number = step.history, open_entry(delays, step.coupling)
    for index in range(delays.rows.size):
        history[index, number, ENDS_AT] = step.end
    for _ in range(count_short(delays, step) + taken):
        for node in range(3):
            sample(dynamics, step, coupling, node / 2, taken, scratch)
            for index in range(delays.rows.size):
                history[index, number, FIRST + node] = scratch.numbers[source_of(delays, index)]
    for index in range(delays.rows.size):
        reach = history[index, number - 1, REACH]
        for column in range(FIRST, LAST + 1):
            reach = max(reach, abs(history[index, number, column] - history[index, 0, LAST]))
        history[index, number, REACH] = reach


@compiled
def jumps_after(entries: Array, number: int) -> bool:
    """Tell whether the source jumps between this entry and the next. Each was sampled a little inside its piece."""
    smooth = ROUNDING * abs(entries[number, LAST])
    for each in range(max(number, 1), number + 2):
        movement = abs(entries[each, MIDDLE] - entries[each, FIRST]) + abs(entries[each, LAST] - entries[each, MIDDLE])
        smooth += movement * (SMALLEST_JUMP + 4 * INSIDE / (entries[each, ENDS_AT] - entries[each - 1, ENDS_AT]))
    return bool(abs(entries[number + 1, FIRST] - entries[number, LAST]) > smooth)


@inlined
def first_arrival(constants: Array, entries: Array, newest: int, step: Step) -> float:
    """Return the position at which one delay needs this piece to end.

    That is where a jump arrives, or before a noiseless source has moved by much of its reach. In a noisy source such
    movements never end, and every cut would come back through each delay.
    """
    length, margin = constants[STEPS], SAME_POSITION * (step.end + constants[STEPS])
    number = find_entry(entries, newest, step.start - length)
    low = high = entries[number, FIRST]
    allowed = MOST_CHANGE * entries[newest, REACH] + ROUNDING * abs(low) if constants[NOISELESS] else math.inf
    while number < newest and entries[number, ENDS_AT] + length < step.end - margin:
        arrival = entries[number, ENDS_AT] + length
        for column in range(FIRST, LAST + 1):
            low, high = min(low, entries[number + 1, column]), max(high, entries[number + 1, column])
        if arrival <= step.start + margin:
            low = high = entries[number + 1, FIRST]
        elif high - low > allowed or jumps_after(entries, number):
            return float(arrival)
        number += 1
    return step.end


@Unit
def prepare(delays: Delays, dynamics: Dynamics, step: Step, scratch: Scratch) -> float:
    """Predict the open entry if a delay will read it, and return the position at which the piece must end."""
    number, end, predicted = open_entry(delays, step.coupling), step.end, count_short(delays, step) > 0
    for index in range(delays.rows.size):
        end = min(end, first_arrival(delays.constants[index], step.history[index], number - 1, step))
    if end < step.end or not predicted:
        return end
    set_parameters(scratch, dynamics)
    fill_entry(delays, dynamics, step, step.coupling, False, scratch)
    for index in range(delays.rows.size):
        arrival, margin = step.start + delays.constants[index, STEPS], SAME_POSITION * step.end
        if step.start + margin < arrival < end - margin and jumps_after(step.history[index], number - 1):
            end = arrival
    return end
