"""Declare the walls at which cells gather as a term."""

from typing import Any

import numpy as np

from ...._model.analysis.walls import contact_variables
from ...._model.arrays import Array
from ...._model.group import Group
from ...data.dynamics import Dynamics
from ...data.scratch import new_points
from ..term import Term
from .cells import keep_kicks_within_walls
from .particles import THIN, push_from_walls
from .probes import Contact

MERGED_VARIANCE = 0.5  # the most at a wall, in units of K h


def merge_limits(group: Group, contact: Array, diffusion: Array, step: float) -> Array:
    """Return a row of `Dynamics.features` for each of these walls, so that no merge makes a particle wide there."""
    widths = np.maximum(np.sqrt(np.diag(diffusion) * step * MERGED_VARIANCE), THIN * group.tuning.width_floor)
    bounds = group.state.bounds / group.state.scales[:, None]
    rows = [(i, wall, -widths[i]) for i in np.flatnonzero(contact) for wall in bounds[i]]
    return np.reshape([row for row in rows if np.isfinite(row[1])], (-1, 3))


def _context(group: Group, dynamics: Dynamics, **units: Any) -> Contact:
    return Contact(points=new_points(dynamics), rates=new_points(dynamics), noise=new_points(dynamics), **units)


CONTACT = Term(
    "`bounds` at which cells gather",
    lambda group: any(contact_variables(group)),
    {"after_flow": push_from_walls},
    {"after_kicks": keep_kicks_within_walls},
    _context,
)
