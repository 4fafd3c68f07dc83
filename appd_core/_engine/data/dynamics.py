"""A group's equations under given parameters, in the form that compiled code takes. All is in scaled coordinates."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from ..._compile.kernel import Routine
from ..._compile.structs import Matrix, Struct, Structs, Vector
from ..._model.arrays import Array
from .drives import NO_DRIVES, Drives
from .numbers import DerivedNumbers, Rows

FEATURE_VARIABLE, FEATURE_PLACE, FEATURE_WIDTH = range(3)  # the columns of `features`


@dataclass(frozen=True, eq=False, kw_only=True)
class Dynamics(Struct):
    """The model's compiled routines and its constants. A change of parameters writes into the arrays."""

    dimension: int
    step: float
    integrator: int  # the address of its unit
    implicit: bool  # whether that integrator is
    step_noise: int  # the address of its unit for the noise, or 0 if noise is added apart from the drift
    velocity: Routine
    parameters: Vector
    forced: bool  # whether the equations depend on time
    drives: Drives = NO_DRIVES

    # The state space
    bounds: Matrix  # (d, 2)
    contact: Annotated[Array, "?", 1]  # whether cells gather at each variable's walls
    pressed: Annotated[Array, "?", 1]  # and whether its drift may point into one
    periods: Vector  # 0 for a variable on a line
    far: Annotated[Array, "?", 1]  # whether each variable is given to the kernel as an origin and an offset
    waves: Matrix  # a row k for each sin(k·x)
    # A row for each sharp feature, with the width that a particle may have there. That is 0 at a singularity, and
    # negative where it limits only merges.
    features: Matrix
    has_threshold: bool
    sudden: Vector = field(default_factory=lambda: np.zeros(1))  # a position at which cells may be over it at once
    countdown: float  # how fast the last coordinate, the refractory time left, runs down; 0 if there is none

    # The noise
    diffusion: Matrix  # K, (d, d); a typical one if it varies
    noise: Matrix  # a square root of 2K
    varying_noise: Routine  # all 0 if K is constant

    jumping: Annotated[Array, "?", 1]  # whether each variable has jumps
    more_merges: int  # rounds in a step, for the particles that jumps add
    # The population numbers
    number_count: int
    means: Rows
    observe: Routine  # gives the expressions whose means are taken
    means_are_affine: bool
    own_means: Annotated[Array, "?", 1]  # whether each is taken over this group; the others' are 0 here
    fluxes: Rows
    flux_constants: Matrix
    shared: Rows
    sums: Rows
    arrivals: Matrix = field(default_factory=lambda: np.zeros((0, 0)))  # the sums in this piece, for the whole node
    formulas: Rows
    numbers: Routine  # gives the shared variables' rates, the formulas, and the sizes of any common noise
    common_noise: bool
    derived: Structs[DerivedNumbers]
    update_derived: int = 0  # the addresses of the units that go through `derived`, or 0 if it is empty
    settle_derived: int = 0

    path_steps: int = 0  # as in `Settings`
    noise_key: int = 0  # of the common noise, from the seed
    noise_level: int = 0  # its paths are straight for 2 to this power of time
