"""Write an expression as a model file would have it, for a message."""

import math

from ..._model.language.expressions import (
    ATOM,
    COMPARISON,
    COMPARISONS,
    POWER,
    PRODUCT,
    SUM,
    Expression,
    Name,
    Operation,
)

LONGEST = 80  # characters


def _within(expression: Expression, binding: int) -> str:
    text, own = _written(expression)
    return f"({text})" if own < binding else text


def _joined(operands: tuple[Expression, ...], inverse: str, symbols: tuple[str, str], binding: int) -> str:
    """Join terms or factors. One to which `inverse` is applied gets the second symbol."""
    text = _within(operands[0], binding if isinstance(operands[0], Operation) and operands[0].operands[1:] else SUM)
    for each in operands[1:]:
        if isinstance(each, Operation) and each.operator == inverse:
            text += symbols[1] + _within(each.operands[0], binding + 1)
        else:
            text += symbols[0] + _within(each, binding)
    return text


def _written(expression: Expression) -> tuple[str, int]:
    """Return an expression's text, and how tightly it binds."""
    match expression:
        case Name(name):
            return name, ATOM
        case Operation(written=Operation(function, arguments)):
            return f"{function}({', '.join(_written(each)[0] for each in arguments)})", ATOM
        case Operation(symbol, (left, right)) if symbol in COMPARISONS:
            return f"{_within(left, SUM)} {symbol} {_within(right, SUM)}", COMPARISON
        case Operation("add", terms):
            return _joined(terms, "negate", (" + ", " - "), SUM), SUM
        case Operation("multiply", factors):
            return _joined(factors, "invert", ("*", "/"), PRODUCT), PRODUCT
        case Operation("negate", (value,)):
            return f"-{_within(value, POWER)}", PRODUCT
        case Operation("invert", (value,)):
            return f"1/{_within(value, POWER)}", PRODUCT
        case Operation("power", (base, exponent)):
            return f"{_within(base, ATOM)}^{_within(exponent, ATOM)}", POWER
        case Operation(function, arguments):
            return f"{function}({', '.join(_written(each)[0] for each in arguments)})", ATOM
    return "pi" if expression == math.pi else f"{expression:.12g}", ATOM


def quoted(expression: Expression) -> str:
    """Return an expression between backticks, with the middle of a long one left out."""
    text = _written(expression)[0]
    return f"`{text}`" if len(text) <= LONGEST else f"`{text[: LONGEST // 2]} … {text[-LONGEST // 2 :]}`"
