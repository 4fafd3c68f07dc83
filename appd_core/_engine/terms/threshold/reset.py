"""The threshold's data and memory, and the reset of a centre, which particles and cells have in common.

What has fired is taken back along its drift to the moment of firing, reset there, and carried on to the step's end. It
keeps its noise: the part of its overshoot that the drift does not explain is its wander, and is added after the reset.
"""

from dataclasses import dataclass
from typing import Annotated

from ...._compile.jit import compiled, inlined
from ...._compile.kernel import Routine
from ...._compile.simd.lanes import Lanes, span
from ...._compile.simd.primitives import minimum, sqrt, where
from ...._compile.structs import Matrix, Singles2, Singles3, Vector
from ...._model.analysis.equations import EDGE_NUMBERS, EDGE_VECTORS
from ...._model.arrays import Array
from ...coupling.fluxes import accumulate_skipped, accumulate_spikes
from ...data.dynamics import Dynamics
from ...data.layout import CENTER
from ...data.scratch import Scratch
from ...data.step import Step
from ...particles.level_set import at_centers
from ..own_times import OwnTimes, count_down, flow_for

GAP, DRIFT, SLIDE, NOISE, SKIPPED, VECTORS = range(len(EDGE_NUMBERS) + 1)
NORMAL, SCATTER, JUMP = range(len(EDGE_VECTORS))
MOST_FIRINGS = 1000  # of a cell in one step


@dataclass(frozen=True, eq=False, kw_only=True)
class Threshold(OwnTimes):
    """The last axis of each array is a block's lanes, or else a part's columns."""

    edge: Routine
    variable: int
    values: Singles2  # of `edge`, at a block's centres
    born_values: Singles2  # and at the places of their reset
    probed: Singles2  # and around the places where they fired
    identity: Singles3
    velocity: Singles2  # the rates before a reset
    rates: Singles2  # and after it
    along: Singles2  # Σ ∇g
    saltation: Singles3
    product: Singles3  # of that matrix and a covariance
    born: Matrix  # a table for what has fired
    approaches: Singles2  # of a part's particles, before they are sorted
    near: Vector  # one number: the mass next to the threshold, or -1 until a part's step has estimated it
    layers: Annotated[Array, "u4", 1]
    places: Annotated[Array, "u4", 1]  # at which each layer begins


@inlined
def vector_row(d: int, vector: int, i: int) -> int:
    """Return the row of the edge's values that has coordinate i of one of its vectors."""
    return VECTORS + vector * d + i


@inlined
def noise_direction(values: Array, d: int, i: int) -> Lanes:
    """Return how far the noise moves coordinate i while it moves the gap by one, or 0 if there is no such noise."""
    noise = values[NOISE, span(0)]
    return where(noise > 0, values[vector_row(d, SCATTER, i), span(0)] / noise, 0.0)


@compiled
def count_firing(
    term: Threshold, dynamics: Dynamics, table: Array, first: int, weights: Lanes, sd: Lanes, accumulator: Array
) -> None:
    """Add a block's firing weights to the rates of spikes and the fluxes. `values` must be at its centres."""
    place = table[CENTER + term.variable, span(first)]
    threshold = place - term.values[GAP, span(0)]
    accumulate_spikes(dynamics, weights, accumulator)
    stated = threshold + term.values[SKIPPED, span(0)]
    accumulate_skipped(dynamics, term.variable, weights, place, sd, threshold, stated, accumulator)


@compiled
def go_back(
    term: Threshold, dynamics: Dynamics, table: Array, first: int, elapsed: Lanes, wander: Lanes, scratch: Scratch
) -> None:
    """Take a block's centres back to where they fired this long ago. `values` must be at the centres."""
    d = dynamics.dimension
    at_centers(dynamics, dynamics.velocity, table, first, scratch, term.velocity)
    for i in range(d):
        table[CENTER + i, span(first)] -= (
            term.velocity[i, span(0)] * elapsed + noise_direction(term.values, d, i) * wander
        )


@compiled
def reset_centers(
    term: Threshold,
    dynamics: Dynamics,
    step: Step,
    table: Array,
    first: int,
    elapsed: Lanes,
    scratch: Scratch,
    accumulator: Array,
) -> tuple[Lanes, Lanes, Lanes]:
    """Reset a block's centres where they stand, and carry them on for the time since they fired.

    Return which got there, their `free_time`, and the factor by which that and the reset change their wander.
    """
    block, d, noise = span(0), dynamics.dimension, term.values[NOISE, span(0)]
    at_centers(dynamics, term.edge, table, first, scratch, term.born_values)
    for i in range(d):
        table[CENTER + i, span(first)] += term.born_values[vector_row(d, JUMP, i), block]
    at_centers(dynamics, term.edge, table, first, scratch, term.born_values)
    arrived = flow_for(term, dynamics, step, table, first, elapsed, scratch, accumulator)
    free = count_down(dynamics, table, first, elapsed)
    kept = term.born_values[NOISE, block] * minimum(free, elapsed) / (noise * elapsed)
    return arrived, free, where((noise * elapsed > 0) & (free > 0), sqrt(kept), 0.0)


@compiled
def add_wander(term: Threshold, d: int, table: Array, first: int, wander: Lanes) -> None:
    for i in range(d):
        table[CENTER + i, span(first)] += noise_direction(term.born_values, d, i) * wander
