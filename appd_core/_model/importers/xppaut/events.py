"""Read the `global` events of an XPPAUT file, as a threshold or as events at fixed times."""

import re
from collections.abc import Callable, Collection, Iterator

from ...language.expressions import Expression, Name, substituted
from ..arithmetic import checked_size, negate
from ..cell import Cell
from ..formulas import line_error, on_line, symbols_in, unsupported
from ..timed import TimedEvent, add_clock, apply_timed, crossing
from .lines import Statement

Parser = Callable[[Statement, str], Expression]
MOST_TIMED = 100
GLOBAL = re.compile(r"([-+]?[01])\s*(?:\{([^{}]*+)\}|([^{}]++))\s*\{([^{}]*+)\}\s*;?")


def _parts(statement: Statement) -> re.Match[str]:
    if not (found := GLOBAL.fullmatch(statement.text)):
        raise line_error(statement.line, "write an event as in global 1 v-1 {v=0}")
    return found


def _assignments(statement: Statement) -> Iterator[tuple[str, str]]:
    """Yield the name, in lower case, and the formula of each assignment that is not just for the output."""
    for written, _, text in (each.partition("=") for each in _parts(statement)[4].split(";") if each.strip()):
        if (key := written.strip().lower()) != "out_put":
            yield key, text


class Events:
    """This reads a file's events.

    Make it before any formula is parsed. A parameter that an event sets gets a definition for its present value, and
    `names` is changed so that formulas use that.
    """

    def __init__(self, cell: Cell, statements: list[Statement], names: dict[str, Expression]) -> None:
        self._cell, self._statements, self._names = cell, statements, names
        self.originals: dict[str, str] = {}  # the parameters that events set, by the names of their present values
        self._thresholds: list[tuple[Expression, dict[str, Expression], int]] = []
        for each in statements:
            for key, _ in _assignments(each):
                if isinstance(target := names.get(key), Name) and target.text in cell.parameters:
                    names[key] = Name(present := cell.declare(f"{target.text}_now", each.line))
                    self.originals[present] = target.text

    def _changes(self, statement: Statement, formula: Parser) -> dict[str, Expression]:
        """Return what an event sets. Variables change in turn, and all else keeps its value meanwhile."""
        formulas, changes = self._cell.formulas, dict[str, Expression]()
        for key, text in _assignments(statement):
            if not isinstance(target := self._names.get(key), Name) or target.text == "t":
                raise unsupported(statement.line, f"an event (`global`) that sets `{key[:40]}`")
            value = formula(statement, text)
            value = formulas.inlined(value, ()) if symbols_in(value) & formulas.arguments.keys() else value
            variables = {name: each for name, each in changes.items() if name in self._cell.starts}
            changes[target.text] = checked_size(substituted(value, variables))
        return changes

    def _timed(
        self, line: int, sign: int, time: Expression, slope: float, changes: dict[str, Expression]
    ) -> list[TimedEvent]:
        """Return the event at this time, unless it can never happen."""
        cell, moment = self._cell, self._cell.at_start(time, line, "the event's time")
        time = time if cell.formulas.depends(time, cell.parameters) else moment
        switches = {name: each for name, each in changes.items() if name in self.originals}
        reset = {name: each for name, each in changes.items() if name in cell.starts}
        for name in changes.keys() - switches.keys() - reset.keys():
            raise unsupported(line, f"an event (`global`) that sets `{name}`")
        for name in (name for name, each in switches.items() if cell.formulas.depends(each, cell.starts)):
            raise unsupported(line, f"an event (`global`) that sets `{self.originals[name]}` from a variable")
        if sign == 0 and moment == 0:
            if symbols_in(time):
                cell.cautions.append(f"line {line}: this event stays at the start, even if its time is changed")
            return [TimedEvent(line, 0.0, switches, reset)]
        if sign * slope < 0 or moment <= 0:
            cell.cautions.append(f"line {line}: this event never happens, since no crossing of its sign follows time 0")
            if reset and symbols_in(time) and sign * slope >= 0:
                cell.cautions.append(f"line {line}: with a later time it still sets no variable; change the file")
        elif sign == 0:
            cell.cautions.append(f"line {line}: XPPAUT misses an event of sign 0 between its steps; here it happens")
        if sign * slope < 0 or (moment <= 0 and not symbols_in(time)):
            return []
        return [TimedEvent(line, time, switches, reset)]

    def _read_one(self, statement: Statement, formula: Parser, noises: Collection[str]) -> list[TimedEvent]:
        """Return an event at a fixed time. Any other is kept as a threshold, which may need the timed ones' values."""
        cell, line, found = self._cell, statement.line, _parts(statement)
        if not (changes := self._changes(statement, formula)):
            return []
        if any(cell.formulas.depends(each, noises) for each in changes.values()):
            raise unsupported(line, "a random reset")
        sign, condition = int(found[1]), formula(statement, found[2] or found[3] or "")
        is_fixed = not cell.formulas.depends(condition, [*noises, *self.originals])
        if is_fixed and (zero := crossing(cell, condition, line)):
            return self._timed(line, sign, *zero, changes)
        if sign == 0 or cell.formulas.depends(condition, noises):
            raise unsupported(line, "an event (`global`) of sign 0, or with a random condition,")
        reset = {self.originals.get(name, name): each for name, each in changes.items()}
        self._thresholds.append((condition if sign > 0 else negate(condition), reset, line))
        return []

    def read(self, formula: Parser, noises: Collection[str]) -> None:
        """Give the cell its events. `formula` parses a piece of a statement."""
        timed = list[TimedEvent]()
        for each in self._statements:
            with on_line(each.line):
                timed += self._read_one(each, formula, noises)
            if len(timed) > MOST_TIMED:
                raise line_error(each.line, f"a file may have {MOST_TIMED} events at fixed times")
        later_resets = apply_timed(self._cell, timed, self.originals)
        for excess, reset, line in self._thresholds:
            self._cell.set_firing(excess, reset, line, "this event (`global`)")
        if later_resets:
            add_clock(self._cell, later_resets)
