"""The term's memory, and the drift and noise near a wall, which particles and cells both need."""

from dataclasses import dataclass
from typing import NamedTuple

from ...._compile.jit import compiled, inlined
from ...._compile.kernel import call_kernel
from ...._compile.simd.lanes import LANES, Lanes, span
from ...._compile.simd.primitives import maximum, minimum, single, where
from ...._compile.structs import Singles2
from ...._model.arrays import Array
from ...data.dynamics import Dynamics
from ...data.layout import CENTER
from ...data.scratch import Scratch, TermContext
from ...particles.level_set import place_origin
from ..diffusion import triangle

AT_CENTER, AT_WALL, INSIDE, PROBES = range(4)  # the places that are probed
LEAST_DEPTH = 1e-6  # of the probe inside, in scales
DEPTH_IN_PLACE = 1e-2  # and as a share of the wall's distance from zero, so that single precision resolves it
NUDGE = 0.01  # in scales, for the rate at which a variable relaxes
ROUNDING = 1e-4  # a value at the wall under this share of that inside counts as 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Contact(TermContext):
    """Each array has a row for each of the kernel's inputs or outputs at each probe, and a column for each lane."""

    points: Singles2
    rates: Singles2
    noise: Singles2


class Wall(NamedTuple):
    variable: int
    place: float
    inward: float  # 1 for a lower bound, and -1 for an upper one
    width: float  # the distance to the other bound


@inlined
def wall_of(dynamics: Dynamics, index: int) -> Wall:
    """Return one of the 2d bounds. Its place is infinite unless it is a wall of this term."""
    i, side = index >> 1, index & 1
    place = dynamics.bounds[i, side] if dynamics.contact[i] else float("inf")
    return Wall(i, place, 1.0 - 2 * side, dynamics.bounds[i, 1] - dynamics.bounds[i, 0])


@inlined
def gap_to(wall: Wall, table: Array, first: int) -> Lanes:
    """Return how far a block's centres are inside a wall."""
    return wall.inward * (table[CENTER + wall.variable, span(first)] - wall.place)


@compiled
def probe(
    term: Contact, dynamics: Dynamics, wall: Wall, depth: Lanes, table: Array, first: int, scratch: Scratch
) -> Lanes:
    """Evaluate the drift and K at a block's centres, at the wall, and at about this depth. Return the depth used."""
    block, d = span(0), dynamics.dimension
    depth = minimum(maximum(depth, LEAST_DEPTH + DEPTH_IN_PLACE * abs(wall.place)), wall.width / 2)
    for i in range(d):
        center = place_origin(dynamics, scratch, i, i * PROBES, PROBES, table[CENTER + i, span(first)])
        for row in range(i * PROBES, (i + 1) * PROBES):
            term.points[row, block] = center
    term.points[wall.variable * PROBES + AT_WALL, block] = wall.place
    term.points[wall.variable * PROBES + INSIDE, block] = wall.place + wall.inward * depth
    call_kernel(dynamics.velocity, term.points, scratch.origins, term.rates, PROBES * LANES, scratch.inputs)
    if dynamics.varying_noise.program:
        call_kernel(dynamics.varying_noise, term.points, scratch.origins, term.noise, PROBES * LANES, scratch.inputs)
    return depth


@compiled
def damp_responses(term: Contact, dynamics: Dynamics, wall: Wall, length: float, scratch: Scratch) -> None:
    """Bring the other variables' rates inside nearer to those at the wall, as far as they relax in this time.

    A fast variable would otherwise seem to feel that difference all through a step. This overwrites `noise`.
    """
    block = span(0)
    for j in range(dynamics.dimension):
        if j != wall.variable:
            row, place = j * PROBES + AT_WALL, term.points[j * PROBES + AT_WALL, block]
            term.points[row, block] = place + NUDGE
            call_kernel(dynamics.velocity, term.points, scratch.origins, term.noise, PROBES * LANES, scratch.inputs)
            term.points[row, block], on_wall = place, term.rates[row, block]
            relaxation = maximum((on_wall - term.noise[row, block]) * (length / NUDGE), 0.0)
            inside = term.rates[j * PROBES + INSIDE, block]
            term.rates[j * PROBES + INSIDE, block] = on_wall + (inside - on_wall) / (1 + relaxation)


@inlined
def drift_at(term: Contact, wall: Wall, place: int) -> Lanes:
    """Return the drift away from the wall at one of the probes."""
    return wall.inward * term.rates[wall.variable * PROBES + place, span(0)]


@inlined
def noise_at(term: Contact, dynamics: Dynamics, i: int, j: int, place: int) -> Lanes:
    """Return the entry (i, j) of K at one of the probes."""
    if dynamics.varying_noise.program:
        return term.noise[triangle(max(i, j), min(i, j)) * PROBES + place, span(0)]
    return single(dynamics.diffusion[i, j])


@inlined
def at_wall(term: Contact, dynamics: Dynamics, wall: Wall) -> tuple[Lanes, Lanes]:
    """Return the drift away from the wall and the diffusion across it, on the wall. What is only rounding is 0."""
    i = wall.variable
    drift, noise = drift_at(term, wall, AT_WALL), noise_at(term, dynamics, i, i, AT_WALL)
    return (
        where(abs(drift) > ROUNDING * abs(drift_at(term, wall, INSIDE)), drift, 0.0),
        where(noise > ROUNDING * noise_at(term, dynamics, i, i, INSIDE), noise, 0.0),
    )
