"""Bring expressions to a normal form, in which equal parts are one object and common factors cancel.

Coefficients are exact fractions, so `2.5 - 0.1*V` is recognised as a multiple of `V - 25`. Since
e^u - 1 is rewritten as u exprel(u), the 0/0 in a textbook's x/(e^x - 1) cancels with the rest.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from .expressions import COMPARISONS, FUNCTIONS, Expression, Name, Operation

MAX_WHOLE_POWER = 32
MAX_POWER_DIGITS = 120  # the digits of a coefficient's power, on either side of the point
MAX_TERMS = 2000
MAX_PARTS = 30_000  # the operands of all sums and products, with the definitions inlined
NUMPY_FUNCTIONS: dict[str, Any] = FUNCTIONS | {
    "power": np.power,
    "when": lambda condition, value: np.where(condition, value, 0.0),
    "unless": lambda condition, value: np.where(condition, 0.0, value),
}


@dataclass(frozen=True, eq=False)
class Term:
    """A term is a node of the expression graph: a `state` or `input` by its index, a `sum`, a `product` or a function.

    In a product each part's number is its exponent; elsewhere it is its coefficient.
    """

    kind: str
    parts: tuple["Value", ...]
    index: int
    varies: bool  # whether it depends on the state, and so differs from cell to cell
    serial: int  # the order of creation, which puts each term after its parts


class Value(NamedTuple):
    """A value is a term times a rational coefficient."""

    number: Fraction
    term: Term


def _bounded_fraction(number: Fraction) -> Fraction:
    """Round a fraction to double precision if its denominator has over 512 bits."""
    try:
        rounded = Fraction(float(number))
    except OverflowError:
        raise ModelError("a constant in the equations is too large") from None
    return rounded if number.denominator.bit_length() > 512 else number


class Algebra:
    """This builds values in normal form, and keeps one object for each distinct term."""

    def __init__(self) -> None:
        self.terms: dict[object, Term] = {}
        self._parts = 0
        self.one = self.term("product")

    def term(self, kind: str, parts: Iterable[Value] = (), index: int = 0) -> Term:
        parts = tuple(parts)
        if len(self.terms) > MAX_TERMS:
            raise ModelError(f"the equations have more than {MAX_TERMS} distinct terms")
        varies = kind == "state" or any(part.term.varies for part in parts)
        return self.terms.setdefault((kind, parts, index), Term(kind, parts, index, varies, len(self.terms)))

    def constant(self, number: float) -> Value:
        return Value(Fraction(repr(float(number))), self.one)

    def symbol(self, kind: str, index: int) -> Value:
        return Value(Fraction(1), self.term(kind, index=index))

    def call(self, function: str, *arguments: Value) -> Value:
        return Value(Fraction(1), self.term(function, arguments))

    def _collect(self, kind: str, values: Iterable[Value]) -> list[Value]:
        """Flatten nested terms of this kind, and add up the coefficients or exponents of equal terms."""
        numbers: dict[Term, Fraction] = {}
        for number, term in values:
            self._parts += len(term.parts) if term.kind == kind else 1
            if self._parts > MAX_PARTS:
                raise ModelError(f"written out, the equations have more than {MAX_PARTS:,} terms")
            for inner, part in term.parts if term.kind == kind else [(Fraction(1), term)]:
                numbers[part] = numbers.get(part, Fraction(0)) + number * inner
        parts = [Value(_bounded_fraction(number), term) for term, number in numbers.items()]
        return sorted(
            (part for part in parts if part.number), key=lambda part: (not part.term.varies, part.term.serial)
        )

    def add(self, *values: Value) -> Value:
        parts = self._collect("sum", values)
        if len(parts) < 2:
            return parts[0] if parts else self.constant(0)
        lead = parts[0].number
        parts = [Value(_bounded_fraction(number / lead), term) for number, term in parts]
        by_kind = {part.term.kind: part for part in parts}
        if len(parts) == 2 and "exp" in by_kind and Value(-by_kind["exp"].number, self.one) in parts:
            size, exponential = by_kind["exp"]
            (exponent,) = exponential.parts
            return self.multiply(Value(lead * size, self.one), exponent, self.call("exprel", exponent))
        return Value(lead, self.term("sum", parts))

    def _product(self, coefficient: Fraction, powers: Iterable[Value]) -> Value:
        parts = self._collect("product", powers) if coefficient else []
        alone = len(parts) == 1 and parts[0].number == 1
        return Value(_bounded_fraction(coefficient), parts[0].term if alone else self.term("product", parts))

    def multiply(self, *values: Value) -> Value:
        coefficient = Fraction(1)
        for value in values:
            coefficient = _bounded_fraction(coefficient * value.number)
        return self._product(coefficient, (Value(Fraction(1), value.term) for value in values))

    def power(self, base: Value, exponent: Value) -> Value:
        whole = exponent.term is self.one and exponent.number.denominator == 1
        digits = abs(exponent.number * math.log10(abs(float(base.number)) or 1))
        if not whole or abs(exponent.number) > MAX_WHOLE_POWER or digits > MAX_POWER_DIGITS:
            if base.term.kind != "state" or base.number <= 0 or base.number == 1 or exponent.term.varies:
                return self.call("power", base, exponent)
            # The variable's scale becomes a separate factor, so that it can cancel in double precision.
            parts = Value(base.number, self.one), Value(Fraction(1), base.term)
            return self.multiply(*(self.call("power", part, exponent) for part in parts))
        if base.number == 0 and exponent.number < 0:
            raise ModelError("the equations divide by zero")
        return self._product(base.number ** int(exponent.number), [Value(exponent.number, base.term)])

    def magnitude(self, value: Value) -> Value:
        """Return |value|, with the factors that all cells share kept separate.

        A tiny volume can then cancel in double precision.
        """
        parts = value.term.parts if value.term.kind == "product" else ()
        shared, own = ([part for part in parts if part.term.varies == varies] for varies in (False, True))
        if not shared or not own:
            return self.call("abs", value)
        return self.multiply(
            self.call("abs", self._product(value.number, shared)), self.call("abs", self._product(Fraction(1), own))
        )

    def subtract(self, first: Value, second: Value) -> Value:
        return self.add(first, self.multiply(self.constant(-1), second))

    def compare(self, symbol: str, left: Value, right: Value) -> Value:
        gap = self.subtract(right, left) if symbol in ("<=", ">") else self.subtract(left, right)
        truth = self.call("abs", self.call("sign", gap)) if symbol in ("==", "!=") else self.call("heaviside", gap)
        return truth if symbol in ("<=", ">=", "!=") else self.subtract(self.constant(1), truth)

    def convert(self, expression: Expression, names: Mapping[str, Value]) -> Value:
        """Bring a parsed expression to normal form. `names` has the value of each name in it."""
        if isinstance(expression, Name):
            return names[expression.text]
        if not isinstance(expression, Operation):
            return self.constant(expression)
        operands = [self.convert(operand, names) for operand in expression.operands]
        match expression.operator:
            case "add":
                return self.add(*operands)
            case "multiply":
                return self.multiply(*operands)
            case "negate":
                return self.multiply(self.constant(-1), *operands)
            case "invert":
                return self.power(operands[0], self.constant(-1))
            case "power" | "pow":
                return self.power(*operands)
            case "abs":
                return self.magnitude(*operands)
            case "log10":
                return self.multiply(self.constant(1 / math.log(10)), self.call("log", *operands))
            case "mod":
                whole = self.call("floor", self.multiply(operands[0], self.power(operands[1], self.constant(-1))))
                return self.subtract(operands[0], self.multiply(operands[1], whole))
            case "if":  # not a product, since the other branch may be NaN
                return self.add(self.call("when", *operands[:2]), self.call("unless", operands[0], operands[2]))
            case symbol if symbol in COMPARISONS:
                return self.compare(symbol, *operands)
        return self.call(expression.operator, *operands)


def reachable(values: Iterable[Value]) -> list[Term]:
    """Return the terms that these values need, each after its parts."""
    found: set[Term] = set()
    waiting = [value.term for value in values]
    while waiting:
        term = waiting.pop()
        if term not in found:
            found.add(term)
            waiting.extend(part.term for part in term.parts)
    return sorted(found, key=lambda term: term.serial)


def is_linear(term: Term) -> bool:
    """Return whether a term is linear in those of its parts that depend on the state."""
    exponents = [part.number for part in term.parts if part.term.varies]
    return not exponents or term.kind == "sum" or (term.kind == "product" and exponents == [1])


def is_affine(value: Value) -> bool:
    """Return whether a value is affine in the state variables."""
    return all(map(is_linear, reachable([value])))


def indices(term: Term, kind: str) -> set[int]:
    """Return the indices of the states or of the inputs, by `kind`, on which a term depends."""
    return {each.index for each in reachable([Value(Fraction(1), term)]) if each.kind == kind}


@np.errstate(all="ignore")
def computed(values: list[Value], states: Array, inputs: Array) -> list[Array]:
    """Evaluate values with NumPy, in double precision. `states` has a row for each variable."""
    found: dict[Term, Array] = {}
    for term in reachable(values):
        if term.kind in ("state", "input"):
            found[term] = np.asarray((states if term.kind == "state" else inputs)[term.index], float)
        elif term.kind == "product":
            found[term] = math.prod((found[part] ** float(power) for power, part in term.parts), start=np.float64(1))
        else:
            parts = [float(number) * found[part] for number, part in term.parts]
            found[term] = sum(parts) if term.kind == "sum" else NUMPY_FUNCTIONS[term.kind](*parts)
    return [float(number) * found[term] + np.zeros(states.shape[1:]) for number, term in values]
