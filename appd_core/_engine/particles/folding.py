"""Reflect the tails that a start or a shift puts beyond a wall at which cells gather."""

import math
from collections.abc import Collection

import numpy as np

from ..._model.analysis.walls import contact_variables
from ..._model.arrays import Array
from ..._model.group import Group
from ..data.layout import CENTER, covariance_row, entry_row, rows_with_covariance

_erf = np.vectorize(math.erf, [float])


def fold_at_walls(group: Group, table: Array, names: Collection[str]) -> None:
    """Give each particle the moments of its mirrored cells along these variables, in place.

    At other walls a particle's tail stands for its own mirror image, so they need nothing. Nor does a table of cells,
    or one of the published rules.
    """
    d, bounds = group.state.dimension, group.state.bounds / group.state.scales[:, None]
    for i, name in enumerate(group.state.names if len(table) == rows_with_covariance(d) else ()):
        for wall, inward in zip(bounds[i], (1, -1), strict=True):
            if name in names and contact_variables(group)[i] and np.isfinite(wall):
                gap, variance = inward * (table[CENTER + i] - wall), table[covariance_row(d, i, i)].copy()
                sd = np.sqrt(np.maximum(variance, 1e-60))
                kept = _erf(gap / sd / math.sqrt(2))  # the mean slope of |x|, which scales the covariances
                push = sd * math.sqrt(2 / math.pi) * np.exp(-0.5 * (gap / sd) ** 2) * (variance > 0) - gap * (1 - kept)
                for j in range(d):
                    table[entry_row(d, i, j)] *= kept
                table[CENTER + i] += inward * push
                table[covariance_row(d, i, i)] = np.maximum(variance - push * (2 * gap + push), 0)
