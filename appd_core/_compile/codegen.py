"""Generate the Python source of a model's kernel, which evaluates its equations on 16-lane SIMD vectors.

None of the user's text reaches the source: it holds generated names, numbers and allowed functions. What all cells
share is computed once a call in double precision, and the rest in single precision.

Where that may be too inaccurate, the kernel raises its precision flag: the point's first output is NaN, and the call
returns 1. The high-precision fallback in fallback.py then recomputes that point.
"""

import functools
import hashlib
import math
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from .._model.analysis.equations import simplified
from .._model.analysis.landmarks import PERIODIC, far_variables, is_positive
from .._model.group import Group
from .._model.language.algebra import Term, Value, is_affine, reachable

MAX_SHARED_POWER = 8
MAX_SHARED_OFFSET = 10
LARGE, SMALL = 1e12, 1e-20  # a dividend over LARGE or a divisor under SMALL may hide an overflow or underflow
LARGE_FACTOR = 1e20  # and so may a shared factor over this; small units of both state and time make large ones
EXTREME = 1e6  # a larger coefficient is distributed over its sum, where parameters in the same units cancel it
CANCELLED = 1e-3  # a sum under this share of its terms' sizes has lost three digits

HEADER = """\
import math

import numpy as np

from appd_core._compile.simd import functions, primitives
from appd_core._compile.simd.lanes import LANES, span
from appd_core._compile.views import shaped
"""
LANE_FUNCTIONS = {"abs": "abs", "sqrt": "primitives.sqrt", "min": "primitives.minimum", "max": "primitives.maximum"}
LANE_FUNCTIONS |= {"floor": "primitives.floor"}
SHARED_FUNCTIONS = {
    "atan2": "np.arctan2({}, {})",
    "erf": "math.erf({})",
    "exprel": "np.expm1({0}) / {0} if {0} else 1.0",
    "heaviside": "1.0 if {0} >= 0 else 0.0 if {0} < 0 else np.nan",
    "max": "np.maximum({}, {})",
    "min": "np.minimum({}, {})",
    "unless": "0.0 if {} else {}",
    "when": "{1} if {0} else 0.0",
}
ONES = "primitives.single(1.0)"  # a chain of minima or maxima that begins with a number ignores NaN
ROUTINES = ("velocity", "observe", "noise", "edge", "numbers", "jumps")  # one for each field of `Equations`


class KernelSource(NamedTuple):
    text: str
    means_are_affine: bool

    @property
    def name(self) -> str:
        return f"appd_kernel_{hashlib.sha256(self.text.encode()).hexdigest()[:24]}"


def _slope_and_offset(argument: Value) -> tuple[tuple[Value, ...], Fraction]:
    """Write argument = number * core + offset, and return core and offset."""
    parts = argument.term.parts if argument.term.kind == "sum" else (Value(Fraction(1), argument.term),)
    constants = [part for part in parts if part.term.kind == "product" and not part.term.parts]
    core = tuple(part for part in parts if part not in constants)
    return core, argument.number * sum(part.number for part in constants)


def _can_vanish_uncancelled(term: Term) -> bool:
    """Return whether a term can be zero with no cancellation to show it, as x and x² + y² can."""
    return not is_positive(term) and (term.kind != "sum" or all(part.term.varies for part in term.parts))


