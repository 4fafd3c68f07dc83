"""Change the kicks of the cells near a wall, so that their step ends within it.

The change is made before the drift is integrated, so that the rates are evaluated along a path within the walls.
"""

import math

from ...._compile.jit import inlined
from ...._compile.simd.functions import exp, exprel, log_positive
from ...._compile.simd.lanes import LANES, Lanes, span
from ...._compile.simd.primitives import any_of, lane_numbers, maximum, minimum, single, sqrt, where
from ...._compile.simd.random import threefry, uniform
from ...._compile.structs import Matrix
from ...._compile.units import Unit
from ...._model.arrays import Array
from ...coupling.inputs import set_time
from ...data.dynamics import Dynamics
from ...data.layout import CENTER, PART_CAPACITY
from ...data.scratch import Scratch
from ...data.step import Batch, Step
from ...particles.level_set import at_centers
from ..diffusion import local_diffusion
from .probes import AT_CENTER, AT_WALL, INSIDE, Contact, Wall, at_wall, drift_at, gap_to, noise_at, probe, wall_of

NEAR = 5.0  # standard deviations of a step's noise
FIRST_STREAM = 64  # of the random numbers, after those of the kicks and the threshold
MOSTLY_ZERO = 1.5  # a squared ratio of a kick's size to its room, over which the quadratic form cannot have it
ABSORBED = 1e-14  # scales; a noisy cell that is nearer is put on the wall, or rounding would keep it alive
TINY = 1e-30


@inlined
def bounded_kick(kick: Lanes, variance: Lanes, room: Lanes, chance: Lanes) -> Lanes:
    """Turn a normal kick into one that is at least -room, with the same mean and variance. `chance` is uniform.

    It is a shifted (1 + εz)² for a small kick, and else a mass at -room with an exponential tail above it. This is the
    quadratic-exponential scheme that is usual for square-root noise. Each form's constants follow from its two moments.
    """
    ratio = minimum(variance / (room * room + TINY), 1e15)
    root = sqrt(1 - minimum(ratio, MOSTLY_ZERO) * 0.5)
    linear, bend = sqrt(2 * root / (1 + root)), 0.5 / ((1 + root) * (room + TINY))
    quadratic = linear * kick + bend * (kick * kick - variance)
    above = 2 / (ratio + 1)
    exponential = room * (maximum(log_positive(above / chance), 0.0) / above - 1)
    return where(ratio <= MOSTLY_ZERO, quadratic, exponential)


@inlined
def wall_push(gap: Lanes, moved: Lanes, variance: Lanes, chance: Lanes) -> Lanes:
    """Return how far a reflecting wall pushes a cell whose free path moves this far. `chance` is uniform.

    That is how far the path's lowest point lies beyond the wall, and a Brownian bridge from 0 to b goes below m with
    probability exp(-2m(m - b)/variance). It is exact for a constant drift and noise.
    """
    lowest = 0.5 * (moved - sqrt(moved * moved - 2 * variance * log_positive(chance)))
    return maximum(-(gap + lowest), 0.0)


@inlined
def damping(term: Contact, wall: Wall, gap: Lanes, depth: Lanes, length: float) -> Lanes:
    """Return the share of a steady force's displacement that is left after a step, as the drift pulls against it."""
    resolved = gap > 1e-2 * depth
    inside = where(resolved, drift_at(term, wall, AT_CENTER), drift_at(term, wall, INSIDE))
    growth = minimum(length * (inside - drift_at(term, wall, AT_WALL)) / where(resolved, gap, depth), 1.0)
    return exprel(growth, exp(growth))


