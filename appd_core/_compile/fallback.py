"""Provide the high-precision fallback, which recomputes the points at which a kernel raised its precision flag.

It has an unlimited exponent, and takes limits at 0/0. It interprets a list of instructions, so it is compiled once for
all models.
"""

import functools
import math
from fractions import Fraction
from typing import Any

import numpy as np
from numba import carray

from .._model.arrays import Array
from .._model.language.algebra import Term, Value, reachable
from . import wide
from .jit import compiled

OPERATIONS = ["constant", "state", "input", "output", "add", "multiply", "invert", "power", "exp", "exprel", "log"]
OPERATIONS += ["abs", "sign", "max", "sin", "cos", "tanh", "floor", "erf", "atan2", "when", "unless"]
CONSTANT, STATE, INPUT, OUTPUT, ADD, MULTIPLY, INVERT, POWER, EXP, EXPREL, LOG = range(11)
ABS, SIGN, MAX, SIN, COS, TANH, FLOOR, ERF, ATAN2, WHEN, UNLESS = range(11, len(OPERATIONS))

ACCURATE = 1e-6  # a relative error like that of single precision
PERTURBATIONS = (1e-7, 1e-5, 1e-4, 1e-3, 1e-2)
MULTIPLES = (1.0, 2.0, 4.0, -1.0, -2.0, -4.0)  # the multiples of a perturbation at which a limit is sampled


class _ProgramWriter:
    def __init__(self, bounds: Array, far: tuple[bool, ...]) -> None:
        self.bounds, self.far = bounds, far
        self.rows: dict[tuple[int, float, float], int] = {}
        self.places: dict[Term, int] = {}

    def row(self, operation: str, first: float, second: float = 0) -> int:
        return self.rows.setdefault((OPERATIONS.index(operation), first, second), len(self.rows))

    def times(self, number: float, row: int) -> int:
        return row if number == 1 else self.row("multiply", self.row("constant", number), row)

    def value(self, value: Value) -> int:
        return self.times(float(value.number), self.places[value.term])

    def least(self, first: int, second: int) -> int:
        return self.times(-1, self.row("max", self.times(-1, first), self.times(-1, second)))

    def state(self, index: int) -> int:
        row, (low, high) = self.row("state", index, self.far[index]), self.bounds[index]
        row = self.row("max", row, self.row("constant", low)) if math.isfinite(low) else row
        return self.least(row, self.row("constant", high)) if math.isfinite(high) else row

    def size(self, value: Value) -> int:
        """Return the row with the sum of the absolute values of a value's terms, against which its error is judged."""
        parts = value.term.parts if value.term.kind == "sum" else [value._replace(number=Fraction(1))]
        rows = [self.row("abs", self.value(part)) for part in parts]
        return self.times(abs(float(value.number)), functools.reduce(functools.partial(self.row, "add"), rows))

    def factor(self, exponent: int, row: int) -> int:
        row = row if abs(exponent) == 1 else self.row("power", row, self.row("constant", abs(exponent)))
        return row if exponent > 0 else self.row("invert", row)

    def term(self, term: Term) -> int:
        if term.kind == "product":
            rows = [self.factor(int(exponent), self.places[factor]) for exponent, factor in term.parts]
            return functools.reduce(functools.partial(self.row, "multiply"), rows or [self.row("constant", 1)])
        rows = [self.value(part) for part in term.parts]
        match term.kind:
            case "state":
                return self.state(term.index)
            case "input":
                return self.row("input", term.index)
            case "sum":
                return functools.reduce(functools.partial(self.row, "add"), rows)
            case "min":
                return self.least(*rows)
            case "heaviside":
                below = self.row("max", self.times(-1, self.row("sign", *rows)), self.row("constant", 0))
                return self.row("add", self.row("constant", 1), self.times(-1, below))
            case "sqrt":
                return self.row("power", rows[0], self.row("constant", 0.5))
            case "tan":
                return self.row("multiply", self.row("sin", *rows), self.row("invert", self.row("cos", *rows)))
            case "cosh" | "sinh":
                cosh = self.times(0.5, self.row("add", self.row("exp", *rows), self.row("exp", self.times(-1, *rows))))
                return cosh if term.kind == "cosh" else self.row("multiply", cosh, self.row("tanh", *rows))
        return self.row(term.kind, *rows)


def write_program(outputs: list[Value], bounds: Array, far: tuple[bool, ...]) -> Array:
    """Return the instructions that compute these outputs, and then the size of each.

    The first row has the numbers of instructions, variables and outputs. Each further row is an operation and its two
    arguments, which are mostly the numbers of earlier instructions.
    """
    writer = _ProgramWriter(bounds, far)
    for term in reachable(outputs):
        writer.places[term] = writer.term(term)
    for index, output in enumerate(outputs):
        writer.row("output", writer.value(output), index)
        writer.row("output", writer.size(output), len(outputs) + index)
    return np.array([(len(writer.rows), len(bounds), len(outputs)), *writer.rows], float)


@compiled
def operate(operation: int, x: wide.Wide, y: wide.Wide) -> wide.Wide:
    if operation == ADD:
        return wide.add(x, y)
    if operation == MULTIPLY:
        return wide.multiply(x, y)
    if operation == INVERT:
        return wide.invert(x)
    if operation == POWER:
        return wide.power(x, y)
    if operation == EXP:
        return wide.exp(x)
    if operation == EXPREL:
        return wide.exprel(x)
    if operation == LOG:
        return wide.log(x)
    if operation == ABS:
        return abs(x[0]), x[1], x[2]
    if operation == SIGN:
        return np.sign(x[0]), 0.0, 0.0
    if operation == MAX:
        return wide.greater(x, y)
    if operation >= WHEN:
        return y if (x[0] != 0) == (operation == WHEN) else (0.0, 0.0, 0.0)
    u, error = wide.rescaled(x, 0.0)
    if operation == FLOOR:
        return np.floor(u), 0.0, 0.0
    if operation >= ERF:
        return wide.rounded(math.erf(u) if operation == ERF else math.atan2(u, wide.rescaled(y, 0.0)[0]), 0.0, error)
    return wide.rounded(
        math.sin(u) if operation == SIN else math.cos(u) if operation == COS else math.tanh(u), 0.0, error
    )


