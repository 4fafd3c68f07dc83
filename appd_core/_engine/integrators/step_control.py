"""Judge whether a step was too long for what the integrator cannot see: the coupling and the noise.

Both errors are estimated on sixteen of the particles.
"""

import math

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import single, total, where
from ..._model.arrays import Array
from ..coupling.inputs import set_parameters, set_time
from ..data.dynamics import Dynamics
from ..data.layout import CENTER, WEIGHT
from ..data.numbers import rows_of
from ..data.scratch import Scratch
from ..data.step import Step
from ..data.summary import number_slot, spread_slot
from ..particles.level_set import place_origin
from ..terms.diffusion import triangle

COUPLING_ERROR = 0.25  # times the solver's limit
VARIANCE_ERROR = 20.0  # likewise, as a share of a variable's variance: 4 % at the usual limit
WIDEST_PROBE = 0.05


@inlined
def place_sample(dynamics: Dynamics, table: Array, count: int, spreads: Array, scratch: Scratch) -> Lanes:
    """Place some centres as points, and the same moved along each variable. Return their shares of their weight."""
    block, d, sample = span(0), dynamics.dimension, scratch.sample
    for lane in range(LANES):
        sample[WEIGHT, lane] = table[WEIGHT, lane * count // LANES]
        for i in range(d):
            sample[CENTER + i, lane] = table[CENTER + i, lane * count // LANES]
    for i in range(d):
        center = place_origin(dynamics, scratch, i, i * (d + 1), d + 1, sample[CENTER + i, block])
        for j in range(d + 1):
            scratch.points[i * (d + 1) + j, block] = center + (min(spreads[i], WIDEST_PROBE) if j == i + 1 else 0.0)
    return single(sample[WEIGHT, block] * (1 / total(sample[WEIGHT, block])))


@compiled
def step_excess(
    solver_error: float, dynamics: Dynamics, step: Step, table: Array, count: int, summary: Array, scratch: Scratch
) -> float:
    """Return the larger of the two errors, over its limit. The table and the summary are from after the step."""
    if not count:
        return 0.0
    block, d, points = span(0), dynamics.dimension, scratch.points
    rates, others = scratch.values, scratch.near_values
    spreads = summary[spread_slot(d, 0) :]
    shares = place_sample(dynamics, table, count, spreads, scratch)
    set_parameters(scratch, dynamics)
    set_time(scratch, dynamics, step, step.length)
    call_kernel(dynamics.velocity, points, scratch.origins, rates, (d + 1) * LANES, scratch.inputs)
    worst, noise_varies = 0.0, dynamics.varying_noise.program != 0
    if noise_varies:
        call_kernel(dynamics.varying_noise, points, scratch.origins, others, (d + 1) * LANES, scratch.inputs)
    for i in range(d):
        diffusion = (
            total(shares * others[triangle(i, i) * (d + 1), block]) if noise_varies else dynamics.diffusion[i, i]
        )
        if diffusion > 0 and spreads[i] > 0:
            # Where the flow contracts by z in a step, noise that is added apart from it errs by K h z / 3.
            pull = rates[i * (d + 1), block] - rates[i * (d + 2) + 1, block]
            z = total(where(pull > 0, shares * pull, 0.0)) * step.length / min(spreads[i], WIDEST_PROBE)
            error = (
                diffusion * step.length * min(z / 3, 1.0) / max(min(spreads[i], 1.0) ** 2, diffusion * step.length / 4)
            )
            worst = max(worst, error / VARIANCE_ERROR)
    if dynamics.means.size or dynamics.shared.size:
        # The rates with the means as they turned out, against those with the means as they were predicted.
        for rows in (dynamics.means, dynamics.shared):
            for row in rows_of(rows):
                scratch.numbers[row] = summary[number_slot(d, row)]
        call_kernel(dynamics.velocity, points, scratch.origins, others, (d + 1) * LANES, scratch.inputs)
        for row in range(0, d * (d + 1), d + 1):
            gap = abs(others[row, block] - rates[row, block])
            worst = max(worst, total(where(gap < math.inf, shares * gap, 0.0)) * step.length / 2 / COUPLING_ERROR)
    return worst / solver_error
