"""Population numbers that are another's value some time ago. They are read from the history of their sources."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._compile.structs import Doubles3, Matrix, Vector
from ..._compile.units import Unit
from ..._model.arrays import Array
from ..._model.common import Common
from ..._model.group import Group
from ..data.dynamics import Dynamics
from ..data.numbers import GATHERED, VALUE, Rows, rows_of
from ..data.scratch import Scratch
from ..data.step import Step
from .delay_errors import estimate_errors, judge
from .history import BOOKMARK, FIRST, LAST, find_entry, value_at, value_in
from .inputs import INSIDE
from .kind import NumberKind
from .sources import STEPS, Delays, fill_entry, open_entry, prepare, source_of

LONGEST_DELAY = 1_000_000  # steps
FEWEST_REMEMBERED = 2**15  # steps
WHOLE = 1e-12  # a delay that is this close to a whole number of steps, relatively, is taken as that


@Unit
def within_step(delays: Delays, coupling: Matrix, history: Doubles3, position: float, numbers: Vector) -> None:
    for index in range(delays.rows.size):
        past = position - delays.constants[index, STEPS]
        numbers[delays.rows.first + index] = value_at(history[index], open_entry(delays, coupling), past)


@Unit
def settle(
    delays: Delays, dynamics: Dynamics, position: float, coupling: Matrix, history: Doubles3, scratch: Scratch
) -> None:
    closed = open_entry(delays, coupling)
    for index in range(delays.rows.size):
        entries, value = history[index], coupling[source_of(delays, index), VALUE]
        if not closed:  # the run is being set up, and its start stands for all earlier times
            for column in range(FIRST, LAST + 1):
                entries[0, column] = value
        else:
            past = position + INSIDE - delays.constants[index, STEPS]
            entries[BOOKMARK, 0] = number = find_entry(entries, closed - 1, past)
            value = value_in(entries, number, past) if past < position else value
        coupling[delays.rows.first + index, VALUE] = value


@Unit
def remember(delays: Delays, dynamics: Dynamics, step: Step, coupling: Matrix, scratch: Scratch) -> None:
    """Close the history's open entry with the sources as they turned out, and estimate the errors."""
    fill_entry(delays, dynamics, step, coupling, True, scratch)
    estimate_errors(delays, dynamics, step, coupling, scratch)
    for row in rows_of(delays.rows):
        coupling[row, GATHERED] = open_entry(delays, step.coupling) + 1


def too_long(length: str, steps: float, step: float, remembered: float) -> ValueError:
    """Return the error for a delay of too many steps. `length` says in words how long it is."""
    return ValueError(
        f"a delay may be {LONGEST_DELAY:,} steps long, and {length}, or {steps:,.0f} steps; take a longer step"
        if steps > LONGEST_DELAY
        else f"this run remembers {(remembered - 2) * step:g} for its delays, and {length}; restart it for a longer "
        "one, with that as its first value"
    )


def delay_steps(spec: Common, parameters: Mapping[str, float], step: float, remembered: float = math.inf) -> Array:
    """Return the length of each delay in steps. Refuse one that is too long, or longer than the run remembers."""
    lengths = []
    for name, delay in spec.delays.items():
        steps = spec.constant(delay.length, parameters, f"the delay `{name}`") / step
        if steps > min(LONGEST_DELAY, remembered - 2):
            length = f"`{name}` is {steps * step:g}{spec.describe_parameters([delay.length], parameters)}"
            raise too_long(length, steps, step, remembered)
        lengths.append(round(steps) if abs(steps - round(steps)) <= WHOLE * steps else steps)
    return np.array(lengths, float)


def remembered_steps(delays: Array) -> int:
    """Return how many steps of its past a run keeps, if it begins with delays of these numbers of steps."""
    return max(FEWEST_REMEMBERED, math.ceil(2 * delays.max(initial=0)))


def _is_noiseless(group: Group, name: str) -> bool:
    """Tell whether no mean, flux or common noise acts on a population number, not even through others."""
    uses = group.sources | {name: group.dependencies(each.rate) for name, each in group.shared.items()}
    behind = {name}
    for _ in uses:
        behind = behind.union(*(uses.get(each, ()) for each in behind))
    return behind.isdisjoint([*group.means, *group.fluxes, *group.common_noise])


def _constants(group: Group, parameters: Mapping[str, float], step: float) -> Array:
    sources = [each.source for each in group.delays.values()]
    rows, noiseless = map(group.population_names.index, sources), [_is_noiseless(group, each) for each in sources]
    return np.column_stack([list(rows), delay_steps(group, parameters, step), noiseless])


def _context(rows: Rows, **fields: Any) -> Delays:
    count = rows.first + rows.size  # the formulas come after these, and the kernel computes them for itself
    return Delays(
        rows=rows,
        passes=rows.size,
        errors=np.zeros((rows.size, 3)),
        found=np.zeros(count),
        disturbed=np.zeros(count),
        rates=np.zeros((2, count)),
        **fields,
    )


DELAYS = NumberKind(
    "delays",
    lambda group: list(group.delays),
    {"advance": remember, "prepare": prepare, "judge": judge, "within_step": within_step, "settle": settle},
    _context,
    _constants,
    lambda group: [each.length for each in group.delays.values()],
)
