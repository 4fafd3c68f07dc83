"""Find how the equations use a parameter that has a spread, which decides what its far tails do."""

import functools
from collections.abc import Iterator

from ..group import Group
from ..language.expressions import Expression, Name, Operation, names_in, substituted, within_size_limits

MOST_DIVISORS = 4


def _parts(group: Group, expressions: list[Expression]) -> Iterator[Operation]:
    """Yield the operations in these expressions and their definitions, except those that an `if` guards."""
    waiting, seen = list(expressions), set[str]()
    while waiting:
        each = waiting.pop()
        if isinstance(each, Name) and each.text in group.definitions.keys() - seen:
            seen.add(each.text)
            waiting.append(group.definitions[each.text])
        elif isinstance(each, Operation) and each.operator != "if":
            yield each
            waiting += each.operands


def _written_out(group: Group, expression: Expression, name: str) -> Expression | None:
    """Replace the definitions that depend on this parameter with their bodies. It is None if that is too long."""
    for defined, body in reversed(group.definitions.items()):
        if defined in names_in(expression) and name in group.dependencies(body):
            expression = substituted(expression, {defined: body})
            if not within_size_limits(expression):
                return None
    return expression


def _is_linear(expression: Expression, name: str) -> bool:
    """Return whether an expression, which is written out, is a + b × the parameter."""
    if not isinstance(expression, Operation):
        return True
    using = [each for each in expression.operands if name in names_in(each)]
    passes = expression.operator in ("add", "negate") or (expression.operator == "multiply" and len(using) == 1)
    return not using or (passes and all(_is_linear(each, name) for each in using))


def _factors(expression: Expression | None) -> list[Expression]:
    match expression:
        case Operation("multiply", operands) | Operation("add" | "negate", (_,) as operands):
            return [factor for each in operands for factor in _factors(each)]
        case Operation("power" | "pow" | "sqrt", (base, *_)):
            return _factors(base)
    return [] if expression is None else [expression]


@functools.lru_cache(maxsize=256)
def linear_divisors(group: Group, name: str) -> list[Expression]:
    """Return the divisors in the rates and the noise that are linear in this parameter, and otherwise constant."""
    divisors = []
    for part in _parts(group, group.cell_terms):
        match part:
            case Operation("invert", (below,)) | Operation("power" | "pow", (below, Operation("negate", (float(),)))):
                divisors += _factors(_written_out(group, below, name)) if name in group.dependencies(below) else []
    constants = group.parameters.keys() - group.spreads.keys()
    found = [each for each in divisors if group.dependencies(each) - constants == {name} and _is_linear(each, name)]
    return list(dict.fromkeys(found))[:MOST_DIVISORS]


@functools.lru_cache(maxsize=256)
def modulates_a_phase(group: Group, name: str) -> bool:
    """Return whether the parameter's effect on a phase's rate depends on that phase, unlike a plain frequency's."""

    def mixes(expression: Expression | None, phase: str) -> bool:
        match expression:
            case Operation("add" | "negate", terms):
                return any(mixes(each, phase) for each in terms)
            case Operation("multiply", factors) if (
                len(using := [each for each in factors if {name, phase} & group.dependencies(each)]) == 1
            ):
                return mixes(using[0], phase)
        return expression is not None and {name, phase} <= group.dependencies(expression)

    return any(mixes(_written_out(group, group.variables[phase].rate, name), phase) for phase in group.periods)
