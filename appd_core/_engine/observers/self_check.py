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
from ..._compile.units import stage
from ..._model.arrays import Array
from ..coupling.measured import population_slot
from ..data.context import FAILING_VARIABLE, MOMENTS, Dynamics, Scratch, Step
from ..data.layout import CENTER, WEIGHT, covariance_row
from ..data.state import State, Witnesses
from ..data.summary import PARTICLES, PARTS
from ..integrators.cells import FORCE, KICK, CellFlow, draw_kicks, follow_cells
from ..integrators.runge_kutta import SHIFT
from ..particles.level_set import at_centers, reflect
from ..terms.thresholds import fire_cells
from ..terms.walls import wrap_centers

FEWEST_WITNESSES = 400
ROUGHER = 6.0  # their solver than the particles', whose bends are small differences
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


def witness_count(d: int) -> int:
    """In whole batches."""
    batch = (2 * d + 1) * LANES
    return -(-FEWEST_WITNESSES // batch) * batch


def new_witnesses(dynamics: Dynamics, cells: Array) -> Witnesses:
    quantities = dynamics.dimension + (0 if dynamics.means_are_affine else dynamics.means)
    return Witnesses(
        cells=np.ascontiguousarray(cells),
        sums=np.zeros((len(FADING), quantities, len(SIGNS), cells.shape[1]), np.float32),
        totals=np.zeros((len(FADING), quantities, len(TOTALS))),
        marks=np.zeros((quantities, len(MARKS))),
        findings=np.zeros(len(FINDINGS)),
    )


@stage
def move_witnesses(solver_error: float, dynamics: Dynamics, step: Step, state: State, scratch: Scratch) -> bool:
    """Returns whether the solver could follow them all."""
    block, d, cells, points = span(0), dynamics.dimension, state.witnesses.cells, scratch.points
    flow = CellFlow(ROUGHER * solver_error, 2 * d + 1)
    for first in range(0, cells.shape[1], flow.blocks * LANES):
        draw_kicks(state.watch.key, state.watch.stream, dynamics, step, cells, first, flow.blocks, scratch)
        for row in range(d * flow.blocks):
            points[FORCE, row, block] = points[KICK, row, block] * (1 / step.length)
        if any_of(~follow_cells(flow, dynamics, step, cells, first, scratch, state.tallies[-1])):
            return False
        for i in range(d):
            low, high = dynamics.bounds[i, 0], dynamics.bounds[i, 1]
            for b in range(flow.blocks):
                lanes = span(first + b * LANES)
                new = cells[CENTER + i, lanes] + scratch.stages[SHIFT, i * flow.blocks + b, block]
                cells[CENTER + i, lanes] = reflect(new, low, high) if any_of((new < low) | (new > high)) else new
        if dynamics.fires >= 0:
            rises, key, stream = (
                scratch.stages[SHIFT, dynamics.fires * flow.blocks :],
                state.watch.key,
                state.watch.stream,
            )
            fire_cells(key, stream, dynamics, step, cells, first, flow.blocks, rises, scratch, state.tallies[-1])
    wrap_centers(dynamics.periods, cells, cells.shape[1])
    return True


@compiled
def quantity_at(dynamics: Dynamics, scratch: Scratch, table: Array, start: int, quantity: int) -> Lanes:
    """At a block's centres."""
    if quantity < dynamics.dimension:
        return table[CENTER + quantity, span(start)]
    at_centers(dynamics, dynamics.observe, table, start, scratch, scratch.points[1])
    return double(scratch.points[1, quantity - dynamics.dimension, span(0)])


@inlined
def harmonics(u: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    c = cos(single(u))
    return c, 2 * c * c - 1, 2 * c * sin(single(u))


@inlined
def particles_shape(
    dynamics: Dynamics, state: State, side: int, scratch: Scratch, quantity: int, value: float, wave: float
) -> tuple[float, float, float]:
    """For a variable, the means of the harmonics of wave (x - value). For a mean, its variance over the centres."""
    d, first, second, third = dynamics.dimension, double(0.0), double(0.0), double(0.0)
    for part in range(int(state.summary[side, PARTS])):
        table = state.tables[side, part]
        for start in range(0, state.counts[side, part], LANES):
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
def take_look(dynamics: Dynamics, state: State, side: int, scratch: Scratch, quantity: int) -> None:
    """Add this moment to the sums."""
    d, summary, (cells, sums, totals, all_marks, _) = dynamics.dimension, state.summary[side], state.witnesses
    value = summary[MOMENTS + quantity if quantity < d else population_slot(dynamics, quantity - d)]
    marks = all_marks[quantity]
    if not totals[0, quantity, LEVEL]:
        marks[LOWEST] = marks[HIGHEST] = marks[LAST] = value
    change = value - marks[LAST]
    marks[LOWEST], marks[HIGHEST], marks[LAST] = min(marks[LOWEST], value), max(marks[HIGHEST], value), value
    variance = summary[MOMENTS + d + min(quantity, d - 1)] ** 2
    wave = 1 / math.sqrt(variance + (FINEST_SHAPE * (marks[HIGHEST] - marks[LOWEST])) ** 2 + LEAST_RANGE**2)
    turn = math.tau / dynamics.periods[quantity] if quantity < d and dynamics.periods[quantity] else 0.0
    if turn:  # on a circle, only harmonics have a mean
        wave, change = turn * max(math.floor(wave / turn), 1), 0.0
    shape = particles_shape(dynamics, state, side, scratch, quantity, value, wave)
    for memory in range(len(FADING)):
        kept = totals[memory, quantity]
        for slot in range(len(TOTALS)):
            kept[slot] *= FADING[memory]
        kept[LEVEL] += 1
        kept[VALUES] += value
        kept[AMPLITUDE] += (value - kept[VALUES] / kept[LEVEL]) ** 2
        kept[PHASE] += change**2
        kept[VARIANCE] += variance if quantity < d else shape[0]
    squares = double(0.0)
    for start in range(0, cells.shape[1], LANES):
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
        totals[memory, quantity, CELLS_VARIANCE] += total(squares) / cells.shape[1]


@inlined
def gap_of(sums: Array, totals: Array, sign: int, unit: float) -> tuple[float, float]:
    """The root mean square gap that this sign shows, in this unit, and how many standard errors that is."""
    count, first, second = len(sums), double(0.0), double(0.0)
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
def judge(witnesses: Witnesses, d: int, quantity: int, time: float) -> None:
    _, sums, totals, marks, findings = witnesses
    least = LEAST_RANGE * (1.0 if quantity < d else abs(marks[quantity, LAST]))
    for memory in range(len(FADING)):
        kept, square_gap = totals[memory, quantity], 0.0
        unit = max(marks[quantity, HIGHEST] - marks[quantity, LOWEST], math.sqrt(kept[VARIANCE] / kept[LEVEL]), least)
        pointlike = quantity < d and max(kept[CELLS_VARIANCE], kept[VARIANCE]) / kept[LEVEL] < LEAST_RANGE**2
        unit = max(unit, POINT_RANGE) if pointlike else unit
        for sign in range(SPREAD if pointlike else len(SIGNS)):
            size, errors = gap_of(sums[memory, quantity, sign], kept, sign, unit)
            square_gap += 0.0 if sign >= SPREAD else size * size
            if errors > SIGNIFICANT and size > (NOTABLE_SPREAD if sign >= SPREAD else NOTABLE):
                if not findings[TIME]:
                    findings[TIME], findings[QUANTITY], findings[SIGN] = time, quantity, sign
                if findings[QUANTITY] == quantity and findings[SIGN] == sign:
                    findings[SIZE] = max(findings[SIZE], size)
        if quantity == memory == 0:
            findings[GAP] = math.sqrt(square_gap)


@stage
def compare_witnesses(dynamics: Dynamics, step: Step, state: State, scratch: Scratch) -> None:
    for quantity in range(len(state.witnesses.marks)):
        if quantity < dynamics.dimension or dynamics.own_means[quantity - dynamics.dimension]:
            take_look(dynamics, state, 1 - step.turn % 2, scratch, quantity)
            if step.end % (LOOKS_A_VERDICT * state.watch.every) == 0:
                judge(state.witnesses, dynamics.dimension, quantity, step.time + step.length)


@inlined
def is_one_cell(d: int, state: State, side: int) -> bool:
    """Without noise or spread. The witnesses go along with it, as they would only test its solver by a rougher one."""
    for i in range(d):
        if state.tables[side, 0, covariance_row(d, i, i), 0] > 0:
            return False
    return state.summary[side, PARTICLES] == state.counts[side, 0] == 1


@inlined
def watch_particles(solver_error: float, dynamics: Dynamics, step: Step, state: State, scratch: Scratch) -> None:
    """The step's result is on the side after `step.turn`."""
    cells, findings, time = state.witnesses.cells, state.witnesses.findings, step.time + step.length
    if not cells[WEIGHT, 0]:
        return
    if is_one_cell(dynamics.dimension, state, 1 - step.turn % 2):
        for row in range(CENTER, CENTER + dynamics.dimension):
            for start in range(0, cells.shape[1], LANES):
                cells[row, span(start)] = state.tables[1 - step.turn % 2, 0, row, 0]
    elif not move_witnesses(solver_error, dynamics, step, state, scratch):
        cells[WEIGHT, 0] = 0  # which ends the check
        if not findings[TIME]:
            findings[TIME], findings[QUANTITY], findings[SIGN] = time, state.tallies[-1, FAILING_VARIABLE], LOST
    elif step.end % state.watch.every == 0:
        compare_witnesses(dynamics, step, state, scratch)
