"""Differentiate values in normal form, and substitute into them."""

import functools
from fractions import Fraction

from .algebra import Algebra, Term, Value, reachable
from .expressions import parse

# The derivative of each function of a and b, by each of those. One that is not listed only jumps.
PARTIALS = {
    "abs": ["sign(a)"],
    "atan2": ["b/(a^2 + b^2)", "-a/(a^2 + b^2)"],
    "cos": ["-sin(a)"],
    "cosh": ["sinh(a)"],
    "erf": ["2*exp(-a^2)/sqrt(pi)"],
    "exp": ["exp(a)"],
    "exprel": ["if(abs(a) < 0.01, 1/2 + a/3, (exp(a) - exprel(a))/a)"],
    "invert": ["-1/a^2"],
    "log": ["1/a"],
    "log10": ["1/a/log(10)"],
    "max": ["a >= b", "a < b"],
    "min": ["a <= b", "a > b"],
    "mod": ["1", "-floor(a/b)"],
    "power": ["b*a^(b - 1)", "a^b*log(a)"],
    "sin": ["cos(a)"],
    "sinh": ["cosh(a)"],
    "sqrt": ["0.5/sqrt(a)"],
    "tan": ["1/cos(a)^2"],
    "tanh": ["1 - tanh(a)^2"],
}

_parsed = functools.cache(parse)


def formula(algebra: Algebra, text: str, **names: Value) -> Value:
    """Return the value of an expression in these names."""
    return algebra.convert(_parsed(text, tuple(names)), names)


def depends_on(value: Value, other: Value) -> bool:
    return other.term in reachable([value])


def _times(algebra: Algebra, number: Fraction, value: Value) -> Value:
    return algebra.multiply(Value(number, algebra.one), value)


def _chain_rule(algebra: Algebra, term: Term, slopes: dict[Term, Value]) -> Value:
    """Return a term's derivative from those of its parts. A part that is not in `slopes` is constant."""
    zero = algebra.constant(0)
    if term.kind == "product":
        whole, moving = Value(Fraction(1), term), [part for part in term.parts if part.term in slopes]
        factors = [algebra.power(Value(1 / power, part), algebra.constant(-1)) for power, part in moving]
        return algebra.add(
            *(algebra.multiply(whole, each, slopes[part.term]) for each, part in zip(factors, moving, strict=True))
        )
    inner = [_times(algebra, number, slopes.get(part, zero)) for number, part in term.parts]
    if term.kind == "sum":
        return algebra.add(*inner)
    if term.kind in ("when", "unless"):
        return zero if inner[1] == zero else algebra.call(term.kind, term.parts[0], inner[1])
    partials = zip(PARTIALS.get(term.kind, []), inner, strict=False)
    arguments, selects = dict(zip("ab", term.parts, strict=False)), term.kind in ("min", "max")
    texts = [(f"if({text}, d, 0)" if selects else f"({text})*d", each) for text, each in partials if each != zero]
    return algebra.add(*(formula(algebra, text, d=each, **arguments) for text, each in texts))


def derivative(algebra: Algebra, value: Value, by: Value) -> Value:
    """Return the derivative of a value by a multiple of one term, such as a variable."""
    slopes = {by.term: Value(1 / by.number, algebra.one)}
    for term in reachable([value]):
        is_affected = term is not by.term and any(part.term in slopes for part in term.parts)
        if is_affected and (slope := _chain_rule(algebra, term, slopes)).number:
            slopes[term] = slope
    return _times(algebra, value.number, slopes.get(value.term, algebra.constant(0)))


def replaced(algebra: Algebra, value: Value, old: Value, new: Value) -> Value:
    """Return a value with `new` in the place of `old`, which is a multiple of one term."""
    found = {old.term: _times(algebra, 1 / old.number, new)}
    for term in reachable([value]):
        if term is not old.term and any(part.term in found for part in term.parts):
            parts = [(number, found.get(part, Value(Fraction(1), part))) for number, part in term.parts]
            if term.kind == "product":
                found[term] = algebra.multiply(*(algebra.power(each, Value(n, algebra.one)) for n, each in parts))
            else:
                operands = [_times(algebra, number, each) for number, each in parts]
                found[term] = algebra.add(*operands) if term.kind == "sum" else algebra.call(term.kind, *operands)
    return _times(algebra, value.number, found.get(value.term, Value(Fraction(1), value.term)))
