"""Integrate single cells without noise, to find the orbits of the flow."""

from ..._compile.jit import kernel
from ..._compile.kernel import Routine, call_kernel
from ..._compile.simd.lanes import LANES, span
from ..._model.arrays import Array

STAGES = 3


@kernel
def follow(
    velocity: Routine,
    points: Array,
    origins: Array,
    inputs: Array,
    step: float,
    substeps: int,
    work: Array,
    path: Array,
) -> None:
    """Integrate 16 points by the classical Runge-Kutta method, and write a row of `path` after each `step`."""
    block, length = span(0), step / substeps
    trial, slope, total = work[0], work[1], work[2]
    for row in range(len(path)):
        for _ in range(substeps):
            for i in range(len(points)):
                trial[i, block], total[i, block] = points[i, block], 0.0
            for weight, reach in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
                call_kernel(velocity, trial, origins, slope, LANES, inputs)
                for i in range(len(points)):
                    total[i, block] += weight * slope[i, block]
                    trial[i, block] = points[i, block] + reach * length * slope[i, block]
            for i in range(len(points)):
                points[i, block] += length / 6 * total[i, block]
        for i in range(len(points)):
            path[row, i, block] = points[i, block]
