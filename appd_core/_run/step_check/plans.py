"""Choose how large a copy of a run the check of its step can afford.

Work is counted and not timed, so that a verdict does not depend on the computer. Its unit is one Heun step of one cell,
which takes about 20 ns.
"""

import math
from typing import NamedTuple, cast

from ..._engine.data.summary import PARTICLES
from ..._engine.loop.driver import Driver
from ..._engine.methods.registry import CELL_METHOD
from ..._engine.methods.settings import Settings

TURN_WORK = 100.0  # of a group's step, whatever its size
PARTICLE_WORK, SOLVED_CELL_WORK = 5.0, 2.5  # the latter for a cell that the Runge-Kutta solver moves
CHANGE_WORK, SETUP_WORK = 5e3, 2.5e5  # of a timed change, and of setting a group up
SHORT_RUN = 3e6  # a run with less work may spend as much on its check as this one
CHECK_SHARE, LEAST_SHARE = 0.33, 0.15  # of a run's work: for the whole self-check, and at least for that of the step

FEWEST_CELLS = 16
# Numbers of cells, with ratios of the steps. A ratio of 4 shows more of an error that falls slowly, as at a wall.
SIZES = ((256, 4), (128, 4), (128, 2), (64, 2), (32, 2), (FEWEST_CELLS, 2))
SOLVED = 0.01  # a tolerance at which cells err as little within a step as particles do
STEADY = 1.005  # pieces to a step, up to which a run counts as never halving one
STRICTER = 8  # the tolerance at the shorter step; otherwise Heun's method could err more there than its fallback did
MOST_LOOKS, FEWEST_LOOKS = 512, 32


class Plan(NamedTuple):
    """The settings of two repeats of a run, and how they are compared."""

    coarse: Settings  # at the run's own step
    fine: Settings
    spacing: float  # of the looks at them, in the run's steps


def turn_work(settings: Settings, counts: list[float]) -> float:
    """Return the work of one step of groups with these numbers of particles or cells."""
    each = (
        PARTICLE_WORK if not settings.declared.follows_cells else 1.0 if settings.tolerance >= 1 else SOLVED_CELL_WORK
    )
    return sum(TURN_WORK + each * count for count in counts)


def counts_of(driver: Driver) -> list[float]:
    return [float(each[PARTICLES]) for each in driver.summaries()]


def allowance(work: float, other_work: float) -> float:
    """Return the work that may go into checking a run's step, where the rest of the self-check takes `other_work`."""
    work = max(work, SHORT_RUN)
    return max(CHECK_SHARE * work - other_work, LEAST_SHARE * work)


def _power_of_two(least: float) -> float:
    return float(2.0 ** math.ceil(math.log2(least)))


def _options(
    settings: Settings, step: float, most: int, pieces: float, is_one_cell: bool
) -> list[tuple[Settings, int]]:
    """List the settings with which a run can be repeated, each with a ratio of the two steps. The best come first."""
    own = settings._replace(step=step, threads=1, check=False, sample=0, path_steps=1)
    # The means of a few cells are rough. They would make the error control halve steps that the run took whole.
    few = own._replace(halves=is_one_cell or pieces > STEADY)
    if settings.declared.follows_cells:
        return [(few._replace(cells=min(count, max(most, FEWEST_CELLS))), ratio) for count, ratio in SIZES]
    cells = [(few._replace(method=CELL_METHOD, tolerance=SOLVED, cells=count), ratio) for count, ratio in SIZES]
    whole = [(own, 4), (own, 2)]
    return whole if is_one_cell else whole + cells if settings.tolerance <= 1 else cells  # coarse particles are erratic


def choose_plan(
    settings: Settings, step: float, counts: list[float], steps: float, pieces: float, budget: float, is_one_cell: bool
) -> tuple[Plan, float]:
    """Return the best repeats of this many steps within a budget, and how many of the steps they can take.

    The run has taken `pieces` for each step, on average. The shorter step must be shorter than those.
    """
    least = round(_power_of_two(pieces / 1.5))

    def repeats(coarse: Settings, ratio: int) -> tuple[float, Settings, Settings]:
        fine, sizes = coarse._replace(step=step / (ratio * least), path_steps=ratio * least), counts
        if coarse.declared.follows_cells:
            fine, sizes = (
                fine._replace(tolerance=min(coarse.tolerance, 1 / STRICTER)),
                [cast(int, coarse.cells)] * len(counts),
            )
        return steps * (pieces * turn_work(coarse, sizes) + ratio * least * turn_work(fine, sizes)), coarse, fine

    wanted = [repeats(*each) for each in _options(settings, step, int(max(counts)), pieces, is_one_cell)]
    aim = min(budget, max(budget / 2, CHECK_SHARE * SHORT_RUN))  # a long run keeps enough for a second pair
    work, coarse, fine = next((each for each in wanted if each[0] <= aim), min(wanted, key=lambda each: each[0]))
    steps *= 1 if is_one_cell else min(budget / work, 1)
    return Plan(coarse, fine, _power_of_two(max(steps / MOST_LOOKS, min(steps / FEWEST_LOOKS, 1)))), steps
