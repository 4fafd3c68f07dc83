"""The numbers that the whole population shares: means of expressions, and fluxes through thresholds.

`coupling` has a row for each. A mean keeps its last value and two backward differences, from which
it is extrapolated through the next step. A flux holds its value for one window while it gathers the next.
The numbers that follow from these are in numbers.py, and are extrapolated as means are.
"""

import math

from ..._compile.jit import also_compiled, compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.functions import normal_density, normal_tail
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import any_of, double, maximum, rint, single, sqrt, total, where
from ..._model.arrays import Array
from ..data.context import MOMENTS, Dynamics, Scratch, Step
from ..data.layout import CENTER, WEIGHT, has_covariances
from ..data.numbers import DIFFERENCE, GATHERED, SECOND_DIFFERENCE, VALUE
from ..particles.level_set import around, place_origin, place_points
from ..particles.matrices import DOUBLE_FLOOR, cholesky, load_covariance, row_product

INSIDE = 1e-7  # of a step
FAR = 5.5  # standard deviations beyond which no mass is near a threshold


@inlined
def population_slot(dynamics: Dynamics, index: int) -> int:
    """Where in a tally this population number is added up."""
    return MOMENTS + 2 * dynamics.dimension + index


@inlined
def set_parameters(inputs: Array, dynamics: Dynamics) -> None:
    first = len(inputs) - 1 - len(dynamics.parameters)
    for index in range(len(dynamics.parameters)):
        inputs[first + index] = dynamics.parameters[index]


@inlined
def extrapolated(row: Array, steps: float) -> float:
    """Newton's backward formula, which leaves a mean-field without lag to third order."""
    return float(row[VALUE] + steps * (row[DIFFERENCE] + (steps + 1) / 2 * row[SECOND_DIFFERENCE]))


@also_compiled
def first_delay(dynamics: Dynamics) -> int:
    return dynamics.means + len(dynamics.fluxes) + dynamics.shared


@compiled
def delayed(dynamics: Dynamics, history: Array, coupling: Array, delay: int, now: float, position: float) -> float:
    """A delay's value at a position. `coupling` is that at the position `now`, and serves within its whole step."""
    source, past = int(dynamics.delays[delay, 0]), position - dynamics.delays[delay, 1]
    if past >= math.floor(now):
        return extrapolated(coupling[source], past - now)
    if past < 0:
        return float(history[delay, 0, 0])
    nodes, s = history[delay, int(past) % history.shape[1]], past - int(past)
    return float(nodes[0] + s * (4 * nodes[1] - 3 * nodes[0] - nodes[2] + 2 * s * (nodes[0] - 2 * nodes[1] + nodes[2])))


@inlined
def set_time(inputs: Array, dynamics: Dynamics, step: Step, elapsed: float) -> None:
    """Time is kept just inside the step, so that a jump at either end is felt on the right side only."""
    inside = min(INSIDE * dynamics.step, step.length / 2)
    inputs[0], inputs[-1] = step.time + min(max(elapsed, inside), step.length - inside), step.length
    for index in range(len(step.coupling)):
        inputs[1 + index] = extrapolated(step.coupling[index], elapsed / dynamics.step)
    for delay in range(len(dynamics.delays)):
        value = delayed(dynamics, step.history, step.coupling, delay, step.start, inputs[0] / dynamics.step)
        inputs[1 + first_delay(dynamics) + delay] = value


@compiled
def tally_means(dynamics: Dynamics, table: Array, count: int, scratch: Scratch, tally: Array) -> None:
    """Σ w E[f]. Where f is curved, E[f] is the three-point Gauss-Hermite rule along each column of M."""
    d, block = dynamics.dimension, span(0)
    points, values, root = scratch.points[0], scratch.points[1], scratch.matrices[0]
    centers_suffice = dynamics.means_are_affine or not has_covariances(table, d)
    for start in range(0, count, LANES):
        lanes = span(start)
        if centers_suffice:
            for i in range(d):
                points[i, block] = place_origin(dynamics, scratch, i, i, 1, table[CENTER + i, lanes])
        else:
            load_covariance(table, lanes, root)
            cholesky(root, DOUBLE_FLOOR)
            place_points(dynamics, scratch, points, table, lanes, root, math.sqrt(3))
        point_count = 1 if centers_suffice else 2 * d + 1
        call_kernel(dynamics.observe, points, scratch.origins, values, point_count * LANES, scratch.inputs)
        for index in range(dynamics.means):
            mean = double(values[index * point_count, block])
            for j in range(0 if centers_suffice else d):
                behind, middle, ahead = around(values, d, index, j)
                mean += (ahead - middle + (behind - middle)) * (1 / 6)
            tally[population_slot(dynamics, index)] += total(table[WEIGHT, lanes] * mean)


