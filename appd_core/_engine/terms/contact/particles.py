"""Give the particles near a wall the mean and covariance that their cells have.

A step carries a particle on as if there were no wall, and the wall's push is then added to its moments. A particle that
is wide beside its distance from the wall stands for a skewed density, and is replaced by two that keep clear of it.
"""

import math

from ...._compile.jit import compiled, inlined
from ...._compile.simd.lanes import LANES, span
from ...._compile.simd.primitives import bits_of, lane_numbers, lowest_bit, maximum, pick, single, sqrt
from ...._compile.simd.random import threefry, uniform
from ...._compile.structs import Matrix, Vector
from ...._compile.units import Unit
from ...._model.arrays import Array
from ...coupling.inputs import set_time
from ...data.dynamics import Dynamics
from ...data.layout import CENTER, WEIGHT, covariance_row, entry_row
from ...data.scratch import Scratch
from ...data.step import Step
from ...data.table import close_holes, copy_particle, pad
from ...particles.split import has_room
from ..term import Resolution
from .probes import AT_WALL, INSIDE, PROBES, Contact, Wall, at_wall, damp_responses, gap_to, noise_at, probe, wall_of

NEAR = 4.5  # standard deviations, beyond which a particle gets no push
CLEAR = 3.5  # standard deviations that the two children keep from the wall
TOO_NEAR = 2.5  # and those under which a particle is replaced
LIGHT = 0.01  # grains; a lighter particle keeps one child only
THIN = 0.01  # a width under which a particle is left whole, as a share of the width floor
HEAVY = 0.1  # grains; a lighter particle may be as wide as a step's typical noise, or splits would outrun merges
# The two children keep only three moments. So a particle of over a grain is first split gently, while it is this many
# standard deviations from the wall and its variance is this many times K h.
STILL_NORMAL, WIDE = 1.8, 4.0
KEPT = 0.6  # the share of the variance that each child of a gentle split keeps
STEEPEST = 1e6  # of the density's logarithm at a wall, over a standard deviation
FLATTEST = 1e-3  # likewise; the formulas divide by it


@compiled
def reflected_moments(u: float, k: float) -> tuple[float, float, float]:
    """Return the mean, the variance and the chance of a touch, for cells that are reflected at 0 during a step.

    Without the wall they would end normal, with mean u and variance 1. k is their drift over their diffusion K. With
    the wall, P(X > x) = Q(x - u) + exp(kx) Q(x + u), where Q is the normal tail. The moments are its integrals.
    """
    k = math.copysign(min(max(abs(k), FLATTEST), STEEPEST), k)
    density, beyond = math.exp(-u * u / 2) / math.sqrt(math.tau), 0.5 * math.erfc(u / math.sqrt(2))
    w = u - k
    if w < 25:
        returned = math.exp(k * (k / 2 - u)) * 0.5 * math.erfc(w / math.sqrt(2))
    else:  # the same by Mills's ratio, since the exponential would overflow
        returned = density / w * (1 - (1 - 3 / (w * w)) / (w * w))
    first = (returned - beyond) / k
    second = (density - w * returned - first) / k
    mean = u * (1 - beyond) + density + first
    square = (u * u + 1) * (1 - beyond) + u * density + 2 * second
    return max(mean, 0.0), max(square - mean * mean, 0.0), min(beyond + returned, 1.0)


@compiled
def pushed_moments(gap: float, variance: float, drift: float, noise: float, fades: bool) -> tuple[float, float, float]:
    """Return a particle's gap and variance after the wall's push, and the share of its cells that did not touch it.

    `drift` and `noise` are the displacement and the variance that a step gives on the wall itself. `fades` tells
    whether there is more noise a little inside.
    """
    sd, own = math.sqrt(max(variance, 1e-60)), math.sqrt(max(noise, 1e-60))
    steepness = 2 * drift / (own * own)
    if drift > 0:  # a wide particle's tail was beyond the wall before the step, and the drift must not magnify that
        steepness = min(steepness * min(3 * (own / sd) ** 2, 1.0), 2 * max(gap, 0.0) / (sd * sd))
    if gap < -NEAR * sd:
        mean = min(-1 / steepness, -gap) if drift < 0 else 0.0
        return mean, mean * mean, 0.0
    mean, spread, touched = reflected_moments(gap / sd, steepness * sd)

    # No cell that touches is pushed more than one that starts on the wall. So noise that fades there gets no push.
    most = max(-drift, 0.0) + (own * own / (2 * abs(drift)) if drift else 0.0)
    if abs(drift) < NEAR * own:
        most = own * reflected_moments(drift / own, 2 * drift / own)[0] - drift
    push = mean * sd - gap
    share = min(max(most * touched, -gap) / push, 1.0) if fades and push > 0 else 1.0
    if noise > 0 and gap > 0:
        # A wide particle's tail was beyond the wall before the step. Only what the step added to it is pushed.
        u = gap / sd
        share = min(share, (u * u + 3) * noise / (2 * sd * sd) + (u + 1) * max(-drift, 0.0) / sd)
    return gap + share * push, variance * (1 + share * (spread - 1)), 1 - share * touched


