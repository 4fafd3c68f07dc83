"""Build expressions, and write them as a model file's text."""

import math
from collections.abc import Iterable, Iterator

from ..errors import ModelError
from ..language.expressions import (
    ATOM,
    COMPARISON,
    COMPARISONS,
    POWER,
    PRODUCT,
    SUM,
    Expression,
    Name,
    Operation,
    parse,
    substituted,
    within_size_limits,
)

# These define the functions that model files lack. They are from Abramowitz and Stegun, 4.4 and 4.6, and erfc from the
# even part of their continued fraction 7.1.14.
SPELLED_OUT = {
    "acos": "atan2(sqrt(1 - a^2), a)",
    "acosh": "log(a + sqrt(a^2 - 1))",
    "asin": "atan2(a, sqrt(1 - a^2))",
    "asinh": "sign(a)*log(abs(a) + sqrt(a^2 + 1))",
    "atan": "atan2(a, 1)",
    "atanh": "log((1 + a)/(1 - a))/2",
    "ceil": "-floor(-a)",
    "erfc": "if(a < 2, 1 - erf(a), 2*a*exp(-a^2)/sqrt(pi)"
    "/(2*a^2 + 1 - 2/(2*a^2 + 5 - 12/(2*a^2 + 9 - 30/(2*a^2 + 13 - 56/(2*a^2 + 17))))))",
    "quotient": "sign(a/b)*floor(abs(a/b))",
    "rem": "sign(a)*mod(abs(a), abs(b))",
}


def checked_size(expression: Expression) -> Expression:
    """Return the expression, or raise an error if it is too large or too deeply nested."""
    if not within_size_limits(expression):
        raise ModelError("written out, this is too long or too deeply nested")
    return expression


def from_template(template: str, *arguments: Expression) -> Expression:
    """Parse a template, and put the arguments in place of its `a` and `b`."""
    return checked_size(substituted(parse(template, "ab"), dict(zip("ab", arguments, strict=False))))


def call(function: str, *arguments: Expression) -> Expression:
    return (
        from_template(SPELLED_OUT[function], *arguments) if function in SPELLED_OUT else Operation(function, arguments)
    )


def operands_of(expression: Expression, operator: str) -> tuple[Expression, ...]:
    """Return an expression's operands if it has this operator, and otherwise none."""
    return expression.operands if isinstance(expression, Operation) and expression.operator == operator else ()


def _flattened(operands: Iterable[Expression], operator: str) -> Iterator[Expression]:
    for each in operands:
        yield from operands_of(each, operator) or [each]


def add(*terms: Expression) -> Expression:
    kept = [each for each in _flattened(terms, "add") if each != 0]
    return Operation("add", tuple(kept)) if len(kept) > 1 else [*kept, 0.0][0]


def multiply(*factors: Expression) -> Expression:
    kept = [each for each in _flattened(factors, "multiply") if each != 1]
    if 0 in kept:
        return 0.0
    return Operation("multiply", tuple(kept)) if len(kept) > 1 else [*kept, 1.0][0]


def negate(value: Expression) -> Expression:
    if isinstance(value, float):
        return 0.0 - value
    return (operands_of(value, "negate") or [Operation("negate", (value,))])[0]


def invert(value: Expression) -> Expression:
    return value if value == 1 else Operation("invert", (value,))


def terms_of(expression: Expression) -> list[Expression]:
    """Return the terms of a sum with its brackets expanded, as in -(a - b) = -a + b."""
    if inner := operands_of(expression, "negate"):
        return [negate(each) for each in terms_of(*inner)]
    return [term for each in operands_of(expression, "add") for term in terms_of(each)] or [expression]


def as_boolean(value: Expression) -> Expression:
    """Return an expression that is 1 where the value is not 0, and otherwise 0."""
    if isinstance(value, Operation) and value.operator in COMPARISONS:
        return value
    inner = operands_of(value, "multiply") or operands_of(value, "max")
    return value if inner and all(as_boolean(each) is each for each in inner) else Operation("!=", (value, 0.0))


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _text_and_precedence(expression: Expression, pi: str) -> tuple[str, int]:
    """Return an expression's text, and how tightly it binds."""

    def text(part: Expression, tightness: int = COMPARISON) -> str:
        inner, binds = _text_and_precedence(part, pi)
        return inner if binds >= tightness else f"({inner})"

    if isinstance(expression, Name):
        return expression.text, ATOM
    if not isinstance(expression, Operation):
        return pi if expression == math.pi else number_text(expression), SUM if expression < 0 else ATOM
    operator, (first, *rest) = expression.operator, expression.operands
    if operator == "add":
        later = [text(each, SUM) for each in rest]
        return text(first, SUM) + "".join(f" - {each[1:]}" if each[0] == "-" else f" + {each}" for each in later), SUM
    if operator == "multiply":
        later = [
            f"/{text(below[0], POWER)}" if (below := operands_of(each, "invert")) else f"*{text(each, POWER)}"
            for each in rest
        ]
        if positive := operands_of(first, "negate"):
            return f"-{text(positive[0], PRODUCT)}{''.join(later)}", SUM
        return text(first, PRODUCT) + "".join(later), PRODUCT
    if operator == "negate":
        return f"-{text(first, PRODUCT)}", SUM
    if operator == "invert":
        return f"1/{text(first, POWER)}", PRODUCT
    if operator == "power":
        return f"{text(first, ATOM)}^{text(rest[0], ATOM)}", POWER
    if operator in COMPARISONS:
        return f"{text(first, SUM)} {operator} {text(rest[0], SUM)}", COMPARISON
    return f"{operator}({', '.join(map(text, expression.operands))})", ATOM


def to_text(expression: Expression, pi_is_free: bool) -> str:
    """Write an expression with no more brackets than it needs. Unless `pi_is_free`, π is written as a number."""
    return _text_and_precedence(expression, "pi" if pi_is_free else repr(math.pi))[0]
