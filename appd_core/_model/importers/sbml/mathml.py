"""Turn the MathML of an SBML file into expressions."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import libsbml

from ...checks import unknown
from ...errors import ModelError
from ...language.expressions import Expression, Name, Operation
from ..arithmetic import add, as_boolean, call, checked_size, from_template, invert, multiply, negate

AVOGADRO = 6.02214179e23  # as SBML defines it


def _by_type(prefix: str, table: Mapping[str, Any]) -> dict[int, Any]:
    return {getattr(libsbml, f"AST_{prefix}{name.upper()}"): each for name, each in table.items()}


def _extreme(function: str, *values: Expression) -> Expression:
    return functools.reduce(lambda a, b: checked_size(call(function, a, b)), values) if values else 0.0


def _chain(symbol: str) -> Callable[..., Expression]:
    return lambda *values: multiply(*(Operation(symbol, pair) for pair in itertools.pairwise(values)))


def _piecewise(*values: Expression) -> Expression:
    """Build nested `if`s from alternating values and conditions.

    Where none holds and there is no `otherwise`, it is 0.
    """
    result = values[-1] if len(values) % 2 else 0.0
    for value, condition in reversed(list(zip(values[::2], values[1::2], strict=False))):
        result = call("if", condition, value, result)
    return result


def _factorial(value: Expression) -> Expression:
    if not isinstance(value, float) or not value.is_integer() or not 0 <= value <= 170:
        raise ModelError("a `factorial` of anything but a whole number cannot be carried over")
    return float(math.factorial(int(value)))


def _of_inverse(function: str) -> Callable[[Expression], Expression]:
    return lambda value: call(function, invert(value))


def _inverse_of(function: str) -> Callable[[Expression], Expression]:
    return lambda value: invert(call(function, value))


CONSTANTS = _by_type("CONSTANT_", {"e": call("exp", 1.0), "pi": math.pi, "true": 1.0, "false": 0.0})
CONSTANTS |= _by_type("NAME_", {"time": Name("t"), "avogadro": AVOGADRO})
RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
PLAIN = {name: name for name in ("abs", "exp", "floor", *RECIPROCALS.values())} | {"ceiling": "ceil", "ln": "log"}
PLAIN |= {f"arc{name}": f"a{name}" for name in RECIPROCALS.values()}
RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
OF_ONE = _by_type(
    "",
    {
        **{f"function_{name}": functools.partial(call, own) for name, own in PLAIN.items()},
        **{f"function_{name}": _inverse_of(own) for name, own in RECIPROCALS.items()},
        **{f"function_arc{name}": _of_inverse(f"a{own}") for name, own in RECIPROCALS.items()},
        "function_factorial": _factorial,
        "logical_not": lambda a: Operation("==", (a, 0.0)),
        "minus": negate,
    },
)
OF_TWO = _by_type(
    "",
    {
        "minus": lambda a, b: add(a, negate(b)),
        "divide": lambda a, b: multiply(a, invert(b)),
        **dict.fromkeys(["power", "function_power"], functools.partial(call, "power")),
        "function_root": lambda a, b: call("sqrt", b) if a == 2 else call("power", b, invert(a)),
        "function_log": lambda a, b: call("log10", b) if a == 10 else from_template("log(b)/log(a)", a, b),
        "function_quotient": functools.partial(call, "quotient"),
        "function_rem": functools.partial(call, "rem"),
        "logical_implies": lambda a, b: call("max", Operation("==", (a, 0.0)), as_boolean(b)),
    },
)
OF_MANY = _by_type(
    "",
    {
        "plus": add,
        "times": multiply,
        "logical_and": lambda *values: multiply(*map(as_boolean, values)),
        "logical_or": lambda *values: _extreme("max", *map(as_boolean, values)),
        "logical_xor": lambda *values: call("mod", add(*map(as_boolean, values)), 2.0),
        "function_piecewise": _piecewise,
        **{f"function_{name}": functools.partial(_extreme, name) for name in ("max", "min")},
        **{f"relational_{name}": _chain(symbol) for name, symbol in RELATIONS.items()},
    },
)
REFUSED = _by_type("FUNCTION_", {"delay": "a delay within one cell (`delay`)", "rate_of": "`rateOf`"})


def _number(node: Any) -> float:
    value = float(node.getInteger() if node.isInteger() else node.getReal())
    if not math.isfinite(value):
        raise ModelError(f"the number {value} cannot be carried over")
    return float(f"{value:.15g}") if node.getType() == libsbml.AST_REAL_E else value  # libSBML multiplies it out


def _operands(node: Any) -> list[Any]:
    """Return a node's operands, with a long sum or product flattened. libSBML nests those, a level for each operand."""
    is_chain, found = node.getType() in (libsbml.AST_PLUS, libsbml.AST_TIMES), []
    waiting = list(map(node.getChild, range(node.getNumChildren())))
    while waiting:
        if (last := waiting.pop()).getType() == node.getType() and is_chain:
            waiting += map(last.getChild, range(last.getNumChildren()))
        else:
            found.append(last)
    return found[::-1]


def _expression(node: Any, names: Mapping[str, str], arguments: Mapping[str, tuple[str, ...]]) -> Expression:
    kind = node.getType()
    if kind in CONSTANTS or node.isNumber():
        return CONSTANTS[kind] if kind in CONSTANTS else _number(node)
    if kind in REFUSED:
        raise ModelError(f"{REFUSED[kind]} cannot be carried over")
    values = [_expression(each, names, arguments) for each in _operands(node)]
    if kind in (libsbml.AST_NAME, libsbml.AST_FUNCTION):
        if (word := node.getName()) not in names:
            raise ModelError(unknown("name", word, names))
        if kind == libsbml.AST_NAME and names[word] not in arguments:
            return Name(names[word])
        if names[word] not in arguments or len(arguments[names[word]]) != len(values):
            raise ModelError(f"`{word}` is no function of {len(values)} argument(s)")
        return Operation(names[word], tuple(values))
    if builder := ({1: OF_ONE, 2: OF_TWO}.get(len(values), {}) | OF_MANY).get(kind):
        return builder(*values)
    raise ModelError(f"`{node.getName() or node.getOperatorName()}` of {len(values)} values cannot be carried over")


def read_math(node: Any, names: Mapping[str, str], arguments: Mapping[str, tuple[str, ...]]) -> Expression:
    """Turn a libSBML formula into an expression.

    `names` maps the file's ids to their new names. `arguments` has each function's arguments, by its new name.
    """
    if node is None:
        raise ModelError("a formula is missing")
    return checked_size(_expression(node, names, arguments))
