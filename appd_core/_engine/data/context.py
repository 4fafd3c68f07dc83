"""What every rule is given: the model's dynamics, the step being taken, and scratch memory."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from ..._compile.jit import also_compiled
from ..._compile.kernel import Routine
from ..._compile.simd.lanes import LANES, aligned_zeros
from ..._compile.structs import Matrix, Struct, Vector
from ..._model.arrays import Array
from .layout import rows_with_covariance

PART_SIZE = 512  # particles that one thread takes at a time; they fit in its cache
PART_CAPACITY = 4 * PART_SIZE + LANES  # room to split; the odd block keeps rows out of one cache set
NEIGHBOURS = 4  # how far ahead in the order a particle looks for one to merge with
WORK_MATRICES = 7
EDGE_NOTES = 3  # what a merge knows of a particle's place before a threshold

# What a part adds up in a step. Behind these come the means, the spreads and the population numbers.
MASS, DROPPED, EFFORT, FAILING_VARIABLE, FAILING_RATE, MOMENTS = range(6)


@dataclass(frozen=True, eq=False, kw_only=True)
class Dynamics(Struct):
    dimension: int
    step: float
    velocity: Routine
    observe: Routine
    means: int  # how many of the population numbers are means; the fluxes follow them
    means_are_affine: bool
    own_means: Annotated[Array, "?", 1]  # whether each is taken over this group; the others' are 0 here
    parameters: Vector
    diffusion: Matrix  # K, (d, d); a typical one if it varies
    noise: Matrix  # a square root of 2K
    varying_noise: Routine  # all 0 if K is constant
    periods: Vector  # 0 for a variable on a line
    edge: Routine
    fires: int  # the variable that has a threshold, or -1
    thaw: float  # how fast the last coordinate, the refractory time left, runs down; 0 if there is none
    numbers: Routine
    shared: int  # variables that all cells share; they follow the fluxes
    delays: Matrix  # a row each: the source's place among the population numbers, steps; they follow those
    formulas: int  # they come last
    bounds: Matrix  # (d, 2)
    fluxes: Matrix  # a row each: variable, threshold (NaN for spikes), steps in its window
    far: Annotated[Array, "?", 1]  # whether each variable is given to the kernel as an origin and an offset
    waves: Matrix  # a row k for each sin(k·x)
    fences: Matrix  # a row each: variable, place, and the width that a particle may have there; 0 at a pole


class Step(NamedTuple):
    """A whole step, or a piece of one."""

    turn: int  # how many came before it
    part: int
    time: float
    length: float
    start: float  # in whole steps from time 0
    end: float
    piece: float  # the share of a whole step that the error control allows
    coarsening: float  # 1, or more where the limit on particles forces cruder rules
    particles: float  # in all parts, before the step
    growth: float  # the factor by which that limit lets a part grow
    merging: bool
    coupling: Matrix
    history: Annotated[
        Array, "f8", 3
    ]  # (delays, steps, 3): each one's source at a whole step's start, middle and end, in a ring


@also_compiled
def population_count(dynamics: Dynamics) -> int:
    return dynamics.means + len(dynamics.fluxes) + dynamics.shared + len(dynamics.delays) + dynamics.formulas


@dataclass(frozen=True, eq=False, kw_only=True)
class Scratch(Struct):
    """One thread's memory. Except in `inputs`, `shared` and `pairing`, the last axis is a block's lanes."""

    inputs: Vector  # of the kernel: time, population numbers, parameters, the step's length
    stages: Annotated[Array, "f4", 3]  # of the solver
    points: Annotated[Array, "f4", 3]  # arrays of level-set points, or of the kernel's values there
    origins: Matrix  # of those points, in double precision
    matrices: Annotated[Array, "f8", 4]  # double precision
    pairing: Annotated[Array, "f4", 2]  # what a merge knows of each particle
    work: Annotated[Array, "f4", 4]  # matrices in single precision
    diffusion: Annotated[Array, "f8", 3]  # K for each of a block, as its lower triangle
    blank: Annotated[Array, "f4", 2]  # a block of points, for a kernel that looks at none
    born: Matrix  # a table of one block
    shared: Matrix  # the shared variables' solver


def new_scratch(dynamics: Dynamics) -> Scratch:
    d = dynamics.dimension
    noise_rows = d * (d + 1) // 2 if dynamics.varying_noise.program else 0
    point_rows = max(d + 1, dynamics.means, noise_rows, dynamics.shared + dynamics.formulas) * (2 * d + 1)
    return Scratch(
        inputs=aligned_zeros((2 + population_count(dynamics) + len(dynamics.parameters),)),
        stages=aligned_zeros((7, point_rows, LANES), np.float32),
        points=aligned_zeros((6, point_rows, LANES), np.float32),
        origins=aligned_zeros((point_rows, LANES)),
        matrices=aligned_zeros((7, d, d, LANES)),
        pairing=aligned_zeros((rows_with_covariance(d) + 1 + NEIGHBOURS + EDGE_NOTES, PART_CAPACITY), np.float32),
        work=aligned_zeros((WORK_MATRICES, d, d, LANES), np.float32),
        diffusion=aligned_zeros((d, d, LANES)),
        blank=aligned_zeros((d, LANES), np.float32),
        born=aligned_zeros((rows_with_covariance(d), LANES)),
        shared=np.zeros((5, dynamics.shared)),
    )
