"""Declare the jumps as a term."""

import math
from typing import Any

import numpy as np

from ...._compile.kernel import compile_kernel
from ...._compile.simd.lanes import LANES, aligned_zeros
from ...._model.group import Group
from ...data.dynamics import Dynamics
from ...data.layout import PART_CAPACITY, rows_with_covariance
from ..own_times import slowed_slopes
from ..term import Term
from .cells import jump_cells
from .moment import NUMBERS, Jumps
from .particles import STRATA, jump_particles
from .slopes import SLOPES, note_sizes
from .thinning import judge_thinning


def more_merges(group: Group) -> int:
    """Return the rounds of merges that undo a step's jumps. Each round at most halves the number of particles."""
    return math.ceil(math.log2(1 + sum(STRATA if each.is_exponential else 1 for each in group.jumps)))


def _context(group: Group, dynamics: Dynamics, **units: Any) -> Jumps:
    d, rows = dynamics.dimension, rows_with_covariance(dynamics.dimension)
    varies = any(group.dependencies(each) & {*group.variables, *group.spreads} for each in group.jump_terms)
    outputs = len(group.jumps) * NUMBERS * (2 * d + 1)
    singles = {"values": outputs, "new_values": outputs, "velocity": d, "spare": d}
    return Jumps(
        routine=compile_kernel(group).jumps,
        variables=np.array([group.state.names.index(each.variable) for each in group.jumps], np.int64),
        exponential=np.array([each.is_exponential for each in group.jumps]),
        columns=d if varies else 0,
        solver_error=group.tuning.solver_error,
        block=aligned_zeros((rows, LANES)),
        travel=aligned_zeros((d, PART_CAPACITY)),
        slopes=aligned_zeros((SLOPES, d, LANES)),
        **{name: aligned_zeros((rows, PART_CAPACITY)) for name in ("jumped", "chosen")},
        **{name: aligned_zeros((count, LANES), np.float32) for name, count in singles.items()},
        **units,
    )


JUMPS = Term(
    "`jumps`",
    lambda group: bool(group.jumps),
    {"after_flow": jump_particles, "before_merge": note_sizes, "judge": judge_thinning, "slowed_slopes": slowed_slopes},
    {"after_cells": jump_cells, "judge": judge_thinning, "slowed_slopes": slowed_slopes},
    _context,
)
