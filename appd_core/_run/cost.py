"""Estimate whether cells would take less time than a run's particles."""

from collections.abc import Sequence

import numpy as np

from .._engine.data.summary import PARTICLES
from .._engine.methods.settings import DEFAULT_CELLS, Settings
from .._model.arrays import Array
from .._model.spec import Spec

FEW_VARIABLES = 4
EVEN_POINTS = 6000  # of the level sets, that cost as much as the default number of cells
EVEN_PARTICLES = 1500  # likewise where the noise varies, since each cell then factors a matrix too
CLEARLY = 1.25
ADVICE = f'with this many variables, {DEFAULT_CELLS:,} cells would be faster than the particles; try method="direct"'


def cells_are_cheaper(spec: Spec, settings: Settings, records: Sequence[Array]) -> bool:
    """Judge by the particle counts in these records. A finer tolerance asks for more than those cells would give."""
    group = max(spec.groups, key=lambda each: each.state.dimension)
    if not settings.declared.checks_itself or settings.tolerance < 1 or (d := group.state.dimension) <= FEW_VARIABLES:
        return False
    even = (EVEN_PARTICLES if group.noise_varies else EVEN_POINTS / (2 * d + 1)) * group.tuning.stride
    counts = np.concatenate([each[:, PARTICLES] for each in records])
    return bool(len(counts) and counts.mean() > CLEARLY * even * len(spec.groups))
