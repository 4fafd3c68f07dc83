"""Declare the threshold as a term."""

from typing import Any

import numpy as np

from ...._compile.kernel import compile_kernel
from ...._compile.simd.lanes import LANES, aligned_zeros
from ...._model.group import Group
from ...data.dynamics import Dynamics
from ...data.layout import rows_with_covariance
from ...data.scratch import new_points
from ..term import Term
from .cells import fire_cells
from .particles import fire_particles, narrow_near_edge, note_approaches
from .reset import Threshold


def _context(group: Group, dynamics: Dynamics, **units: Any) -> Threshold:
    assert group.firing
    d = dynamics.dimension
    identity = aligned_zeros((d, d, LANES), np.float32)
    identity[range(d), range(d)] = 1
    return Threshold(
        edge=compile_kernel(group).edge,
        variable=group.state.names.index(group.firing.variable),
        identity=identity,
        edge_values=new_points(dynamics),
        rates=new_points(dynamics),
        born=aligned_zeros((rows_with_covariance(d), LANES)),
        **{name: aligned_zeros((d, LANES), np.float32) for name in ("velocity", "normal", "along")},
        **{name: aligned_zeros((d, d, LANES), np.float32) for name in ("saltation", "product")},
        **units,
    )


THRESHOLD = Term(
    "a `threshold` and `reset`",
    lambda group: bool(group.firing),
    {"after_flow": fire_particles, "before_flow": narrow_near_edge, "before_merge": note_approaches},
    {"after_cells": fire_cells},
    _context,
)