class _FunctionWriter:
    """This writes one routine of a kernel, with a line for each distinct sub-expression."""

    def __init__(self, outputs: list[Value], bounds: list[tuple[float, float]], far: tuple[bool, ...]) -> None:
        self.outputs, self.bounds, self.far = outputs, bounds, far
        self.terms = reachable(outputs)
        self.written: dict[Term, str] = {}
        self.lines: dict[str, tuple[str, bool]] = {}
        self.shared_flags: dict[str, None] = {}  # the conditions that flag every lane
        self.margins: dict[str, None] = {}  # a lane is flagged where one of these is negative
        self.dividends: dict[str, None] = {}
        self.divisors: dict[str, None] = {}
        self.factors: dict[str, str] = {}  # the shared factor of each line that has one
        exponents = [term.parts[0] for term in self.terms if term.kind in ("exp", "exprel") and term.varies]
        self.exponents = sorted(exponents, key=lambda value: abs(value.number))

    def line(self, code: str, varies: bool) -> str:
        """Return the name of the variable that holds this code's value, and add its line if it is new."""
        return self.lines.setdefault(code, (f"v{len(self.lines)}", varies))[0]

    def value(self, value: Value) -> str:
        return self.multiplied(*self.factored(value))

    def multiplied(self, shared: str, lanes: str) -> str:
        if not lanes or shared == "1.0":
            return lanes or shared
        self.factors[product := self.line(f"{shared} * {lanes}", True)] = shared
        return product

    def factored(self, value: Value) -> tuple[str, str]:
        """Return a value as a factor that all cells share, and one that varies, which is empty if there is none."""
        number, term = repr(float(value.number)), value.term
        if term.kind == "product":
            return self.product(number, term)
        if term.kind == "sum" and term.varies and not 1 / EXTREME < abs(value.number) < EXTREME:
            parts = [
                self.multiplied(self.quotient([number, shared], [], False), lanes)
                for shared, lanes in self.summands(term)
            ]
            return "1.0", self.line(" + ".join(parts), True)
        return (number, self.term(term)) if term.varies else (self.quotient([number, self.term(term)], [], False), "")

    def term(self, term: Term) -> str:
        if term not in self.written:
            writers = {"state": self.state, "input": self.input, "sum": self.sum}
            self.written[term] = writers.get(term.kind, self.call)(term)
        return self.written[term]

    def state(self, term: Term) -> str:
        """Load a state variable, clipped to its bounds.

        A variable that may lie far from zero is in double precision, and so is all arithmetic on it up to a function
        call.
        """
        code = f"points[{term.index}, lanes]" + (f" + origins[{term.index}, lanes]" if self.far[term.index] else "")
        for function, bound in zip(("maximum", "minimum"), self.bounds[term.index], strict=True):
            if math.isfinite(bound):
                code = f"primitives.{function}({code}, {bound!r})"
        return self.line(code, True)

    def input(self, term: Term) -> str:
        return self.line(f"inputs[{term.index}]", False)

    def summands(self, term: Term) -> list[tuple[str, str]]:
        """Return a sum's terms in factored form. Those that all cells share are added up, and come first."""
        parts = [self.factored(part) for part in term.parts]
        shared = " + ".join(shared for shared, lanes in parts if not lanes)
        return [*([(self.line(shared, False), "")] if shared else []), *(part for part in parts if part[1])]

    def sum(self, term: Term) -> str:
        return self.line(" + ".join(self.multiplied(*part) for part in self.summands(term)), term.varies)

    def divisor(self, term: Term, order: int) -> tuple[str, str]:
        """Return a divisor as a shared unit and its value in that unit, and flag the lanes where it is near zero.

        A sum's unit is its largest coefficient, so that the model's own units do not matter.
        """
        unit, parts = "1.0", [self.term(term)] if term.kind != "sum" else []
        if term.kind == "sum":
            summands = self.summands(term)
            unit = self.line(f"max({', '.join(f'abs({shared})' for shared, _ in summands)})", False)
            inverse = self.quotient([], [unit], False)
            parts = [self.multiplied(self.quotient([shared, inverse], [], False), lanes) for shared, lanes in summands]
        total = self.line(" + ".join(parts), True)
        if not is_positive(term):  # near a zero, the dividend may be nothing but rounding error
            sizes = [f"abs({part})" for part in parts] if len(parts) > 1 else []
            sizes += ["1.0"] if _can_vanish_uncancelled(term) else []
            self.flag_under(total, f"{CANCELLED ** (1 / order)!r} * ({' + '.join(sizes)})", True)
        return unit, total

    def flag_under(self, value: str, limit: str, varies: bool) -> None:
        """Raise the precision flag where |value| < limit."""
        if varies:
            self.margins[f"abs({value}) - {limit}"] = None
        else:
            self.shared_flags[f"abs({value}) < {limit}"] = None

    def flag_cancellation(self, term: Term) -> None:
        """Raise the precision flag where a factor loses digits to cancellation, since its divisor may vanish too."""
        if term.kind == "log":
            self.flag_under(self.term(term), repr(CANCELLED), term.varies)
        elif term.kind == "sum" and not all(map(is_affine, term.parts)):
            sizes = " + ".join(f"abs({self.value(part)})" for part in term.parts)
            self.flag_under(self.term(term), f"{CANCELLED} * ({sizes})", term.varies)

    def quotient(self, above: list[str], below: list[str], varies: bool) -> str:
        above, below = ([each for each in side if each != "1.0"] for side in (above, below))
        if len(above) < 2 and not below:
            return above[0] if above else "1.0"
        return self.line(" * ".join(above or ["1.0"]) + (f" / ({' * '.join(below)})" if below else ""), varies)

    def product(self, number: str, term: Term) -> tuple[str, str]:
        shared: tuple[list[str], list[str]] = [number], []
        above: list[str] = []
        below: list[str] = []
        for exponent, factor in term.parts:
            order = abs(int(exponent))
            if not factor.varies:
                shared[exponent < 0].append(self.power(self.term(factor), order, False))
                if exponent < 0 and factor.kind == "sum":
                    sizes = " + ".join(f"abs({self.value(part)})" for part in factor.parts)
                    cancelled = CANCELLED if term.varies else 1e-9
                    self.flag_under(self.term(factor), f"{cancelled} * ({sizes})", False)
            elif exponent > 0:
                above.append(self.power(self.term(factor), order, True))
            elif factor.kind == "exprel":
                above.append(self.power(self.with_exp("bernoulli", factor), order, True))
            else:
                unit, divisor = self.divisor(factor, order)
                shared[1].append(self.power(unit, order, False))
                below.append(self.power(divisor, order, True))
        if below:
            above, below = [self.quotient(above, [], True)], [self.quotient(below, [], True)]
            self.divisors[f"abs({below[0]})"] = None
            if above != ["1.0"]:
                self.dividends[f"abs({above[0]})"] = None
        if any(exponent < 0 and factor.varies and _can_vanish_uncancelled(factor) for exponent, factor in term.parts):
            for factor in (factor for exponent, factor in term.parts if exponent > 0):
                self.flag_cancellation(factor)
        return self.quotient(*shared, False), self.quotient(above, below, True) if term.varies else ""

    def power(self, base: str, exponent: int, varies: bool) -> str:
        result = base
        for bit in bin(exponent)[3:]:
            result = self.line(f"{result} * {result}", varies)
            if bit == "1":
                result = self.line(f"{result} * {base}", varies)
        return result

    def exp(self, argument: Value) -> str:
        """Write an exponential.

        Where one exponent is a small multiple of another plus a constant, one exp serves both.
        """
        core, offset = _slope_and_offset(argument)
        for base in self.exponents:
            base_core, base_offset = _slope_and_offset(base)
            multiple = argument.number / base.number
            shift = offset - multiple * base_offset
            if base_core == core and multiple in range(1, MAX_SHARED_POWER + 1) and abs(shift) <= MAX_SHARED_OFFSET:
                first = self.line(f"functions.exp(primitives.single({self.value(base)}))", True)
                power = self.power(first, int(multiple), True)
                return self.line(f"{math.exp(shift)!r} * {power}", True) if shift else power
        raise AssertionError("an exponent is always a multiple of itself")

    def with_exp(self, function: str, term: Term) -> str:
        (argument,) = term.parts
        return self.line(f"functions.{function}(primitives.single({self.value(argument)}), {self.exp(argument)})", True)

    def call(self, term: Term) -> str:
        arguments = [self.value(part) for part in term.parts]
        if not term.varies:
            plain = f"np.{term.kind}({', '.join(['{}'] * len(arguments))})"
            return self.line(SHARED_FUNCTIONS.get(term.kind, plain).format(*arguments), False)
        if term.kind == "exp":
            return self.exp(term.parts[0])
        if term.kind == "exprel":
            return self.with_exp("exprel", term)
        if term.kind == "power" and not term.parts[1].term.varies:
            return self.line(f"functions.shared_power(primitives.single({arguments[0]}), {arguments[1]})", True)
        if term.kind not in PERIODIC:
            arguments = [f"primitives.single({argument})" for argument in arguments]
        return self.line(f"{LANE_FUNCTIONS.get(term.kind, f'functions.{term.kind}')}({', '.join(arguments)})", True)

    def margin(self) -> str:
        """Return the least of the margins, which is negative in a flagged lane, or "" if there are none.

        Numbers combine faster than truth values do.
        """

        def chain(function: str, first: str, others: Iterable[str]) -> str:
            return functools.reduce(lambda a, b: self.line(f"primitives.{function}({a}, {b})", True), others, first)

        margins = [*self.margins]
        margins += [f"{chain('minimum', ONES, self.divisors)} - {SMALL}"] if self.divisors else []
        margins += [f"{LARGE} - {chain('maximum', ONES, self.dividends)}"] if self.dividends else []
        return chain("minimum", ONES, margins) if margins else ""

    def source(self, name: str) -> str:
        # Terms are written in order, so that the recursion stays shallow. Lines that nothing uses are left out.
        for term in self.terms:
            if term.kind != "product":
                self.term(term)
        results = [f"primitives.single({self.value(output)})" for output in self.outputs]
        margin = self.margin()
        used = set(re.findall(r"v\d+", " ".join([margin, *self.shared_flags, *results])))
        for code, (target, _) in reversed(self.lines.items()):
            used.update(re.findall(r"v\d+", code) if target in used else ())
        large = [f"abs({factor}) > {LARGE_FACTOR}" for line, factor in self.factors.items() if line in used]
        shared = " | ".join(f"({each})" for each in dict.fromkeys([*self.shared_flags, *large])) or "False"
        if margin:  # it is at most 1, so a shared flag puts every lane under the limit
            results[0] = f"primitives.where({margin} < (2.0 if shared_flag else 0.0), np.nan, {results[0]})"
        else:
            results[0] += " + (np.nan if shared_flag else -0.0)"
        ending = [f"out[{row}, lanes] = result{row} = {result}" for row, result in enumerate(results)]
        ending.append(f"sizes += {' + '.join(f'result{row}' for row in range(len(results)))}")
        lines = [(f"{target} = {code}", varies) for code, (target, varies) in self.lines.items() if target in used]
        body = [
            f"points = shaped(points_at, ({len(self.bounds)}, count))",
            *([f"origins = shaped(origins_at, ({len(self.bounds)}, count))"] if any(self.far) else []),
            f"out = shaped(out_at, ({len(results)}, count))",
            *(line for line, varies in lines if not varies),
            f"shared_flag, sizes = {shared}, primitives.single(0.0)",
            "for start in range(0, count, LANES):",
            *(f"    {line}" for line in ["lanes = span(start)", *(line for line, varies in lines if varies), *ending]),
            "return primitives.any_of(~(abs(sizes) < np.inf))",
        ]
        return f"\n\ndef {name}(points_at, origins_at, out_at, count, inputs, program_at, all_):\n" + "".join(
            f"    {line}\n" for line in body
        )


@functools.lru_cache(maxsize=128)
def kernel_source(group: Group) -> KernelSource:
    """Return the source of a group's kernel, with a function for each of the ROUTINES that the group needs."""
    equations = simplified(group)
    bounds, far = (group.state.bounds / group.state.scales[:, None]).tolist(), far_variables(group)
    parts = zip(ROUTINES, equations, strict=True)
    text = HEADER + "".join(_FunctionWriter(outputs, bounds, far).source(name) for name, outputs in parts if outputs)
    return KernelSource(text, all(map(is_affine, equations.means)))
