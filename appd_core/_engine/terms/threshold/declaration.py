"""Declare the threshold as a term."""

from typing import Any

import numpy as np

from ...._compile.kernel import compile_kernel
from ...._compile.simd.lanes import LANES, aligned_zeros
from ...._model.analysis.equations import simplified
from ...._model.group import Group
from ...data.dynamics import Dynamics
from ...data.layout import PART_CAPACITY, rows_with_covariance
from ...data.scratch import APPROACH_ROWS
from ..own_times import slowed_slopes
from ..term import Term
from .approach import LAYERS, note_approaches
from .cells import fire_cells, fire_jumped_cells
from .particles import fire_jumped_particles, fire_particles, narrow_particles
from .reset import Threshold


def _context(group: Group, dynamics: Dynamics, **units: Any) -> Threshold:
    assert group.firing
    d, outputs = dynamics.dimension, len(simplified(group).edge)
    identity = aligned_zeros((d, d, LANES), np.float32)
    identity[range(d), range(d)] = 1
    rows = {"values": outputs, "born_values": outputs, "probed": outputs * (2 * d + 1)}
    rows |= dict.fromkeys(["velocity", "rates", "spare", "along"], d)
    return Threshold(
        edge=compile_kernel(group).edge,
        variable=group.state.names.index(group.firing.variable),
        solver_error=group.tuning.solver_error,
        identity=identity,
        born=aligned_zeros((rows_with_covariance(d), PART_CAPACITY + 2 * LANES)),
        approaches=aligned_zeros((APPROACH_ROWS, PART_CAPACITY), np.float32),
        near=np.full(1, -1.0),
        layers=np.zeros(PART_CAPACITY, np.uint32),
        places=np.zeros(2 * LAYERS, np.uint32),
        **{name: aligned_zeros((count, LANES), np.float32) for name, count in rows.items()},
        **{name: aligned_zeros((d, d, LANES), np.float32) for name in ("saltation", "product")},
        **units,
    )


THRESHOLD = Term(
    "a `threshold` and `reset`",
    lambda group: bool(group.firing),
    {
        "after_flow": fire_particles,
        "before_flow": narrow_particles,
        "before_merge": note_approaches,
        "slowed_slopes": slowed_slopes,
    },
    {"after_cells": fire_cells, "slowed_slopes": slowed_slopes},
    _context,
)
JUMPS_THAT_FIRE = Term(
    "`jumps` and a `threshold`",
    lambda group: bool(group.firing and group.jumps),
    {"after_particle_jumps": fire_jumped_particles, "slowed_slopes": slowed_slopes},
    {"after_cell_jumps": fire_jumped_cells, "slowed_slopes": slowed_slopes},
    _context,
)
