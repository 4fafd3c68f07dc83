"""Read a model's [functions]."""

import graphlib
import re
from collections.abc import Collection

from ..checks import LONGEST_NAME
from ..language.expressions import COUPLING_ARGUMENT_COUNTS, NAME, Function, Name, substituted
from .fields import Fields, Scope

HEAD = re.compile(rf"\s*({NAME})\s*\(((?:\s*{NAME}\s*,)*\s*{NAME})\s*\)\s*")
CALL = re.compile(rf"(?<!\w)({NAME})\s*\(")


def _signatures(table: Fields) -> dict[str, tuple[str, list[str]]]:
    """Return each function's key in the table and its arguments, by the function's name."""
    signatures: dict[str, tuple[str, list[str]]] = {}
    for key in table:
        if len(key) > 20 * LONGEST_NAME or not (head := HEAD.fullmatch(key)):
            raise table.bad_key(key, 'write a function as "hill(x, K, n)" = "x^n/(K^n + x^n)"')
        name, arguments = head[1], [each.strip() for each in head[2].split(",")]
        if name in signatures or name in COUPLING_ARGUMENT_COUNTS:
            raise table.bad_key(key, f"there is already a function `{name}`; rename it")
        if len(set(arguments)) < len(arguments):
            raise table.bad_key(key, f"two arguments of `{name}` have the same name")
        signatures[name] = key, arguments
    return signatures


def read_functions(table: Fields, names: Collection[str]) -> dict[str, Function]:
    signatures, functions = _signatures(table), dict[str, Function]()
    calls = {
        name: sorted(signatures.keys() & CALL.findall(str(table.values[key]))) for name, (key, _) in signatures.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(calls).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1]
        raise table.bad_key(signatures[circle[0]][0], f"a function cannot call itself: {' -> '.join(circle)}") from None
    for name in order:
        key, arguments = signatures[name]
        # A parameter inside another function must not be taken for an argument of this one.
        hidden = {each: Name(f"{each}.") for each in arguments}
        inner = {
            other: each._replace(body=substituted(each.body, hidden))
            for other, each in functions.items()
            if other in calls[name]
        }
        body = table.expression(key, Scope([*names, *arguments], inner))
        renamed = {each: Name(f".{each}") for each in arguments} | {f"{each}.": Name(each) for each in arguments}
        functions[name] = Function(tuple(f".{each}" for each in arguments), substituted(body, renamed))
    return functions