@inlined
def mean_gap_on_path(gap: float, drift: float) -> float:
    """Return the mean gap at which the rates were evaluated, for a centre that moved by `drift` and ended here."""
    high, low = max(gap, gap - drift), min(gap, gap - drift)
    return gap - drift / 2 if low >= 0 else high * high / (2 * (high - low)) if high > 0 else 0.0


@inlined
def push_block(
    term: Contact, dynamics: Dynamics, step: Step, wall: Wall, table: Array, first: int, scratch: Scratch
) -> bool:
    """Add a wall's push to the particles of a block that have just taken a step. Return whether any is near it."""
    d, i, gaps = dynamics.dimension, wall.variable, gap_to(wall, table, first)
    sds = sqrt(maximum(table[covariance_row(d, i, i), span(first)], 0.0))
    near = bits_of((gaps < NEAR * sds) & (table[WEIGHT, span(first)] > 0))
    if not near:
        return False
    depths = probe(term, dynamics, wall, single(maximum(gaps, 0.0) + sds), table, first, scratch)
    drifts, noises = at_wall(term, dynamics, wall)
    fading = bits_of(noise_at(term, dynamics, i, i, INSIDE) > noises)
    if dynamics.implicit:
        damp_responses(term, dynamics, wall, step.length, scratch)
    while near:
        lane, near = lowest_bit(near)
        column, gap, variance = first + lane, pick(gaps, lane), pick(sds, lane) ** 2
        drift, noise = step.length * pick(drifts, lane), 2 * step.length * pick(noises, lane)
        if not math.isfinite(drift + noise):  # the rates have a pole on the wall, which cells do not reach
            continue
        new_gap, new_variance, free = pushed_moments(gap, variance, drift, noise, fading >> lane & 1 == 1)
        if new_gap == gap:
            continue
        # The rates were evaluated along the free path. The other variables get what the pushed one would have given.
        unseen = (max(gap - drift, 0.0) + new_gap) / 2 - mean_gap_on_path(gap, drift)
        kept = min(free, math.sqrt(new_variance / variance)) if variance else 0.0
        for j in range(d):
            change = term.rates[j * PROBES + INSIDE, lane] - term.rates[j * PROBES + AT_WALL, lane]
            if j != i and math.isfinite(change):
                table[CENTER + j, column] += step.length * change * min(unseen / pick(depths, lane), 1.0)
            table[entry_row(d, i, j), column] *= kept
        table[CENTER + i, column], table[covariance_row(d, i, i), column] = (
            wall.place + wall.inward * new_gap,
            new_variance,
        )
    return True


@inlined
def place_child(table: Array, d: int, wall: Wall, column: int, gap: float, sd: float) -> None:
    """Give a particle this gap and standard deviation, along its regression on the wall's variable."""
    i = wall.variable
    variance, shift = table[covariance_row(d, i, i), column], wall.place + wall.inward * gap - table[CENTER + i, column]
    share = sd * sd / variance
    for j in range(d):
        slope = table[entry_row(d, i, j), column] / variance
        table[CENTER + j, column] += slope * shift
        for k in range(j + 1 if j != i else 0):
            if k != i:
                table[covariance_row(d, j, k), column] += (share - 1) * slope * table[entry_row(d, i, k), column]
    for j in range(d):
        table[entry_row(d, i, j), column] *= share


