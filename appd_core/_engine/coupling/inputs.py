"""Set the kernel's inputs to a moment within a step."""

from ..._compile.jit import compiled, inlined
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.numbers import AT_END, AT_MIDDLE, AT_START, rows_of
from ..data.scratch import STEP_LENGTH, TIME, Scratch
from ..data.step import Step
from .drives import write_driven
from .kind import call_within_step
from .parabola import extrapolated, interpolated, through

INSIDE = 1e-7  # of a step


@inlined
def set_parameters(scratch: Scratch, dynamics: Dynamics) -> None:
    for index in range(len(dynamics.parameters)):
        scratch.parameters[index] = dynamics.parameters[index]


@inlined
def set_clock(scratch: Scratch, dynamics: Dynamics, time: float) -> None:
    """Set the time, and any parameter that follows a slope."""
    scratch.inputs[TIME] = time
    if dynamics.drives.is_sloped:
        write_driven(dynamics.drives, time / dynamics.step, scratch.parameters)


@inlined
def set_time(scratch: Scratch, dynamics: Dynamics, step: Step, elapsed: float) -> None:
    """Set the time, and predict the population numbers for it.

    The time is kept just inside the step, so that a jump at either end is felt on the right side only. A number is
    extrapolated unless its kind has a rule of its own. One that is held, as a flux is, has no differences.
    """
    inside = min(INSIDE * dynamics.step, step.length / 2)
    time = step.time + min(max(elapsed, inside), step.length - inside)
    set_clock(scratch, dynamics, time)
    scratch.inputs[STEP_LENGTH] = step.length
    for row in range(len(step.coupling)):
        scratch.numbers[row] = extrapolated(step.coupling[row], elapsed / dynamics.step)
    for index in range(dynamics.sums.size):
        arrival, share = dynamics.arrivals[index], elapsed / step.length if elapsed < step.length else 1.0
        value = through(arrival[AT_START], arrival[AT_MIDDLE], arrival[AT_END], share)
        scratch.numbers[dynamics.sums.first + index] = value
    for index in range(len(dynamics.derived)):
        kind = dynamics.derived[index]
        if kind.within_step:
            position = time / dynamics.step
            call_within_step(kind.within_step, kind, step.coupling, step.history, position, scratch.numbers)


@compiled
def look_back(dynamics: Dynamics, step: Step, coupling: Array, elapsed: float, scratch: Scratch) -> None:
    """Set the inputs to a moment of a step that has been taken, with the means as they turned out in `coupling`."""
    set_time(scratch, dynamics, step, elapsed)
    for row in rows_of(dynamics.means):
        scratch.numbers[row] = interpolated(dynamics, step, step.coupling[row], coupling[row], elapsed)