@inlined
def meet_wall(
    term: Contact, dynamics: Dynamics, step: Step, table: Array, batch: Batch, b: int, index: int, scratch: Scratch
) -> None:
    """Change the kicks of a block's cells that may reach one wall in this step."""
    block, first, wall, length = span(0), batch.first + b * LANES, wall_of(dynamics, index), step.length
    i, gap = wall.variable, single(gap_to(wall, table, first))
    variance = single(2 * length * scratch.diffusion[i, i, block])
    drift = length * wall.inward * scratch.values[i, block]
    near = gap + 2 * minimum(drift, 0.0) < NEAR * sqrt(variance)
    if not any_of(near):
        return
    depth = probe(term, dynamics, wall, gap + sqrt(variance), table, first, scratch)
    wall_drift, wall_noise = at_wall(term, dynamics, wall)
    kept = damping(term, wall, gap, depth, length)
    cells = lane_numbers() + (step.part * PART_CAPACITY + first)
    draws = threefry(batch.key, batch.stream + FIRST_STREAM + index, cells, step.turn)

    # Noise that fades toward the wall cannot carry a cell past the place where it would vanish.
    slope = (noise_at(term, dynamics, i, i, INSIDE) - wall_noise) / depth
    room = maximum(gap / kept + drift - length * minimum(wall_drift, 0.0), 0.0) + wall_noise / maximum(slope, TINY)
    kick = wall.inward * scratch.kicks[i * batch.blocks + b, block]
    fades = near & (slope > 0) & (gap < wall.width / 2) & (variance > 0)
    change = where(fades, bounded_kick(kick, variance, minimum(room, 1e15), uniform(draws[0])) - kick, 0.0)
    own = noise_at(term, dynamics, i, i, AT_CENTER) + TINY
    for j in range(dynamics.dimension):  # the others keep their correlations with it, and so any conservation law
        scratch.kicks[j * batch.blocks + b, block] += (
            wall.inward * change * (noise_at(term, dynamics, i, j, AT_CENTER) / own)
        )

    absorbed = fades & (abs(gap) < ABSORBED) & (variance > gap * gap) & (wall_noise == 0)
    table[CENTER + i, span(first)] = where(absorbed, wall.place, table[CENTER + i, span(first)])
    moved, spread = kept * (drift + kick + change), kept * kept * 2 * length * wall_noise
    push = wall_push(gap, moved, spread, uniform(draws[1])) / kept
    pushed = near & ((wall_noise > 0) | (wall_drift < 0)) & (push < math.inf)
    pushed_kick = scratch.kicks[i * batch.blocks + b, block] + where(pushed, wall.inward * push, 0.0)
    scratch.kicks[i * batch.blocks + b, block] = where(absorbed, 0.0, pushed_kick)


@inlined
def may_meet_walls(dynamics: Dynamics, table: Array, batch: Batch, b: int, scratch: Scratch) -> bool:
    """Tell whether a block needs this term, without evaluating the equations.

    Mirroring serves cells that the drift does not press against a wall, as long as their noise is constant.
    """
    for i in range(dynamics.dimension):
        if dynamics.pressed[i]:
            return True
        if dynamics.contact[i] and dynamics.varying_noise.program:
            center = table[CENTER + i, span(batch.first + b * LANES)]
            gap = single(minimum(center - dynamics.bounds[i, 0], dynamics.bounds[i, 1] - center))
            if any_of(gap * gap < NEAR * NEAR * scratch.variances[i * batch.blocks + b, span(0)]):
                return True
    return False


@Unit
def keep_kicks_within_walls(
    term: Contact, dynamics: Dynamics, step: Step, table: Matrix, batch: Batch, scratch: Scratch
) -> None:
    set_time(scratch, dynamics, step, 0.0)
    for b in range(batch.blocks):
        if not may_meet_walls(dynamics, table, batch, b, scratch):
            continue
        at_centers(dynamics, dynamics.velocity, table, batch.first + b * LANES, scratch, scratch.values)
        local_diffusion(dynamics, scratch, table, batch.first + b * LANES)
        for index in range(2 * dynamics.dimension):
            if math.isfinite(wall_of(dynamics, index).place):
                meet_wall(term, dynamics, step, table, batch, b, index, scratch)
