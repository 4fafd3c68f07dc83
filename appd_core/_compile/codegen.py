"""Write the source of a model's kernel.

None of the user's text reaches the source: it holds generated names, numbers and allowed functions.
What all cells share is computed once a call in double precision, the rest on single-precision lanes.
"""

import functools
import hashlib
import math
from fractions import Fraction
from typing import NamedTuple

from .._model.algebra import Term, Value, is_affine, reachable
from .._model.equations import simplified
from .._model.expressions import FUNCTIONS
from .._model.spec import Spec

MAX_SHARED_POWER = 8
MAX_SHARED_OFFSET = 10

HEADER = """\
import numpy as np
from numba import carray

from appd_core._compile.simd import functions, primitives
from appd_core._compile.simd.lanes import LANES, span
"""
LANE_FUNCTIONS = {"abs": "abs", "sqrt": "primitives.sqrt", "min": "primitives.minimum", "max": "primitives.maximum"}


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


class _FunctionWriter:
    def __init__(self, outputs: list[Value], bounds: list[tuple[float, float]]) -> None:
        self.outputs = outputs
        self.bounds = bounds
        self.terms = reachable(outputs)
        self.written: dict[Term, str] = {}
        self.lines: dict[str, tuple[str, bool]] = {}
        exponents = [term.parts[0] for term in self.terms if term.kind in ("exp", "exprel") and term.varies]
        self.exponents = sorted(exponents, key=lambda value: abs(value.number))

    def line(self, code: str, varies: bool) -> str:
        return self.lines.setdefault(code, (f"v{len(self.lines)}", varies))[0]

    def value(self, value: Value) -> str:
        if value.number == 1:
            return self.term(value.term)
        return self.line(f"{float(value.number)!r} * {self.term(value.term)}", value.term.varies)

    def term(self, term: Term) -> str:
        if term not in self.written:
            writers = {"state": self.state, "input": self.input, "sum": self.sum, "product": self.product}
            self.written[term] = writers.get(term.kind, self.call)(term)
        return self.written[term]

    def state(self, term: Term) -> str:
        code = f"points[{term.index}, lanes]"
        for function, bound in zip(("maximum", "minimum"), self.bounds[term.index], strict=True):
            if math.isfinite(bound):
                code = f"primitives.{function}({code}, {bound!r})"
        return self.line(code, True)

    def input(self, term: Term) -> str:
        return self.line(f"inputs[{term.index}]", False)

    def sum(self, term: Term) -> str:
        shared_first = sorted(term.parts, key=lambda part: part.term.varies)
        return self.line(" + ".join(map(self.value, shared_first)), term.varies)

    def product(self, term: Term) -> str:
        code = "1.0"
        for varies in (False, True):
            above = [] if code == "1.0" else [code]
            below: list[str] = []
            for exponent, factor in term.parts:
                if factor.varies != varies:
                    continue
                if factor.kind == "exprel" and varies and exponent < 0:
                    above.append(self.power(self.with_exp("bernoulli", factor), -int(exponent), varies))
                else:
                    side = above if exponent > 0 else below
                    side.append(self.power(self.term(factor), abs(int(exponent)), varies))
            if above or below:
                quotient = " * ".join(above or ["1.0"]) + (f" / ({' * '.join(below)})" if below else "")
                code = self.line(quotient, varies and term.varies)
        return code

    def power(self, base: str, exponent: int, varies: bool) -> str:
        result = base
        for bit in bin(exponent)[3:]:
            result = self.line(f"{result} * {result}", varies)
            if bit == "1":
                result = self.line(f"{result} * {base}", varies)
        return result

    def exp(self, argument: Value) -> str:
        """Where one exponent is a small multiple of another plus a constant, one exp serves both."""
        core, offset = _slope_and_offset(argument)
        for base in self.exponents:
            base_core, base_offset = _slope_and_offset(base)
            multiple = argument.number / base.number
            shift = offset - multiple * base_offset
            if base_core == core and multiple in range(1, MAX_SHARED_POWER + 1) and abs(shift) <= MAX_SHARED_OFFSET:
                power = self.power(self.line(f"functions.exp({self.value(base)})", True), int(multiple), True)
                return self.line(f"{math.exp(shift)!r} * {power}", True) if shift else power
        raise AssertionError("an exponent is always a multiple of itself")

    def with_exp(self, function: str, term: Term) -> str:
        return self.line(f"functions.{function}({self.value(term.parts[0])}, {self.exp(term.parts[0])})", True)

    def call(self, term: Term) -> str:
        arguments = [self.value(part) for part in term.parts]
        if not term.varies:
            if term.kind == "exprel":
                return self.line("np.expm1({0}) / {0} if {0} else 1.0".format(*arguments), False)
            name = FUNCTIONS[term.kind].__name__ if term.kind in FUNCTIONS else term.kind
            return self.line(f"np.{name}({', '.join(arguments)})", False)
        if term.kind == "exp":
            return self.exp(term.parts[0])
        if term.kind == "exprel":
            return self.with_exp("exprel", term)
        arguments = [f"primitives.single({argument})" for argument in arguments]
        return self.line(f"{LANE_FUNCTIONS.get(term.kind, f'functions.{term.kind}')}({', '.join(arguments)})", True)

    def source(self, name: str) -> str:
        # In order, so that the recursion stays shallow. A divisor's exprel is never needed itself.
        for term in self.terms:
            if term.kind != "exprel":
                self.term(term)
        results = [self.value(output) for output in self.outputs]
        once = [f"{target} = {code}" for code, (target, varies) in self.lines.items() if not varies]
        loop = [f"{target} = {code}" for code, (target, varies) in self.lines.items() if varies]
        loop += [f"out[{row}, lanes] = {result}" for row, result in enumerate(results)]
        body = [
            f"points = carray(points_pointer, ({len(self.bounds)}, count))",
            f"out = carray(out_pointer, ({len(results)}, count))",
            *once,
            "for start in range(0, count, LANES):",
            *(f"    {line}" for line in ["lanes = span(start)", *loop]),
        ]
        return f"\n\ndef {name}(points_pointer, out_pointer, count, inputs):\n" + "".join(
            f"    {line}\n" for line in body
        )


@functools.lru_cache(maxsize=128)
def kernel_source(spec: Spec) -> KernelSource:
    """`velocity` gives the rates, and `observe` the expressions whose means couple the cells.

    Points and rates are in scaled coordinates. The inputs are time, population numbers, parameters.
    """
    rates, means = simplified(spec)
    bounds = (spec.bounds / spec.scales[:, None]).tolist()
    text = HEADER + _FunctionWriter(rates, bounds).source("velocity")
    if means:
        text += _FunctionWriter(means, bounds).source("observe")
    return KernelSource(text, all(map(is_affine, means)))
