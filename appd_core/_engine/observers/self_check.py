"""The self-check: cells that feel the particles' coupling, and give none back.

They are independent samples of the density that the particles should have. So a sum over time for each cell gives a
plain t-test, however correlated the times are. The quantities are the variables, and then any curved means.
"""

import math

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._compile.simd.functions import cos, exp, sin
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import any_of, double, single, total
from ..._compile.units import Unit, by_address
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.layout import CENTER, WEIGHT, covariance_row
from ..data.scratch import Scratch
from ..data.state import SelfCheck, State
from ..data.step import Batch, Step
from ..data.summary import FAILING_VARIABLE, PARTICLES, PARTS, mean_slot, number_slot, spread_slot
from ..integrators.cells import draw_kicks, follow_cells
from ..particles.level_set import at_centers
from ..terms.term import apply_to_cells
from ..terms.walls import move_cells

FEWEST_CELLS = 400
ROUGHER = 6.0  # their integrator than the particles', whose bends are small differences
SIGNIFICANT = 4.5  # standard errors
NOTABLE = 0.015  # of a quantity's range
FINEST_SHAPE = 0.03  # likewise: a narrower population is looked at as if it were this wide
LOOKS_A_VERDICT = 4
NOTABLE_SPREAD = 0.06  # in the mean of cos((x - mean)/sd), which a Gaussian that is 10 % too wide changes so much
SEEN_VARIANCE = 1.3  # times the cells' variance; the particles' excess over that is in cells too rare to be drawn
LEAST_RANGE = 0.01  # of a variable's scale
POINT_RANGE = 0.5  # likewise, where the cells are at one point, so that their solver's error is all of their spread
FADING = (1 - 1 / 32, 1 - 1 / 1024)  # from one look to the next, of a short memory and a long one

# With m the particles' value, a cell sums (x - m) times 1, m - m̄ and the change in m.
# With u = (x - m)/sd, it also sums cos u, cos 2u and sin 2u, less the particles' own means of those.
SIGNS = ("level", "amplitude", "phase", "spread", "shape", "skew")
LEVEL, AMPLITUDE, PHASE, SPREAD, SHAPE, SKEW = range(len(SIGNS))
LOST = len(SIGNS)
TOTALS = ("looks", "square_swing", "square_change", "value", "variance", "cells_variance")  # the first three by sign
VALUES, VARIANCE, CELLS_VARIANCE = range(PHASE + 1, len(TOTALS))
MARKS = ("lowest", "highest", "last")
LOWEST, HIGHEST, LAST = range(len(MARKS))
FINDINGS = ("time", "quantity", "sign", "size", "gap")  # of the first disagreement, and the first variable's gap now
TIME, QUANTITY, SIGN, SIZE, GAP = range(len(FINDINGS))


def batch_size(d: int) -> int:
    return (2 * d + 1) * LANES


