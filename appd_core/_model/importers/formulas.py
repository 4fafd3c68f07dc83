"""A file's named formulas. Each is read when it is first needed, so one that only serves a display does no harm."""

import contextlib
import functools
import graphlib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import ModelError
from ..language.expressions import Expression, Name, Operation, evaluate, substituted, walk
from .arithmetic import manageable

Reader = Callable[[], Expression]


def reader_of(expression: Expression) -> Reader:
    return lambda: expression


def refusal(line: int, cause: str) -> ModelError:
    error = ModelError(f"line {line}: {cause}")
    error.line = line
    return error


def unsupported(line: int, what: str) -> ModelError:
    return refusal(line, f"{what} cannot be carried over")


@contextlib.contextmanager
def on_line(line: int) -> Iterator[None]:
    """A fault in here that has no line yet is this line's."""
    try:
        yield
    except ModelError as error:
        raise (error if error.line else refusal(line, str(error))) from None


def mentioned(expression: Expression) -> set[str]:
    """Its names, and the functions that it calls."""
    found = (each for each in walk(expression) if isinstance(each, Name | Operation))
    return {each.text if isinstance(each, Name) else each.operator for each in found}


@dataclass
class Formulas:
    """Definitions and functions. A function's arguments begin with a dot, so that none is taken for another name."""

    lines: dict[str, int] = field(default_factory=dict)  # of these, and of the cell's other names
    readers: dict[str, Reader] = field(default_factory=dict)
    arguments: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def define(self, name: str, reader: Reader) -> None:
        self.readers[name] = functools.cache(reader)

    def with_more(self, readers: Mapping[str, Reader]) -> "Formulas":
        return Formulas(self.lines, {**self.readers, **readers}, self.arguments)

    def behind(self, *expressions: Expression) -> dict[str, Expression]:
        """Those that the expressions need, each after those that it needs itself."""
        uses: dict[str, list[str]] = {}
        waiting = sorted(name for each in expressions for name in mentioned(each) & self.readers.keys())
        while waiting:
            if (name := waiting.pop()) not in uses:
                with on_line(self.lines[name]):
                    uses[name] = sorted(mentioned(self.readers[name]()) & self.readers.keys())
                waiting += uses[name]
        try:
            return {name: self.readers[name]() for name in graphlib.TopologicalSorter(uses).static_order()}
        except graphlib.CycleError as error:
            circle = error.args[1]
            raise refusal(self.lines[circle[0]], f"these go in a circle: {' -> '.join(circle[:20])}") from None

    def touched(self, sources: Collection[str], *expressions: Expression) -> set[str]:
        """The sources, and those formulas behind the expressions that depend on one."""
        found = set(sources)
        for name, body in self.behind(*expressions).items():
            found |= {name} if mentioned(body) & found else set()
        return found

    def depends(self, expression: Expression, sources: Collection[str]) -> bool:
        return bool(mentioned(expression) & self.touched(sources, expression))

    def _bodies(self, expression: Expression, opened: Collection[str]) -> dict[str, Expression]:
        bodies: dict[str, Expression] = {}
        for name, body in self.behind(expression).items():
            with on_line(self.lines[name]):
                bodies[name] = manageable(self._opened(body, bodies, opened))
        return bodies

    def _opened(self, expression: Expression, bodies: Mapping[str, Expression], opened: Collection[str]) -> Expression:
        if isinstance(expression, Name) and expression.text in opened:
            return bodies.get(expression.text, expression)
        if not isinstance(expression, Operation):
            return expression
        name, operands = expression.operator, tuple(self._opened(each, bodies, opened) for each in expression.operands)
        if name not in self.arguments:
            return Operation(name, operands)
        return manageable(substituted(bodies[name], dict(zip(self.arguments[name], operands, strict=True))))

    def written_out(self, expression: Expression, sources: Collection[str]) -> Expression:
        """Without functions, and without the definitions that depend on these sources."""
        opened = self.touched(sources, expression)
        return manageable(self._opened(expression, self._bodies(expression, opened), opened))

    def value(self, expression: Expression, values: Mapping[str, Any]) -> Any:
        bodies, known = self._bodies(expression, ()), dict(values)
        for name, body in bodies.items():
            if name not in self.arguments:
                known[name] = evaluate(body, known)
        return evaluate(self._opened(expression, bodies, ()), known)
