"""One thread's working memory. Only its log of spikes lasts from one step to the next."""

from dataclasses import dataclass

import numpy as np

from ..._compile.jit import also_compiled
from ..._compile.simd.lanes import LANES, aligned_zeros
from ..._compile.structs import Doubles3, Matrix, Singles2, Singles3, Struct, Structs, Vector
from ..._model.arrays import Array
from .dynamics import Dynamics
from .layout import CENTER, PART_CAPACITY, rows_with_covariance
from .spikes import NO_SPIKES, SpikeLog

TIME, STEP_LENGTH = 0, -1  # of the kernel's inputs
NEIGHBOURS = 4  # how far ahead in the order a particle looks for one to merge with
GAP, GAP_VARIANCE, ALLOWED_VARIANCE, APPROACH_ROWS = range(4)  # of a particle's approach to a threshold


@dataclass(frozen=True, eq=False, kw_only=True)
class Workspace(Struct):
    """The base of the memory that a method or an integrator declares for itself."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TermContext(Struct):
    """The addresses of a term's units, with 0 for each that it lacks. A subclass adds its data and its memory."""

    before_merge: int = 0
    before_flow: int = 0
    after_flow: int = 0
    after_kicks: int = 0
    after_cells: int = 0
    after_particle_jumps: int = 0
    after_cell_jumps: int = 0
    judge: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Scratch(Struct):
    """The arrays that several parts of the engine use. From `points` to `sample`, the last axis is a block's lanes."""

    inputs: Vector  # of the kernel: the time, the population numbers, the parameters and the step's length
    numbers: Vector  # a view of the inputs
    parameters: Vector  # likewise
    pairing: Singles2  # a table of particles, with what a merge knows of each in further rows

    points: Singles2  # at which the kernel is evaluated
    origins: Matrix  # of those points, in double precision
    values: Singles2  # of the kernel there
    near_values: Singles2  # and at two other sets of points
    far_values: Singles2

    position: Singles2  # the points that the integrator moves
    shift: Singles2  # and how far it has moved them
    normals: Singles2  # the cells' standard normal numbers
    kicks: Singles2  # and their displacements by noise
    forces: Singles2  # those displacements, as a steady velocity
    variances: Singles2  # of the kicks, where K varies

    diffusion: Doubles3  # K for each of a block, as its lower triangle
    noise_points: Singles2  # at which a K that varies is evaluated
    noise_values: Singles2
    root: Doubles3  # a square root of a covariance
    pair: Singles3  # the covariance of two particles together, and then one row for a vector
    sample: Matrix  # a table of one block of weights and centres

    jump_sizes: Vector  # of each variable's usual jump, for the merge; empty if there are no jumps
    spikes: SpikeLog
    method: Workspace
    integrator: Workspace
    terms: Structs[TermContext]


@also_compiled
def determinant_row(d: int) -> int:
    """Return the row of `pairing` that has the logarithm of each covariance's determinant."""
    return rows_with_covariance(d)


@also_compiled
def cost_row(d: int) -> int:
    """Return the first of the rows of `pairing` that have the cost of a merge with each neighbour."""
    return determinant_row(d) + 1


@also_compiled
def approach_row(d: int) -> int:
    """Return the first of the rows of `pairing` that describe each particle's approach to a threshold."""
    return cost_row(d) + NEIGHBOURS


def new_points(dynamics: Dynamics, *copies: int) -> Array:
    """Allocate room for a block of level-set points, or for the values there of any of the kernel's routines."""
    d = dynamics.dimension
    noise_rows = d * (d + 1) // 2 if dynamics.varying_noise.program else 0
    outputs = max(d + 1, dynamics.means.size, noise_rows, dynamics.shared.size + dynamics.formulas.size)
    return aligned_zeros((*copies, outputs * (2 * d + 1), LANES), np.float32)


def new_scratch(dynamics: Dynamics, method: Workspace, integrator: Workspace, terms: Structs[TermContext]) -> Scratch:
    d, count = dynamics.dimension, dynamics.number_count
    inputs = aligned_zeros((2 + count + len(dynamics.parameters),))
    points = "points values near_values far_values position shift normals kicks forces variances"
    return Scratch(
        inputs=inputs,
        numbers=inputs[1 : 1 + count],
        parameters=inputs[1 + count : STEP_LENGTH],
        pairing=aligned_zeros((approach_row(d) + APPROACH_ROWS, PART_CAPACITY), np.float32),
        origins=aligned_zeros(new_points(dynamics).shape),
        diffusion=aligned_zeros((d, d, LANES)),
        root=aligned_zeros((d, d, LANES)),
        pair=aligned_zeros((d + 1, d, LANES), np.float32),
        sample=aligned_zeros((CENTER + d, LANES)),
        jump_sizes=np.zeros(d if dynamics.jumping.any() else 0),
        spikes=NO_SPIKES,
        method=method,
        integrator=integrator,
        terms=terms,
        **{name: new_points(dynamics) for name in (*points.split(), "noise_points", "noise_values")},
    )
