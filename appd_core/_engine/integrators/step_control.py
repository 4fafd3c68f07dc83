"""Judge whether a step was too long for what the integrator cannot see: the coupling and the noise.

A term may add an error of its own. All are estimated on sixteen of the particles.
"""

import math

from ..._compile.jit import compiled, inlined
from ..._compile.kernel import call_kernel
from ..._compile.simd.lanes import LANES, Lanes, span
from ..._compile.simd.primitives import any_of, single, total, where
from ..._model.arrays import Array
from ..coupling.inputs import set_parameters, set_time
from ..data.dynamics import Dynamics
from ..data.integrator import JUDGE, Flow, call_noise
from ..data.layout import CENTER, WEIGHT
from ..data.numbers import ENDED, rows_of
from ..data.scratch import Scratch
from ..data.step import Step
from ..data.summary import number_slot, spread_slot
from ..particles.level_set import first_column, one_block, place_cells, place_origin
from ..terms.diffusion import triangle
from ..terms.term import call_to_judge
from .runge_kutta import SHORTEST

USUAL_ERROR = 0.002  # the solver's usual limit; where it is looser, so is a term's
COUPLING_ERROR = 0.25  # times the solver's limit
VARIANCE_ERROR = 20.0  # likewise, as a share of a variable's variance: 4 % at the usual limit
JUMP_ERROR = 0.005  # for each time constant of a jumping variable in a step; the usual limit allows 0.4 of them
WIDEST_PROBE, NARROWEST_PROBE = 0.05, 1e-3
LAYER = 1 / 64  # of a step
FORGETTING = 5.0  # the steps over which a slow variable's errors add up, at the least
NARROW = 0.01  # in scales: the variance of a narrower population is judged as if it were this wide


@inlined
def probe(dynamics: Dynamics, spread: float) -> float:
    """Return how far a centre is moved along a variable, to see how the rates change."""
    return min(max(spread, NARROWEST_PROBE) if dynamics.implicit else spread, WIDEST_PROBE)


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
            scratch.points[i * (d + 1) + j, block] = center + (probe(dynamics, spreads[i]) if j == i + 1 else 0.0)
    return single(sample[WEIGHT, block] * (1 / total(sample[WEIGHT, block])))


@inlined
def contraction(dynamics: Dynamics, step: Step, i: int, shares: Lanes, spreads: Array, rates: Array) -> float:
    """Return the step's length, in time constants of variable i's own relaxation."""
    d = dynamics.dimension
    pull = rates[i * (d + 1), span(0)] - rates[i * (d + 2) + 1, span(0)]
    return total(where(pull > 0, shares * pull, 0.0)) * step.length / probe(dynamics, spreads[i])


@inlined
def enters_means(dynamics: Dynamics, i: int, terms: Array) -> bool:
    """Return whether the means' terms at the sample change along variable i."""
    enters, points = False, dynamics.dimension + 1
    for row in range(0, dynamics.means.size * points, points):
        enters |= any_of(~(terms[row, span(0)] == terms[row + i + 1, span(0)]))
    return enters


@inlined
def linear_noise_error(
    solver_error: float, dynamics: Dynamics, step: Step, shares: Lanes, spreads: Array, scratch: Scratch
) -> float:
    """Return the error of taking the flow as linear over an implicit step's noise."""
    block, d, worst = span(0), dynamics.dimension, 0.0
    place_cells(dynamics, scratch, scratch.position, scratch.sample, first_column(), one_block())
    flow = Flow(0, one_block(), d, False, solver_error, solver_error)
    call_noise(dynamics.step_noise, JUDGE, flow, dynamics, step, scratch, False)
    for i in range(d):
        variance_error = total(shares * scratch.shift[i, block]) / max(min(spreads[i], 1.0), NARROW) ** 2
        mean_error = total(shares * scratch.shift[d + i, block]) / step.piece  # it adds up over a step's pieces
        worst = max(worst, variance_error / VARIANCE_ERROR, mean_error)
    return worst


@compiled
def step_excess(
    solver_error: float, dynamics: Dynamics, step: Step, table: Array, count: int, summary: Array, scratch: Scratch
) -> float:
    """Return the largest of the errors, over its limit. The table and the summary are from after the step."""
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
    for i in range(0 if dynamics.step_noise else d):
        diffusion = (
            total(shares * others[triangle(i, i) * (d + 1), block]) if noise_varies else dynamics.diffusion[i, i]
        )
        if diffusion > 0 and spreads[i] > 0:
            # Where the flow contracts by z in a step, noise that is added apart from it errs by K h z / 3.
            z = contraction(dynamics, step, i, shares, spreads, rates)
            error = (
                diffusion * step.length * min(z / 3, 1.0) / max(min(spreads[i], 1.0) ** 2, diffusion * step.length / 4)
            )
            worst = max(worst, error / VARIANCE_ERROR)
    for i in range(d):
        if dynamics.jumping[i] and spreads[i] > 0:
            worst = max(worst, JUMP_ERROR * contraction(dynamics, step, i, shares, spreads, rates))
    if dynamics.means.size or dynamics.shared.size or dynamics.sums.size:
        # The rates with the means as they turned out, against those with the means as they were predicted.
        for rows in (dynamics.means, dynamics.shared):
            for row in rows_of(rows):
                scratch.numbers[row] = summary[number_slot(d, row)]
        for index in range(dynamics.sums.size):
            scratch.numbers[dynamics.sums.first + index] = dynamics.arrivals[index, ENDED]
        call_kernel(dynamics.velocity, points, scratch.origins, others, (d + 1) * LANES, scratch.inputs)
        if dynamics.implicit and dynamics.means.size:
            call_kernel(dynamics.observe, points, scratch.origins, scratch.far_values, (d + 1) * LANES, scratch.inputs)
        for i in range(d):
            gap = abs(others[i * (d + 1), block] - rates[i * (d + 1), block])
            error = total(where(gap < math.inf, shares * gap, 0.0)) * step.length / 2
            if dynamics.implicit and not enters_means(dynamics, i, scratch.far_values):
                # A fast variable soon forgets its error, unless a mean feeds that back.
                error /= max(FORGETTING * contraction(dynamics, step, i, shares, spreads, rates), 1.0)
            worst = max(worst, error / COUPLING_ERROR)
    # On its way from the start, a fast variable may pass where no piece is short enough. It soon forgets that.
    if dynamics.step_noise and not (step.piece <= SHORTEST and step.start % 1 < LAYER):
        worst = max(worst, linear_noise_error(solver_error, dynamics, step, shares, spreads, scratch))
    for term in scratch.terms:
        if term.judge and step.piece > SHORTEST:
            worst = max(
                worst,
                min(solver_error, USUAL_ERROR) * call_to_judge(term.judge, term, dynamics, step, spreads, scratch),
            )
    return worst / solver_error
