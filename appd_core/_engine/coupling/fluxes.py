"""Fluxes through a level, and rates of spikes. Each holds its value for one window, while it gathers the next."""

import math
from collections.abc import Mapping

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._compile.simd.functions import normal_density, normal_tail
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import any_of, maximum, rint, single, sqrt, total, where
from ..._model.arrays import Array
from ..._model.group import Group
from ..data.dynamics import Dynamics
from ..data.layout import CENTER, WEIGHT
from ..data.numbers import GATHERED, VALUE
from ..data.scratch import Scratch
from ..data.spikes import note_spikes
from ..data.step import Batch, Step
from ..data.summary import number_slot
from ..particles.matrices import row_product
from .kind import NumberKind

VARIABLE, LEVEL, WINDOW = range(3)  # of a flux's constants; the level is NaN for spikes, and the window is in steps
FAR = 5.5  # standard deviations beyond which no mass is near a level


@compiled
def upward_crossing(gap: Lanes, new_gap: Lanes, variance: Lanes, new_variance: Lanes, covariance: Lanes) -> Lanes:
    """Return the share of a particle that the flow carries up through a level.

    The gaps are level - centre. The net gain above the level misses mass that rises while other mass of the
    same particle falls; the second term, from Rice's formula, adds that.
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
def flux_slot(dynamics: Dynamics, index: int) -> int:
    """Return the slot of an accumulator in which this flux is gathered."""
    return number_slot(dynamics.dimension, dynamics.fluxes.first + index)


@inlined
def accumulate_fluxes(
    dynamics: Dynamics, weights: Lanes, before: Array, after: Array, root: Array, new_root: Array, accumulator: Array
) -> None:
    """Add what a block carried through each level, from its centres and roots before and after the flow."""
    block = span(0)
    for index in range(dynamics.fluxes.size):
        i, level = int(dynamics.flux_constants[index, VARIABLE]), dynamics.flux_constants[index, LEVEL]
        gap, new_gap = level - before[i, block], level - after[i, block]
        if dynamics.periods[i]:
            turns = dynamics.periods[i] * rint(gap * (1 / dynamics.periods[i]))
            gap, new_gap = gap - turns, new_gap - turns
        variance = row_product(root, i, root, i) + 1e-30
        new_variance = row_product(new_root, i, new_root, i) + 1e-30
        if any_of((gap * new_gap <= FAR**2 * maximum(variance, new_variance)) & (weights > 0)):
            share = upward_crossing(gap, new_gap, variance, new_variance, row_product(root, i, new_root, i))
            accumulator[flux_slot(dynamics, index)] += total(where(weights > 0, weights * share, 0.0))


@inlined
def accumulate_crossings(
    dynamics: Dynamics, step: Step, table: Array, batch: Batch, drifts: Array, scratch: Scratch, accumulator: Array
) -> None:
    """Add the cells of a batch that crossed each level, from their old places in `scratch.points` and their drifts.

    It counts net crossings where the drift points up, so that the noise's chatter at the level cancels.
    """
    for index in range(dynamics.fluxes.size):
        i = int(dynamics.flux_constants[index, VARIABLE])
        for b in range(batch.blocks):
            row, lanes = i * batch.blocks + b, span(batch.first + b * LANES)
            old, level = scratch.points[row, span(0)], single(dynamics.flux_constants[index, LEVEL])
            if dynamics.periods[i]:
                level += dynamics.periods[i] * rint((old - level) * (1 / dynamics.periods[i]))
            new = single(table[CENTER + i, lanes])
            above = new >= level
            crossed = (drifts[row, span(0)] > 0) & (above ^ (old >= level))
            if any_of(crossed):
                signs = where(crossed, where(above, 1.0, -1.0), 0.0)
                accumulator[flux_slot(dynamics, index)] += total(signs * table[WEIGHT, lanes])
                if scratch.spikes.flux == index:
                    ago = step.length * (new - level) / (new - old)
                    note_spikes(scratch.spikes, step, batch.first + b * LANES, single(signs), ago)


@compiled
def leap_over(
    dynamics: Dynamics, index: int, before: Lanes, after: Lanes, travel: Lanes, sd: Lanes, new_sd: Lanes
) -> Lanes:
    """Return the share of a block that a jump takes up through a flux's level. `travel` is the drift to come.

    Where that points up, the step has counted its net crossings without the jump, so this is the change in those.
    """
    level, period = (
        dynamics.flux_constants[index, LEVEL],
        dynamics.periods[int(dynamics.flux_constants[index, VARIABLE])],
    )
    gap = level - before - maximum(travel, 0.0)
    if period:
        gap -= period * rint((gap - 0.5 * (after - before)) * (1 / period))
    gain = normal_tail(single(gap - (after - before)) / new_sd) - normal_tail(single(gap) / sd)
    return where(travel > 0, gain, maximum(gain, 0.0))


@inlined
def watches(dynamics: Dynamics, index: int, i: int) -> bool:
    """Tell whether this flux counts the crossings of a level by variable i."""
    return bool(dynamics.flux_constants[index, VARIABLE] == i and math.isfinite(dynamics.flux_constants[index, LEVEL]))


@compiled
def accumulate_spikes(dynamics: Dynamics, weights: Lanes, accumulator: Array) -> None:
    """Add the weights that have just fired to each rate of spikes."""
    for index in range(dynamics.fluxes.size):
        if math.isnan(dynamics.flux_constants[index, LEVEL]):
            accumulator[flux_slot(dynamics, index)] += total(weights)


@compiled
def accumulate_skipped(
    dynamics: Dynamics, i: int, weights: Lanes, place: Lanes, sd: Lanes, low: Lanes, high: Lanes, accumulator: Array
) -> None:
    """Add weights that fire early on a steep upstroke to each flux whose level they would still have crossed.

    Variable i skips from `low` to `high`, and the weights lie around `place`.
    """
    for index in range(dynamics.fluxes.size):
        level = dynamics.flux_constants[index, LEVEL]
        if watches(dynamics, index, i):
            skipped = (high > low) & (low < level) & (level <= high + 1e-5 * (abs(high) + abs(low))) & (weights > 0)
            below = normal_tail(single(place - level) / sd)
            accumulator[flux_slot(dynamics, index)] += total(where(skipped, weights * below, 0.0))


@inlined
def update_fluxes(dynamics: Dynamics, step: Step, accumulator: Array, coupling: Array) -> None:
    """Gather a step's share of each flux, and give it a new value if its window ends here."""
    for index in range(dynamics.fluxes.size):
        row, steps = dynamics.fluxes.first + index, int(dynamics.flux_constants[index, WINDOW])
        old, new = step.coupling[row], coupling[row]
        new[VALUE], new[GATHERED] = old[VALUE], old[GATHERED] + accumulator[flux_slot(dynamics, index)]
        if step.end % steps == 0:
            new[VALUE], new[GATHERED] = max(new[GATHERED], 0.0) / (steps * dynamics.step), 0.0


def _constants(group: Group, parameters: Mapping[str, float], step: float) -> Array:
    rows = []
    for name, flux in group.fluxes.items():
        level = math.nan if flux.threshold is None else math.inf  # no cell reaches another group's
        if name in group.own and flux.threshold is not None:
            level = group.constant(flux.threshold, parameters, f"the threshold of `{name}`")
        variable, scale = group.state.names.index(flux.variable), group.variables[flux.variable].scale
        rows.append((variable, level / scale, round(flux.window / step)))
    return np.array(rows, float).reshape(-1, 3)


FLUXES = NumberKind(
    "fluxes",
    lambda group: list(group.fluxes),
    constants=_constants,
    behind_constants=lambda group: [each.threshold for each in group.fluxes.values() if each.threshold is not None],
)
