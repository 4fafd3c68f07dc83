"""Estimate whether cells would take less time than a run's particles."""

from collections.abc import Sequence

import numpy as np

from ..._engine.data.summary import PARTICLES
from ..._engine.methods.settings import DEFAULT_CELLS, Settings
from ..._model.arrays import Array
from ..._model.spec import Spec

# What costs as much as the default number of cells, at the same step.
EVEN_IN_FEW_VARIABLES = {1: 2400, 2: 2200, 3: 1600, 4: 1600}  # particles
EVEN_POINTS = 6000  # of the level sets, in more variables
EVEN_PARTICLES = 1500  # with a threshold, or with noise that varies, which is work for each cell too
CLEARLY = 1.25
ADVICE = f'{DEFAULT_CELLS:,} cells would be faster than this many particles; try method="direct"'


def cells_are_cheaper(spec: Spec, settings: Settings, records: Sequence[Array]) -> bool:
    """Judge by the particle counts in these records. A finer tolerance asks for more than those cells would give."""
    group = max(spec.groups, key=lambda each: each.state.dimension)
    if not settings.declared.checks_itself or settings.tolerance < 1:
        return False
    d = group.state.dimension
    even = (
        EVEN_PARTICLES
        if group.noise_varies or group.firing
        else EVEN_IN_FEW_VARIABLES.get(d, EVEN_POINTS / (2 * d + 1))
    )
    counts = np.concatenate([each[:, PARTICLES] for each in records])
    return bool(len(counts) and counts.mean() > CLEARLY * even * group.tuning.stride * len(spec.members))
