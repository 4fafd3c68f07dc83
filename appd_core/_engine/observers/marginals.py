"""The first variable's distribution in bins, taken between steps so that a live run need not stop for it."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._compile.simd.functions import exp
from ..._compile.simd.lanes import LANES, span
from ..._compile.simd.primitives import lane_numbers, minimum, single
from ..._model.arrays import Array
from ..data.dynamics import Dynamics
from ..data.layout import CENTER, WEIGHT, covariance_row, has_covariances

REACH = 5.0  # standard deviations, at which a particle has 4e-6 of its peak
BLUR = 0.5  # bins; a thinner particle could fall between their centres


class Marginals(NamedTuple):
    """Room for the distributions that are due, in scaled coordinates.

    Row n of `masses` is for the end of step number (`first` + n) × `every`.
    """

    masses: Annotated[Array, "f4", 2]
    first: int
    every: int
    low: float
    bin_width: float


NO_MARGINALS = Marginals(np.zeros((0, LANES), np.float32), 0, 1, 0.0, 1.0)


@inlined
def add_bell(masses: Array, weight: float, center: float, variance: float) -> None:
    """Add a Gaussian to a row of bins, which must fill whole lanes. Its centre and variance are in bins."""
    sd = math.sqrt(max(variance, 0.0) + BLUR**2)
    peak = weight / (math.sqrt(2 * math.pi) * sd)
    if peak > 1e-15:
        low, high = min(max(center - REACH * sd, 0.0), len(masses)), min(max(center + REACH * sd + 1, 0.0), len(masses))
        for start in range(int(low) & -LANES, int(high), LANES):
            z = (single(lane_numbers()) + (start - center)) * (1 / sd)
            masses[span(start)] += peak * exp(-0.5 * minimum(z * z, 50.0))


@compiled
def take_marginal(
    marginals: Marginals,
    number: int,
    dynamics: Dynamics,
    tables: Annotated[Array, "f8", 3],
    counts: Annotated[Array, "i8", 1],
    parts: int,
) -> None:
    """Record the first variable's distribution, if that is due after this many steps."""
    row, width = number // marginals.every - marginals.first, marginals.bin_width
    if number % marginals.every or not 0 <= row < len(marginals.masses):
        return
    d, period = dynamics.dimension, dynamics.periods[0] / width
    for part in range(parts):
        table = tables[part]
        for column in range(counts[part]):
            center = (table[CENTER, column] - marginals.low) / width - 0.5
            variance = table[covariance_row(d, 0, 0), column] / width**2 if has_covariances(table, d) else 0.0
            for image in range(-1, 2) if period else range(0, 1):
                add_bell(marginals.masses[row], table[WEIGHT, column], center + image * period, variance)
