"""Integrate single cells without noise, to find the orbits of the flow."""

from ..._compile.jit import inlined, kernel
from ..._compile.kernel import Routine, call_kernel
from ..._compile.simd.lanes import LANES, span
from ..._model.arrays import Array

STAGES = 3
TOLERANCE, INCREMENT = 3e-4, 1e-3  # relative: of an implicit step's error, and of the Jacobian's differences
LONGEST_GROWTH = 1e9  # of an implicit step's length, beyond which the cell is at rest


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


@inlined
def _implicit_move(jacobian: Array, rates: Array, length: float, system: Array, move: Array) -> None:
    """Solve (I/length - jacobian) move = rates, which is a step of the linearly implicit Euler method."""
    d = len(rates)
    for i in range(d):
        for j in range(d):
            system[i, j] = (1 / length if i == j else 0.0) - jacobian[i, j]
        system[i, d] = rates[i]
    for i in range(d):  # Gauss-Jordan elimination, with partial pivoting
        pivot = i
        for row in range(i + 1, d):
            pivot = row if abs(system[row, i]) > abs(system[pivot, i]) else pivot
        for j in range(d + 1):
            system[i, j], system[pivot, j] = system[pivot, j], system[i, j]
        for row in range(d):
            factor = system[row, i] / system[i, i] if row != i else 0.0
            for j in range(d + 1):
                system[row, j] -= factor * system[i, j]
    for i in range(d):
        move[i] = system[i, d] / system[i, i]


@kernel
def follow_stiffly(
    velocity: Routine,
    origins: Array,
    inputs: Array,
    floors: Array,
    length: float,
    lanes: Array,
    work: Array,
    path: Array,
) -> bool:
    """Follow a cell from the first row of `path`, and write a row after each step. Return whether it kept moving.

    Each step extrapolates one linearly implicit Euler step and two of half the length, whose difference controls the
    next `length`. A variable's error is relative down to its entry of `floors`. The lanes after the first give the
    Jacobian by differences, so there may be at most 15 variables.
    """
    d, row, longest = len(floors), 0, LONGEST_GROWTH * length
    points, slopes, jacobian, system = lanes[0], lanes[1], work[:d], work[d : 2 * d]
    rates, whole, first, second = work[-4, :d], work[-3, :d], work[-2, :d], work[-1, :d]
    for _ in range(4 * len(path)):
        for i in range(d):
            points[i, span(0)] = path[row, i]
            points[i, i + 1] += INCREMENT * (abs(path[row, i]) + floors[i])
        call_kernel(velocity, points, origins, slopes, LANES, inputs)
        for i in range(d):
            rates[i] = slopes[i, 0]
            for j in range(d):
                jacobian[i, j] = (slopes[i, j + 1] - slopes[i, 0]) / (points[j, j + 1] - points[j, 0])
        _implicit_move(jacobian, rates, length, system, whole)
        _implicit_move(jacobian, rates, length / 2, system, first)
        for i in range(d):
            points[i, span(0)] = path[row, i] + first[i]
        call_kernel(velocity, points, origins, slopes, LANES, inputs)
        for i in range(d):
            rates[i] = slopes[i, 0]
        _implicit_move(jacobian, rates, length / 2, system, second)
        error = 1e-10
        for i in range(d):
            error += ((first[i] + second[i] - whole[i]) / (TOLERANCE * (abs(path[row, i]) + floors[i]))) ** 2
            path[row + 1, i] = path[row, i] + 2 * (first[i] + second[i]) - whole[i]
        row += error <= 1
        length *= min(0.8 * error**-0.25, 2.0) if error < 1e3 else 0.1
        if row == len(path) - 1 or length > longest:
            break
    return row == len(path) - 1