def check_cell_count(d: int) -> int:
    """Return the most cells that check a group, which is a whole number of batches."""
    return -(-FEWEST_CELLS // batch_size(d)) * batch_size(d)


def cells_at_work(cells: Array) -> int:
    """Count the check's first cells, up to the last that has a weight. The others rest."""
    count = cells.shape[1]
    while count and not cells[WEIGHT, count - 1]:
        count -= LANES
    return count


count_at_work = inlined(cells_at_work)


def new_check(dynamics: Dynamics, cells: Array) -> SelfCheck:
    quantities = dynamics.dimension + (0 if dynamics.means_are_affine else dynamics.means.size)
    return SelfCheck(
        cells=np.ascontiguousarray(cells),
        sums=np.zeros((len(FADING), quantities, len(SIGNS), cells.shape[1]), np.float32),
        totals=np.zeros((len(FADING), quantities, len(TOTALS))),
        marks=np.zeros((quantities, len(MARKS))),
        findings=np.zeros(len(FINDINGS)),
    )


def has_judged(check: SelfCheck) -> bool:
    """Tell whether the cells have been compared with the particles often enough for a verdict."""
    return bool(check.totals[-1, 0, LEVEL] > LOOKS_A_VERDICT - 1)


@Unit
def move(solver_error: float, dynamics: Dynamics, step: Step, state: State, scratch: Scratch) -> bool:
    """Take the check's cells through a step, and return whether the integrator could follow them all."""
    block, cells, accumulator = span(0), state.check.cells, state.accumulators[-1]
    blocks = 2 * dynamics.dimension + 1
    for first in range(0, count_at_work(cells), blocks * LANES):
        batch = Batch(first, blocks, state.check_rules.key, state.check_rules.stream)
        draw_kicks(dynamics, step, cells, batch, scratch)
        for row in range(dynamics.dimension * blocks):
            scratch.forces[row, block] = scratch.kicks[row, block] * (1 / step.length)
        if any_of(~follow_cells(ROUGHER * solver_error, dynamics, step, cells, first, blocks, scratch, accumulator)):
            return False
        move_cells(dynamics.bounds, cells, batch, scratch.shift, scratch.points)
        apply_to_cells(dynamics, step, cells, batch, scratch, accumulator)
    return True


@compiled
def quantity_at(dynamics: Dynamics, scratch: Scratch, table: Array, start: int, quantity: int) -> Lanes:
    """Return a variable, or a mean's expression, at a block's centres."""
    if quantity < dynamics.dimension:
        return table[CENTER + quantity, span(start)]
    at_centers(dynamics, dynamics.observe, table, start, scratch, scratch.values)
    return double(scratch.values[quantity - dynamics.dimension, span(0)])


@inlined
def harmonics(u: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return cos u, cos 2u and sin 2u."""
    c = cos(single(u))
    return c, 2 * c * c - 1, 2 * c * sin(single(u))


@inlined
def particles_shape(
    dynamics: Dynamics, state: State, buffer: int, scratch: Scratch, quantity: int, value: float, wave: float
) -> tuple[float, float, float]:
    """Return the particles' means of the harmonics of wave (x - value), or for a mean its variance over them."""
    d, first, second, third = dynamics.dimension, double(0.0), double(0.0), double(0.0)
    for part in range(int(state.summary[buffer, PARTS])):
        table = state.tables[buffer, part]
        for start in range(0, state.counts[buffer, part], LANES):
            gap, weights = quantity_at(dynamics, scratch, table, start, quantity) - value, table[WEIGHT, span(start)]
            if quantity < d:
                blur = exp(-0.5 * wave * wave * single(table[covariance_row(d, quantity, quantity), span(start)]))
                values, twice = harmonics(wave * gap), blur * blur * blur * blur
                first += weights * (values[0] * blur)
                second, third = second + weights * (values[1] * twice), third + weights * (values[2] * twice)
            else:
                first += weights * gap * gap
    return total(first), total(second), total(third)


@inlined
def take_look(dynamics: Dynamics, state: State, buffer: int, scratch: Scratch, quantity: int) -> None:
    """Add this moment's gaps between the cells and the particles to the sums."""
    d, summary, (cells, sums, totals, all_marks, _) = dynamics.dimension, state.summary[buffer], state.check
    value = summary[mean_slot(quantity) if quantity < d else number_slot(d, dynamics.means.first + quantity - d)]
    marks = all_marks[quantity]
    if not totals[0, quantity, LEVEL]:
        marks[LOWEST] = marks[HIGHEST] = marks[LAST] = value
    change = value - marks[LAST]
    marks[LOWEST], marks[HIGHEST], marks[LAST] = min(marks[LOWEST], value), max(marks[HIGHEST], value), value
    variance = summary[spread_slot(d, min(quantity, d - 1))] ** 2
    wave = 1 / math.sqrt(variance + (FINEST_SHAPE * (marks[HIGHEST] - marks[LOWEST])) ** 2 + LEAST_RANGE**2)
    turn = math.tau / dynamics.periods[quantity] if quantity < d and dynamics.periods[quantity] else 0.0
    if turn:  # on a circle, only harmonics have a mean
        wave, change = turn * max(math.floor(wave / turn), 1), 0.0
    shape = particles_shape(dynamics, state, buffer, scratch, quantity, value, wave)
    for memory in range(len(FADING)):
        kept = totals[memory, quantity]
        for slot in range(len(TOTALS)):
            kept[slot] *= FADING[memory]
        kept[LEVEL] += 1
        kept[VALUES] += value
        kept[AMPLITUDE] += (value - kept[VALUES] / kept[LEVEL]) ** 2
        kept[PHASE] += change**2
        kept[VARIANCE] += variance if quantity < d else shape[0]
    squares, count = double(0.0), count_at_work(cells)
    for start in range(0, count, LANES):
        gap, lanes = quantity_at(dynamics, scratch, cells, start, quantity) - value, span(start)
        seen = harmonics(wave * gap)
        gap = double(sin(turn * gap)) / turn if turn else gap
        squares += gap * gap
        for memory in range(len(FADING)):
            swing = value - totals[memory, quantity, VALUES] / totals[memory, quantity, LEVEL]
            swing = 0.0 if turn else swing
            own = sums[memory, quantity]
            for sign in range(SPREAD):
                own[sign, lanes] = FADING[memory] * own[sign, lanes] + single(gap * (1.0, swing, change)[sign])
            for sign in range(SPREAD, len(SIGNS) if quantity < d else 0):
                own[sign, lanes] = FADING[memory] * own[sign, lanes] + (seen[sign - SPREAD] - shape[sign - SPREAD])
    for memory in range(len(FADING)):
        totals[memory, quantity, CELLS_VARIANCE] += total(squares) / count


@inlined
def gap_of(sums: Array, count: int, totals: Array, sign: int, unit: float) -> tuple[float, float]:
    """Return the root mean square gap that one sign shows, in this unit, and how many standard errors that is."""
    first, second = double(0.0), double(0.0)
    for start in range(0, count, LANES):
        value = double(sums[span(start)])
        first, second = first + value, second + value * value
    mean = total(first) / count
    variance = total(second) / count - mean * mean
    if sign >= SPREAD:
        return abs(mean) / totals[LEVEL], abs(mean) * math.sqrt(count / (abs(variance) + 1e-300))
    variance += max(totals[VARIANCE] - SEEN_VARIANCE * totals[CELLS_VARIANCE], 0.0) * totals[sign]
    size = abs(mean) / (math.sqrt(totals[LEVEL] * totals[sign]) * unit + 1e-300)
    return size, abs(mean) * math.sqrt(count / (abs(variance) + 1e-300))


@inlined
def judge(check: SelfCheck, d: int, quantity: int, time: float) -> None:
    """Note a disagreement in this quantity, if one is both significant and large enough to matter."""
    cells, sums, totals, marks, findings = check
    least = LEAST_RANGE * (1.0 if quantity < d else abs(marks[quantity, LAST]))
    for memory in range(len(FADING)):
        kept, square_gap = totals[memory, quantity], 0.0
        unit = max(marks[quantity, HIGHEST] - marks[quantity, LOWEST], math.sqrt(kept[VARIANCE] / kept[LEVEL]), least)
        pointlike = quantity < d and max(kept[CELLS_VARIANCE], kept[VARIANCE]) / kept[LEVEL] < LEAST_RANGE**2
        unit = max(unit, POINT_RANGE) if pointlike else unit
        for sign in range(SPREAD if pointlike else len(SIGNS)):
            size, errors = gap_of(sums[memory, quantity, sign], count_at_work(cells), kept, sign, unit)
            square_gap += 0.0 if sign >= SPREAD else size * size
            if errors > SIGNIFICANT and size > (NOTABLE_SPREAD if sign >= SPREAD else NOTABLE):
                if not findings[TIME]:
                    findings[TIME], findings[QUANTITY], findings[SIGN] = time, quantity, sign
                if findings[QUANTITY] == quantity and findings[SIGN] == sign:
                    findings[SIZE] = max(findings[SIZE], size)
        if quantity == memory == 0:
            findings[GAP] = math.sqrt(square_gap)


@Unit
def compare(dynamics: Dynamics, step: Step, state: State, scratch: Scratch) -> None:
    for quantity in range(len(state.check.marks)):
        if quantity < dynamics.dimension or dynamics.own_means[quantity - dynamics.dimension]:
            take_look(dynamics, state, 1 - step.turn % 2, scratch, quantity)
            if step.end % (LOOKS_A_VERDICT * state.check_rules.every) == 0:
                judge(state.check, dynamics.dimension, quantity, step.time + step.length)


CHECK_UNITS = {"move": move, "compare": compare}  # by the fields of `CheckRules`
call_move, call_compare = by_address(move.function), by_address(compare.function)


@inlined
def is_one_cell(d: int, state: State, buffer: int) -> bool:
    """Tell whether the group is a single cell, without noise or spread.

    The check's cells then go along with it, as they would only test its integrator by a rougher one.
    """
    for i in range(d):
        if state.tables[buffer, 0, covariance_row(d, i, i), 0] > 0:
            return False
    return state.summary[buffer, PARTICLES] == state.counts[buffer, 0] == 1


@inlined
def check_particles(solver_error: float, dynamics: Dynamics, step: Step, state: State, scratch: Scratch) -> None:
    """Advance the self-check's cells over an accepted step, and compare them with the particles when that is due."""
    cells, findings, time = state.check.cells, state.check.findings, step.time + step.length
    if not cells[WEIGHT, 0]:
        return
    if is_one_cell(dynamics.dimension, state, 1 - step.turn % 2):
        for row in range(CENTER, CENTER + dynamics.dimension):
            for start in range(0, count_at_work(cells), LANES):
                cells[row, span(start)] = state.tables[1 - step.turn % 2, 0, row, 0]
    elif not call_move(state.check_rules.move, solver_error, dynamics, step, state, scratch):
        cells[WEIGHT, 0] = 0  # which ends the check
        if not findings[TIME]:
            findings[TIME], findings[QUANTITY], findings[SIGN] = time, state.accumulators[-1, FAILING_VARIABLE], LOST
    elif step.end % state.check_rules.every == 0:
        call_compare(state.check_rules.compare, dynamics, step, state, scratch)
