"""Read typed values from a TOML table, with errors that say where the mistake is."""

import contextlib
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from ..checks import LARGEST, finite_number, positive_number, unknown
from ..errors import EntryError, blaming
from ..language.expressions import Expression, Function, names_in, parse


class Scope(NamedTuple):
    """A scope has the names and the user's functions that an expression may use."""

    names: Collection[str]
    functions: Mapping[str, Function]
    matrices: Collection[str] = ()  # and `sender`: the names that only a network's links may use


class Fields:
    """This wraps a TOML table, and checks each value as it is read."""

    def __init__(self, table: Any, place: tuple[str, ...] = (), keys: Collection[str] | None = None) -> None:
        """Check the table's keys against `keys`, unless that is None. `place` has the keys that lead to the table."""
        self.place, self.name = place, ".".join(place) or "top level"
        if not isinstance(table, dict):
            raise EntryError(f"{self.name} must be a table, not {table!r}", place)
        self.values: dict[str, Any] = {}
        for written, value in table.items():
            key = written if keys is None or written in keys else written.lower()
            if keys is not None and key not in keys:
                raise self.bad_key(written, unknown("key", written, keys))
            if key in self.values:
                raise self.fault(key, "is given twice, in different letter cases")
            self.values[key] = value

    def bad_key(self, key: str, cause: str) -> EntryError:
        return EntryError(f"{self.name}: {cause}", (*self.place, key), key)

    def fault(self, key: str, predicate: str) -> EntryError:
        """Return an error whose message is the entry's name, followed by `predicate`, such as "is missing"."""
        return EntryError(f"{'.'.join([*self.place, key])} {predicate}", (*self.place, key))

    def blame(self, key: str) -> contextlib.AbstractContextManager[None]:
        """Return a context that attributes a `ValueError` to this entry."""
        return blaming(*self.place, key)

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def required(self, key: str) -> Any:
        if key not in self.values:
            raise self.fault(key, "is missing")
        return self.values[key]

    def table(self, key: str, keys: Collection[str] | None = None) -> "Fields":
        return Fields(self.values.get(key, {}), (*self.place, key), keys)

    def text(self, key: str, default: str = "") -> str:
        value = self.values.get(key, default)
        if not isinstance(value, str):
            raise self.fault(key, f"must be text in quotes, not {value!r}")
        return value

    def flag(self, key: str) -> bool:
        value = self.values.get(key, False)
        if not isinstance(value, bool):
            raise self.fault(key, f"must be true or false, not {value!r}")
        return value

    def number(self, key: str) -> float:
        value = self.required(key)
        with self.blame(key):
            return finite_number(value, "the value")

    def positive(self, key: str, default: float) -> float:
        with self.blame(key):
            value = positive_number(self.values.get(key, default), "the value")
            if not 1 / LARGEST <= value <= LARGEST:
                raise ValueError(f"the value must be from {1 / LARGEST:g} to {LARGEST:g}; choose other units")
            return value

    def interval(self, key: str, open_ended: bool = False) -> tuple[float, float] | None:
        if key not in self.values:
            return None
        with self.blame(key):
            match self.values[key]:
                case [_, _] as ends:
                    low, high = (
                        end if open_ended and end in (-math.inf, math.inf) else finite_number(end, "each end")
                        for end in ends
                    )
                    if any(LARGEST < abs(end) < math.inf for end in (low, high)):
                        raise ValueError(f"each end must be within ±{LARGEST:g}; choose other units")
                    if low < high:
                        return low, high
            raise ValueError(f"write [low, high] with low < high, not {self.values[key]!r}")

    def expression(self, key: str, scope: Scope, calls: Mapping[str, int] | None = None) -> Expression:
        value = self.required(key)
        with self.blame(key):
            return read_expression(value, scope, calls)


def read_expression(value: object, scope: Scope, calls: Mapping[str, int] | None = None) -> Expression:
    """Parse a text or take a number. A matrix may be used only as an argument of `weighted_sum`."""
    text = value if isinstance(value, str) else repr(finite_number(value, "a value without quotes"))
    expression = parse(text, [*scope.names, *scope.matrices], calls, scope.functions)
    if getattr(expression, "operator", "") != "weighted_sum":
        for name in sorted(names_in(expression).intersection(scope.matrices)):
            where = "in a matrix, and in the weights and the delays of weighted_sum(...)"
            raise EntryError(f"`{name}` belongs to a pair of nodes, so it may stand only {where}", word=name)
    return expression
