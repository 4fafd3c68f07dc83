"""Whether a step was too long for what the solver's own control cannot see: the coupling and the noise.

Both errors are estimated on sixteen of the particles.
"""

import math

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import single, total, where
from ..._model.arrays import Array
from ..coupling.measured import first_delay, population_slot, set_parameters, set_time
from ..data.context import MOMENTS, Dynamics, Scratch, Step
from ..data.layout import CENTER, WEIGHT
from ..particles.level_set import place_origin
from ..terms.diffusion import triangle

COUPLING_ERROR = 0.25  # times the solver's limit
VARIANCE_ERROR = 20.0  # likewise, as a share of a variable's variance: 4 % at the usual limit
WIDEST_PROBE = 0.05


@inlined
def place_sample(dynamics: Dynamics, table: Array, count: int, spreads: Array, scratch: Scratch) -> Lanes:
    """Some centres, and then the same moved along each variable in turn. Returns their shares of their weight."""
    block, d, sample = span(0), dynamics.dimension, scratch.matrices[0, 0]
    weights = scratch.matrices[1, 0, 0]
    for lane in range(LANES):
        weights[lane] = table[WEIGHT, lane * count // LANES]
        for i in range(d):
            sample[i, lane] = table[CENTER + i, lane * count // LANES]
    for i in range(d):
        center = place_origin(dynamics, scratch, i, i * (d + 1), d + 1, sample[i, block])
        for j in range(d + 1):
            scratch.points[0, i * (d + 1) + j, block] = center + (min(spreads[i], WIDEST_PROBE) if j == i + 1 else 0.0)
    return single(weights[block] * (1 / total(weights[block])))


@compiled
def step_excess(
    solver_error: float, dynamics: Dynamics, step: Step, table: Array, count: int, summary: Array, scratch: Scratch
) -> float:
    """The larger error, over its limit. The table and the summary are from after the step."""
    if not count:
        return 0.0
    block, d, points = span(0), dynamics.dimension, scratch.points
    spreads = summary[MOMENTS + d :]
    shares = place_sample(dynamics, table, count, spreads, scratch)
    set_parameters(scratch.inputs, dynamics)
    set_time(scratch.inputs, dynamics, step, step.length)
    call_kernel(dynamics.velocity, points[0], scratch.origins, points[1], (d + 1) * LANES, scratch.inputs)
    worst, noise_varies = 0.0, dynamics.varying_noise.program != 0
    if noise_varies:
        call_kernel(dynamics.varying_noise, points[0], scratch.origins, points[2], (d + 1) * LANES, scratch.inputs)
    for i in range(d):
        diffusion = (
            total(shares * points[2, triangle(i, i) * (d + 1), block]) if noise_varies else dynamics.diffusion[i, i]
        )
        if diffusion > 0 and spreads[i] > 0:
            # Where the flow contracts by z in a step, noise that is added apart from it errs by K h z / 3.
            pull = points[1, i * (d + 1), block] - points[1, i * (d + 2) + 1, block]
            z = total(where(pull > 0, shares * pull, 0.0)) * step.length / min(spreads[i], WIDEST_PROBE)
            error = (
                diffusion * step.length * min(z / 3, 1.0) / max(min(spreads[i], 1.0) ** 2, diffusion * step.length / 4)
            )
            worst = max(worst, error / VARIANCE_ERROR)
    if dynamics.means or dynamics.shared:
        # The rates with the means as they turned out, against those with the means as they were foreseen.
        for index in range(first_delay(dynamics)):
            if not dynamics.means <= index < dynamics.means + len(dynamics.fluxes):
                scratch.inputs[1 + index] = summary[population_slot(dynamics, index)]
        call_kernel(dynamics.velocity, points[0], scratch.origins, points[2], (d + 1) * LANES, scratch.inputs)
        for row in range(0, d * (d + 1), d + 1):
            gap = abs(points[2, row, block] - points[1, row, block])
            worst = max(worst, total(where(gap < math.inf, shares * gap, 0.0)) * step.length / 2 / COUPLING_ERROR)
    return worst / solver_error
