"""Shared variables of which some have noise. Each Wiener path follows from the seed and the variable's name alone.

A path's slope is a sum of Haar's wavelets on the powers of two in time, with standard normal coefficients. A shorter
step only adds finer wavelets. So the path is known before a step is taken: the variables are integrated ahead, and the
cells feel a parabola that has their ends and their integral.
"""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._compile.jit import compiled
from ..._compile.simd.lanes import LANES, span
from ..._compile.simd.primitives import double, floor, lane_numbers, total, where
from ..._compile.simd.random import normal_pair
from ..._compile.structs import Matrix, Vector
from ..._compile.units import Unit
from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.spec import Spec
from ..data.dynamics import Dynamics
from ..data.numbers import DIFFERENCE, SECOND_DIFFERENCE, VALUE, Rows, rows_of
from ..data.scratch import Scratch
from ..data.step import Step
from .formulas import evaluate_numbers
from .inputs import set_parameters
from .kind import NumberKind
from .shared import SharedVariables, Stretch, begin, first_values, noise_size, solve, working_memory

STREAM = 0  # a variable's only constant: the stream of its random numbers, or -1 if it has no noise
LEVELS = 64  # of wavelets
STRETCHES_A_STEP = 8  # of the model's, at least; a run's own step has at least a quarter as many
WORD = 2.0**23  # a wavelet's place is split into two whole numbers, at this
SHORTEST = 1e-9  # of a step: in a shorter piece the variables are held
PIECE_ERROR = 0.004  # for each time constant of a noisy variable in a piece; the usual limit allows half of one


@dataclass(frozen=True, eq=False, kw_only=True)
class NoisyVariables(SharedVariables):
    halves: Vector  # 1/2, 1/4 and so on, for each level
    heights: Vector  # the roots of those
    integrals: Vector  # of each variable over a piece
    relaxation: Vector  # one number: the fastest rate at which a noisy variable returns, after the last piece


@compiled
def wiener_slope(shared: NoisyVariables, dynamics: Dynamics, i: int, stretch: float) -> float:
    """Return the slope of variable i's path in the stretch with this number."""
    stream, finest, slopes = int(shared.constants[i, STREAM]), dynamics.noise_level, double(0.0)
    for first in range(0, LEVELS, LANES):
        within = shared.halves[span(first)] * stretch
        place, level = floor(within), double(lane_numbers()) + (first + finest + 256)
        high = floor(place * (1 / WORD))
        normal = normal_pair(dynamics.noise_key, stream, place + (level - high) * WORD, high)[0]
        slopes += shared.heights[span(first)] * where(within - place < 0.5, normal, -normal)
    return total(slopes) / math.sqrt(2.0**finest)


@compiled
def follow_paths(
    shared: NoisyVariables, dynamics: Dynamics, step: Step, coupling: Array, taken: bool, scratch: Scratch
) -> None:
    """Take `state` through a piece along the Wiener paths, and write `integrals`."""
    width, elapsed = 2.0**dynamics.noise_level, 0.0
    stretch = float(math.floor(step.time / width))
    begin(shared, step)
    for i in range(shared.rows.size):
        shared.integrals[i] = 0.0
    while elapsed < step.length:
        end = min((stretch + 1) * width - step.time, step.length)
        for i in range(shared.rows.size):
            has_noise = shared.constants[i, STREAM] >= 0
            shared.forces[i] = wiener_slope(shared, dynamics, i, stretch) if has_noise else 0.0
        solve(shared, dynamics, step, coupling, Stretch(elapsed, end - elapsed, taken), scratch)
        for i in range(shared.rows.size):
            shared.integrals[i] += shared.areas[i]
        stretch, elapsed = stretch + 1, end


@Unit
def predict(shared: NoisyVariables, dynamics: Dynamics, step: Step, scratch: Scratch) -> float:
    """Set the variables' differences so that they are extrapolated along their parabolas through this piece."""
    steps = step.end - step.start
    for row in rows_of(shared.rows):
        step.coupling[row, DIFFERENCE] = step.coupling[row, SECOND_DIFFERENCE] = 0.0
    if steps > SHORTEST:
        set_parameters(scratch, dynamics)
        follow_paths(shared, dynamics, step, step.coupling, False, scratch)
        for i in range(shared.rows.size):
            own = step.coupling[shared.rows.first + i]
            bulge = 6 * (shared.integrals[i] / step.length - (own[VALUE] + shared.state[i]) / 2)
            own[SECOND_DIFFERENCE] = -2 * bulge / steps**2
            own[DIFFERENCE] = (shared.state[i] - own[VALUE] + bulge) / steps - own[SECOND_DIFFERENCE] / 2
    return step.end


@Unit
def advance(shared: NoisyVariables, dynamics: Dynamics, step: Step, coupling: Matrix, scratch: Scratch) -> None:
    follow_paths(shared, dynamics, step, coupling, True, scratch)
    shared.relaxation[0] = 0.0
    for i in range(shared.rows.size):
        row = shared.rows.first + i
        coupling[row, VALUE] = shared.state[i]
        coupling[row, DIFFERENCE] = coupling[row, SECOND_DIFFERENCE] = 0.0
        evaluate_numbers(dynamics, scratch)
        rate, nudge = scratch.values[i, 0], noise_size(dynamics, scratch, i) * math.sqrt(step.length)
        if nudge > 1e-4 * abs(shared.state[i]):  # or single precision would not show its effect
            scratch.numbers[row] += nudge
            evaluate_numbers(dynamics, scratch)
            scratch.numbers[row] -= nudge
            shared.relaxation[0] = max(shared.relaxation[0], (rate - scratch.values[i, 0]) / nudge)


@Unit
def judge(
    shared: NoisyVariables, dynamics: Dynamics, step: Step, table: Matrix, count: int, shortest: bool, scratch: Scratch
) -> float:
    """Ask for shorter pieces if the noise forgets itself within one, since a parabola cannot show that."""
    return 0.0 if shortest else PIECE_ERROR * shared.relaxation[0] * step.length


def noise_level(spec: Spec, step: float) -> int:
    """Return the binary logarithm of the time for which paths are straight. It is the same for all but short steps."""
    is_trial = "step" in spec.unstated and "step =" not in spec.estimates
    return math.floor(math.log2(min(step if is_trial else spec.step, 4 * step) / STRETCHES_A_STEP))


def _constants(group: Group, parameters: Mapping[str, float], step: float) -> Array:
    streams = [zlib.crc32(name.encode()) if name in group.common_noise else -1 for name in group.shared]
    return np.array(streams, float)[:, None]


def _context(rows: Rows, **fields: Any) -> NoisyVariables:
    halves = 0.5 ** np.arange(1, LEVELS + 1)
    return NoisyVariables(
        rows=rows,
        halves=halves,
        heights=np.sqrt(halves),
        integrals=np.zeros(rows.size),
        relaxation=np.zeros(1),
        **working_memory(rows.size),
        **fields,
    )


NOISY_SHARED = NumberKind(
    "noisy shared",
    lambda group: list(group.shared) if group.common_noise else [],
    {"prepare": predict, "advance": advance, "judge": judge},
    _context,
    _constants,
    first_values=first_values,
)
