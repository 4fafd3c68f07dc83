"""Differentiate an expression whose definitions and functions have been inlined."""

from collections.abc import Mapping

from ..language.expressions import COMPARISONS, Expression, Name, Operation, names_in
from .arithmetic import add, from_template, multiply, negate

JUMPING = {"floor", "heaviside", "if", "mod", "sign", *COMPARISONS}
PARTIALS = {
    "abs": ["sign(a)"],
    "atan2": ["b/(a^2 + b^2)", "-a/(a^2 + b^2)"],
    "cos": ["-sin(a)"],
    "cosh": ["sinh(a)"],
    "erf": ["2*exp(-a^2)/sqrt(pi)"],
    "exp": ["exp(a)"],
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


def derivative(expression: Expression, slopes: Mapping[str, Expression]) -> Expression:
    """Return the directional derivative Σ slope × ∂/∂name, over the names in `slopes`. A jump adds nothing."""
    if isinstance(expression, Name):
        return slopes.get(expression.text, 0.0)
    if not isinstance(expression, Operation) or slopes.keys().isdisjoint(names_in(expression)):
        return 0.0
    operator, operands = expression.operator, expression.operands
    inner = [derivative(each, slopes) for each in operands]
    if operator == "add":
        return add(*inner)
    if operator == "negate":
        return negate(*inner)
    if operator == "multiply":
        return add(*(multiply(*operands[:n], each, *operands[n + 1 :]) for n, each in enumerate(inner) if each != 0))
    if operator == "if":
        return Operation("if", (operands[0], *inner[1:])) if inner[1:] != [0, 0] else 0.0
    partials = PARTIALS.get(operator, [])
    return add(*(multiply(from_template(text, *operands), each) for text, each in zip(partials, inner, strict=False)))
