"""Hold an imported file's named formulas. Each is parsed when first needed, so an unused one cannot cause an error."""

import contextlib
import functools
import graphlib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import ModelError
from ..language.expressions import Expression, Name, Operation, evaluate, substituted, walk
from .arithmetic import checked_size

LazyExpression = Callable[[], Expression]  # it parses its expression only when called


def lazy(expression: Expression) -> LazyExpression:
    return lambda: expression


def line_error(line: int, cause: str) -> ModelError:
    """Return a `ModelError` for this line of the imported file."""
    error = ModelError(f"line {line}: {cause}")
    error.line = line
    return error


def unsupported(line: int, what: str) -> ModelError:
    return line_error(line, f"{what} cannot be carried over")


@contextlib.contextmanager
def on_line(line: int) -> Iterator[None]:
    """Give this line number to a `ModelError` in this block that has none yet."""
    try:
        yield
    except ModelError as error:
        raise (error if error.line else line_error(line, str(error))) from None


def symbols_in(expression: Expression) -> set[str]:
    """Return the names that an expression uses, and its operators and functions."""
    found = (each for each in walk(expression) if isinstance(each, Name | Operation))
    return {each.text if isinstance(each, Name) else each.operator for each in found}


@dataclass
class Formulas:
    """This holds a file's definitions and functions.

    A function's arguments begin with a dot, so that none is taken for another name.
    """

    lines: dict[str, int] = field(default_factory=dict)  # the line that declares each of the cell's names
    readers: dict[str, LazyExpression] = field(default_factory=dict)
    arguments: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def define(self, name: str, reader: LazyExpression) -> None:
        self.readers[name] = functools.cache(reader)

    def with_more(self, readers: Mapping[str, LazyExpression]) -> "Formulas":
        return Formulas(self.lines, {**self.readers, **readers}, self.arguments)

    def needed_by(self, *expressions: Expression) -> dict[str, Expression]:
        """Return the formulas that the expressions need, directly or not, each after those that it needs itself."""
        uses: dict[str, list[str]] = {}
        waiting = sorted(name for each in expressions for name in symbols_in(each) & self.readers.keys())
        while waiting:
            if (name := waiting.pop()) not in uses:
                with on_line(self.lines[name]):
                    uses[name] = sorted(symbols_in(self.readers[name]()) & self.readers.keys())
                waiting += uses[name]
        try:
            return {name: self.readers[name]() for name in graphlib.TopologicalSorter(uses).static_order()}
        except graphlib.CycleError as error:
            circle = error.args[1]
            raise line_error(self.lines[circle[0]], f"these go in a circle: {' -> '.join(circle[:20])}") from None

    def dependents(self, sources: Collection[str], *expressions: Expression) -> set[str]:
        """Return the sources, and each formula that the expressions need and that depends on a source."""
        found = set(sources)
        for name, body in self.needed_by(*expressions).items():
            found |= {name} if symbols_in(body) & found else set()
        return found

    def depends(self, expression: Expression, sources: Collection[str]) -> bool:
        return bool(symbols_in(expression) & self.dependents(sources, expression))

    def _inlined_bodies(self, expression: Expression, to_inline: Collection[str]) -> dict[str, Expression]:
        bodies: dict[str, Expression] = {}
        for name, body in self.needed_by(expression).items():
            with on_line(self.lines[name]):
                bodies[name] = checked_size(self._inline(body, bodies, to_inline))
        return bodies

    def _inline(
        self, expression: Expression, bodies: Mapping[str, Expression], to_inline: Collection[str]
    ) -> Expression:
        if isinstance(expression, Name) and expression.text in to_inline:
            return bodies.get(expression.text, expression)
        if not isinstance(expression, Operation):
            return expression
        name, operands = (
            expression.operator,
            tuple(self._inline(each, bodies, to_inline) for each in expression.operands),
        )
        if name not in self.arguments:
            return Operation(name, operands)
        return checked_size(substituted(bodies[name], dict(zip(self.arguments[name], operands, strict=True))))

    def inlined(self, expression: Expression, sources: Collection[str]) -> Expression:
        """Inline an expression's functions, and those of its definitions that depend on the sources."""
        to_inline = self.dependents(sources, expression)
        return checked_size(self._inline(expression, self._inlined_bodies(expression, to_inline), to_inline))

    def value(self, expression: Expression, values: Mapping[str, Any]) -> Any:
        bodies, known = self._inlined_bodies(expression, ()), dict(values)
        for name, body in bodies.items():
            if name not in self.arguments:
                known[name] = evaluate(body, known)
        return evaluate(self._inline(expression, bodies, ()), known)
