"""Differentiate an expression whose definitions and functions have been inlined."""

from collections.abc import Mapping

from ..language.derivatives import PARTIALS
from ..language.expressions import COMPARISONS, Expression, Name, Operation, names_in
from .arithmetic import add, from_template, multiply, negate

JUMPING = {"floor", "heaviside", "if", "mod", "sign", *COMPARISONS}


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
