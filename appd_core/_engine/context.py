"""What every rule is given: the model's dynamics, the step being taken, and scratch memory."""

from typing import NamedTuple

import numpy as np

from .._compile.kernel import Routine
from .._compile.simd.lanes import LANES, aligned_zeros
from .._model.arrays import Array
from .layout import rows_with_covariance

PART_SIZE = 512  # particles that one thread takes at a time; they fit in its cache
PART_CAPACITY = 4 * PART_SIZE + LANES  # room to split; the odd block keeps rows out of one cache set
NEIGHBOURS = 4  # how far ahead in the order a particle looks for one to merge with
WORK_MATRICES = 7

# What a part adds up in a step. Behind these come the means, the spreads and the population numbers.
MASS, DROPPED, EFFORT, FAILING_VARIABLE, FAILING_RATE, MOMENTS = range(6)


class Dynamics(NamedTuple):
    dimension: int
    step: float
    velocity: Routine
    observe: Routine
    means: int  # how many of the population numbers are means; the fluxes follow them
    means_are_affine: bool
    parameters: Array
    diffusion: Array  # K, (d, d)
    noise: Array  # a square root of 2K
    bounds: Array  # (d, 2)
    fluxes: Array  # a row each: variable, threshold, steps in its window
    far: Array  # whether each variable is given to the kernel as an origin and an offset
    waves: Array  # a row k for each sin(k·x)
    fences: Array  # a row each: variable, place, and the width that a particle may have there; 0 at a pole


class Step(NamedTuple):
    """A whole step, or a piece of one."""

    turn: int  # how many came before it
    part: int
    time: float
    length: float
    end: float  # in whole steps from time 0
    piece: float  # the share of a whole step that the error control allows
    coarsening: float  # 1, or more where the limit on particles forces cruder rules
    particles: float  # in all parts, before the step
    growth: float  # the factor by which that limit lets a part grow
    merging: bool
    coupling: Array


class Scratch(NamedTuple):
    """One thread's memory. Except in `inputs` and `pairing`, the last axis is a block's lanes."""

    inputs: Array  # of the kernel: time, population numbers, parameters
    stages: Array  # of the solver
    points: Array  # arrays of level-set points, or of the kernel's values there
    origins: Array  # of those points, in double precision
    matrices: Array  # double precision
    pairing: Array  # what a merge knows of each particle
    work: Array  # matrices in single precision


def new_scratch(dynamics: Dynamics) -> Scratch:
    d = dynamics.dimension
    point_rows = max(d, dynamics.means) * (2 * d + 1)
    return Scratch(
        inputs=aligned_zeros((1 + dynamics.means + len(dynamics.fluxes) + len(dynamics.parameters),)),
        stages=aligned_zeros((7, point_rows, LANES), np.float32),
        points=aligned_zeros((6, point_rows, LANES), np.float32),
        origins=aligned_zeros((point_rows, LANES)),
        matrices=aligned_zeros((7, d, d, LANES)),
        pairing=aligned_zeros((rows_with_covariance(d) + 1 + NEIGHBOURS, PART_CAPACITY), np.float32),
        work=aligned_zeros((WORK_MATRICES, d, d, LANES), np.float32),
    )