@compiled
def interpret(
    program: Array, state: Array, inputs: Any, perturbed: int, perturbation: float, rows: Array, out: Array
) -> None:
    """Run the program, and write each output's value and error bound to `out`.

    If `perturbed` is STATE or INPUT, each of those first moves by its own multiple of `perturbation`.
    """
    for row in range(len(program)):
        operation, b = int(program[row, 0]), int(program[row, 2])
        a = 0 if operation == CONSTANT else int(program[row, 1])
        if operation <= INPUT:
            value = program[row, 1] if operation == CONSTANT else state[b, a] if operation == STATE else inputs[a]
            if operation == perturbed:
                value += perturbation / math.sqrt(a + 2.3) * (abs(value) if operation == INPUT and value else 1.0)
            rows[row, 0], rows[row, 1], rows[row, 2] = wide.rounded(value, 0.0, 0.0)
        elif operation == OUTPUT:
            out[b, 0], out[b, 1] = wide.rescaled((rows[a, 0], rows[a, 1], rows[a, 2]), 0.0)
        else:
            x, y = (rows[a, 0], rows[a, 1], rows[a, 2]), (rows[b, 0], rows[b, 1], rows[b, 2])
            rows[row, 0], rows[row, 1], rows[row, 2] = operate(operation, x, y)


@compiled
def one_sided_limit(near: Array, first: int, output: int) -> tuple[float, float]:
    """Extrapolate to the limit from the values at 1, 2 and 4 perturbations, and return it with its error.

    The limit is NaN if their differences do not shrink.
    """
    one, two, four = near[first, output, 0], near[first + 1, output, 0], near[first + 2, output, 0]
    rounding = 2 * near[first, output, 1] + near[first + 1, output, 1]
    converges = abs(one - two) <= 0.8 * abs(two - four) + 2 * rounding and math.isfinite(rounding)
    return 2 * one - two if converges else math.nan, rounding + abs(3 * two - 2 * one - four) / 3


@compiled
def improve_by_limits(near: Array, closest: bool, best: Array) -> None:
    """Replace each output in `best` by its limit, if that is more accurate.

    A one-sided limit is enough only at the edge of a domain, as for x log x at 0.
    """
    for output in range(len(best)):
        (above, above_error), (below, below_error) = one_sided_limit(near, 0, output), one_sided_limit(near, 3, output)
        known = math.isfinite(best[output, 0])
        value, error = (above + below) / 2, above_error + below_error + (abs(above - below) if known else 0.0)
        if closest and math.isnan(near[0, output, 0] + near[3, output, 0]):
            value, error = (below, below_error) if math.isnan(above) else (above, above_error)
        better = error < best[output, 1] if math.isfinite(best[output, 1]) else error < 1e-3 * abs(value)
        if math.isfinite(value) and (better or not known):
            best[output, 0], best[output, 1] = value, error


@compiled
def is_accurate(best: Array) -> bool:
    settled, outputs = True, len(best) // 2
    for output in range(outputs):
        settled &= math.isfinite(best[output, 0]) and best[output, 1] <= ACCURATE * best[outputs + output, 0] + 1e-14
    return settled


@compiled
def evaluate_point(program: Array, state: Array, inputs: Any, rows: Array, results: Array) -> None:
    """Write one point's outputs to the last of `results`: their values if those are accurate, or else limits."""
    best = results[-1]
    interpret(program, state, inputs, OUTPUT, 0.0, rows, best)
    for perturbed in range(STATE, INPUT + 1):
        for perturbation in PERTURBATIONS:
            if not is_accurate(best):
                for side in range(len(MULTIPLES)):
                    interpret(program, state, inputs, perturbed, perturbation * MULTIPLES[side], rows, results[side])
                improve_by_limits(results, perturbation == PERTURBATIONS[0], best)


def evaluate(points_at: Any, origins_at: Any, out_at: Any, count: int, inputs: Any, program_at: Any, all_: int) -> int:
    """Recompute the points at which an output is not finite, or all points if `all_` is not 0."""
    length, d, outputs = int(program_at[0]), int(program_at[1]), int(program_at[2])
    program, out = carray(program_at, (length + 1, 3))[1:], carray(out_at, (outputs, count))
    state, rows, results = np.empty((2, d)), np.empty((length, 3)), np.empty((len(MULTIPLES) + 1, 2 * outputs, 2))
    best, last = results[-1], -1
    for point in range(count):
        flagged = all_ != 0
        for output in range(outputs):
            flagged |= not math.isfinite(out[output, point])
        repeated = last >= 0  # padding repeats a point, and so does a particle with no width
        for i in range(d):
            place = i * count
            repeated &= points_at[place + point] == points_at[place + max(last, 0)]
            repeated &= origins_at[place + point] == origins_at[place + max(last, 0)]
            state[0, i] = points_at[i * count + point]
            state[1, i] = state[0, i] + origins_at[i * count + point]  # for a variable that may lie far from zero
            flagged &= math.isfinite(state[0, i]) or all_ != 0
        if not flagged:
            continue
        if not repeated:
            evaluate_point(program, state, inputs, rows, results)
        last = point
        for output in range(outputs):
            out[output, point] = best[output, 0]
    return 0