@inlined
def split_gently(table: Array, d: int, wall: Wall, column: int, free: int, gap: float, sd: float) -> None:
    """Split a particle across the wall by the three-point Gauss-Hermite rule, which keeps five moments."""
    offset, weight = sd * math.sqrt(3 * (1 - KEPT)), table[WEIGHT, column] / 6
    for side in range(2):
        copy_particle(table, column, table, free + side)
        place_child(table, d, wall, free + side, gap + (2 * side - 1) * offset, sd * math.sqrt(KEPT))
        table[WEIGHT, free + side] = weight
    place_child(table, d, wall, column, gap, sd * math.sqrt(KEPT))
    table[WEIGHT, column] -= 2 * weight


@inlined
def two_gaps(width: float, farthest: float) -> tuple[float, float, float]:
    """Return two children's gaps and the second's share of the weight. All lengths are in units of the parent's gap.

    A cell's gap is T (1 + z/CLEAR), where T takes the two values, and three moments fix those. The skewness that they
    give is about that of a folded normal (0.2 at a width of 0.5, and 1 at 0.76), then of an exponential (2 at 1), and
    for still wider particles that which square-root noise gives (1.5 times the width).
    """
    skewness = min(max(3.6 * (width - 0.45), 0.0), 1.5 * width + 0.5)
    second = (1 + width**2) / (1 + 1 / CLEAR**2) - 1  # T's central moments
    third = (1 + 3 * width**2 + skewness * width**3) / (1 + 3 / CLEAR**2) - 1 - 3 * second
    lean = third / (2 * second)
    ahead = min(lean + math.sqrt(lean * lean + second), max(farthest - 1, 1.1 * second))
    return 1 - second / ahead, 1 + ahead, second / (second + ahead * ahead)


@compiled
def skew_particles(resolution: Resolution, dynamics: Dynamics, step: Step, wall: Wall, table: Array, count: int) -> int:
    """Replace each particle that reaches a wall with narrower ones, and return the new count. The moments stay."""
    d, i = dynamics.dimension, wall.variable
    noise, grain = dynamics.diffusion[i, i] * step.length, resolution.grain * step.coarsening
    end = count = pad(table, count)
    for first in range(0, end, LANES):
        gaps, variances = gap_to(wall, table, first), table[covariance_row(d, i, i), span(first)]
        wide = (variances * TOO_NEAR**2 > gaps * gaps) & (variances > (THIN * resolution.width_floor) ** 2)
        heaviness = maximum(table[WEIGHT, span(first)] * (1 / (HEAVY * grain)), 1.0)
        wide &= variances * heaviness > dynamics.diffusion[i, i] * dynamics.step
        chosen = bits_of(wide & (gaps > 0) & (gaps <= wall.width / 2) & (table[WEIGHT, span(first)] > 0))
        while chosen and has_room(count, resolution.end):
            lane, chosen = lowest_bit(chosen)
            column, gap = first + lane, pick(gaps, lane)
            sd, weight = math.sqrt(pick(variances, lane)), table[WEIGHT, column]
            if weight > grain and gap > STILL_NORMAL * sd and sd * sd > WIDE * noise:
                split_gently(table, d, wall, column, count, gap, sd)
                count += 2
                continue
            close, far, share = two_gaps(sd / gap, wall.width / gap / 2)
            if weight < LIGHT * grain:
                chance = uniform(threefry(~step.part, ~column, lane_numbers() + count, step.turn)[0])
                gap *= far if pick(chance, lane) < share else close
                place_child(table, d, wall, column, gap, gap / CLEAR)
                continue
            copy_particle(table, column, table, count)
            place_child(table, d, wall, column, gap * close, gap * close / CLEAR)
            place_child(table, d, wall, count, gap * far, gap * far / CLEAR)
            table[WEIGHT, count], table[WEIGHT, column] = weight * share, weight - weight * share
            count += 1
    return close_holes(table, count)


@Unit
def push_from_walls(
    term: Contact,
    resolution: Resolution,
    dynamics: Dynamics,
    step: Step,
    table: Matrix,
    count: int,
    scratch: Scratch,
    accumulator: Vector,
) -> int:
    set_time(scratch, dynamics, step, step.length / 2)
    for index in range(2 * dynamics.dimension):
        wall, touched = wall_of(dynamics, index), False
        for first in range(0, pad(table, count) if math.isfinite(wall.place) else 0, LANES):
            touched |= push_block(term, dynamics, step, wall, table, first, scratch)
        if touched:
            count = skew_particles(resolution, dynamics, step, wall, table, count)
    return count