@compiled
def upward_crossing(gap: Lanes, new_gap: Lanes, variance: Lanes, new_variance: Lanes, covariance: Lanes) -> Lanes:
    """The share of a particle that the flow carries up through a threshold.

    The gaps are threshold - centre. The net gain above the threshold misses mass that rises while
    other mass of the same particle falls; the second term, from Rice's formula, adds that.
    """
    gain = normal_tail(single(new_gap / sqrt(new_variance))) - normal_tail(single(gap / sqrt(variance)))
    # The position half-way, and the displacement, are jointly normal.
    middle_gap, middle_variance = 0.5 * (gap + new_gap), 0.25 * (variance + new_variance) + 0.5 * covariance
    slope = 0.5 * (new_variance - variance) / middle_variance
    rise = single(gap - new_gap + slope * middle_gap)
    spread = sqrt(single(maximum(variance + new_variance - 2 * covariance - slope * slope * middle_variance, 1e-30)))
    width = sqrt(single(middle_variance))
    excess = spread * normal_density(rise / spread) - abs(rise) * normal_tail(abs(rise) / spread)
    both_ways = where(spread < width, excess / width * normal_density(single(middle_gap) / width), 0.0)
    return maximum(gain, 0.0) + both_ways


@inlined
def tally_fluxes(
    dynamics: Dynamics, weights: Lanes, centers: Array, root: Array, new_root: Array, tally: Array
) -> None:
    """`centers` holds a block's centres before and after the flow."""
    block = span(0)
    for index in range(len(dynamics.fluxes)):
        i, threshold = int(dynamics.fluxes[index, 0]), dynamics.fluxes[index, 1]
        gap, new_gap = threshold - centers[0, 0, i, block], threshold - centers[1, 0, i, block]
        if dynamics.periods[i]:
            turns = dynamics.periods[i] * rint(gap * (1 / dynamics.periods[i]))
            gap, new_gap = gap - turns, new_gap - turns
        variance = row_product(root, i, root, i) + 1e-30
        new_variance = row_product(new_root, i, new_root, i) + 1e-30
        if any_of((gap * new_gap <= FAR**2 * maximum(variance, new_variance)) & (weights > 0)):
            share = upward_crossing(gap, new_gap, variance, new_variance, row_product(root, i, new_root, i))
            tally[population_slot(dynamics, dynamics.means + index)] += total(where(weights > 0, weights * share, 0.0))


@compiled
def tally_spikes(dynamics: Dynamics, weights: Lanes, tally: Array) -> None:
    for index in range(len(dynamics.fluxes)):
        if math.isnan(dynamics.fluxes[index, 1]):
            tally[population_slot(dynamics, dynamics.means + index)] += total(weights)


@compiled
def follow_value(dynamics: Dynamics, step: Step, old: Array, new: Array, value: float) -> None:
    """The parabola is moved on and corrected, as in Nordsieck's method. For whole steps these are differences."""
    s, piece = step.length / dynamics.step, step.piece
    miss = value - extrapolated(old, s)
    bend = miss / piece**2 if step.turn else 0.0
    new[VALUE], new[SECOND_DIFFERENCE] = value, old[SECOND_DIFFERENCE] + bend
    new[DIFFERENCE] = old[DIFFERENCE] + s * old[SECOND_DIFFERENCE] + miss / piece + (piece - 1) / 2 * bend


@compiled
def update_coupling(dynamics: Dynamics, step: Step, sums: Array, coupling: Array) -> None:
    """Write the means and the fluxes after a step, given the step's sum for each."""
    for index in range(dynamics.means + len(dynamics.fluxes)):
        old, new = step.coupling[index], coupling[index]
        if index < dynamics.means:
            follow_value(dynamics, step, old, new, sums[index])
        else:
            steps = int(dynamics.fluxes[index - dynamics.means, 2])
            new[VALUE], new[GATHERED] = old[VALUE], old[GATHERED] + sums[index]
            if step.end % steps == 0:
                new[VALUE], new[GATHERED] = max(new[GATHERED], 0.0) / (steps * dynamics.step), 0.0
