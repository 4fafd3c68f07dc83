"""Read an XPPAUT file as a cell."""

import functools
import itertools
import re
from collections.abc import Collection

from ...checks import unknown
from ...language.expressions import Expression, Name, walk
from ...schema.document import check_length
from ..arithmetic import add, operands_of
from ..cell import Cell
from ..formulas import LazyExpression, line_error, on_line, symbols_in, unsupported
from ..wiener import extract_diffusion
from .events import Events
from .expressions import BUILT_IN, parse_formula
from .lines import NUMBER, Statement, statements
from .lists import entries
from .old_format import is_old, old_statements
from .options import Options

MOST_COMMENTS = 12  # lines that are kept from the file's head


class _Reader:
    def __init__(self, title: str, found: list[Statement]) -> None:
        self.cell, self.found = Cell(title), found
        self.options = Options(self.of_kind("options"))
        self.names: dict[str, Expression] = {"t": add(Name("t"), self.options.number("t0", 0.0))}
        self.functions: dict[str, tuple[str, int]] = {}
        self.noises: list[str] = []

    def of_kind(self, *kinds: str) -> list[Statement]:
        return [each for each in self.found if each.kind in kinds]

    def caution(self, line: int, text: str) -> None:
        self.cell.cautions.append(f"line {line}: {text}")

    def formula(self, statement: Statement, text: str | None = None) -> Expression:
        arguments = {each.lower(): Name(f".{each.replace('.', '_')}") for each in statement.arguments}
        with on_line(statement.line):
            return parse_formula(statement.text if text is None else text, self.names | arguments, self.functions)

    def declare(self, written: str, statement: Statement) -> str:
        if (key := written.lower()) in self.names or key in self.functions:
            raise line_error(statement.line, f"`{written[:40]}` is already in use; letter case does not count")
        name = self.cell.declare(written, statement.line, statement.kind == "parameter")
        if written[0].isdigit() or not re.fullmatch(r"[\w.]+", written):
            self.cell.labels[name] = written[:40]
        if statement.kind == "function":
            if key in BUILT_IN or len({each.lower() for each in statement.arguments}) < len(statement.arguments):
                raise line_error(statement.line, f"`{written[:40]}` is built in, or has two arguments of one name")
            self.functions[key] = name, len(statement.arguments)
            self.cell.formulas.arguments[name] = tuple(f".{each.replace('.', '_')}" for each in statement.arguments)
        else:
            self.names[key] = Name(name)
        return name

    def declare_all(self) -> None:
        cell = self.cell
        for each in self.of_kind("rate"):
            cell.starts[self.declare(each.name, each)] = float
        cell.check_size()
        for each in self.of_kind("parameter", "number", "wiener"):
            for written, value in entries(each, cell.cautions):
                name = self.declare(written, each)
                if each.kind == "parameter":
                    cell.parameters[name] = value
                elif each.kind == "number":
                    cell.formulas.define(name, functools.partial(float, value))
                else:
                    self.noises.append(name)
        for each in self.of_kind("fixed", "derived", "function"):
            cell.formulas.define(self.declare(each.name, each), functools.partial(self.formula, each))

    def variable(self, written: str, line: int) -> str:
        found = self.names.get(written.lower())
        if not isinstance(found, Name) or found.text not in self.cell.starts:
            raise line_error(line, unknown("variable", written, self.cell.starts))
        return found.text

    def without_tail(self, statement: Statement) -> Statement:
        """Return a start such as `x(0)=2, y(0)=3` with only the number that XPPAUT takes from it."""
        found = re.match(rf"([-+]?{NUMBER}) ?([,;])", statement.text)
        if statement.kind != "start" or not found:
            return statement
        number = found[1] if found[2] == "," or found[1].startswith("-") else "0"
        self.caution(statement.line, f"`{statement.name}` starts at {number}, as XPPAUT reads a line with `{found[2]}`")
        return statement._replace(text=number)

    def read_starts(self) -> None:
        for each in map(self.without_tail, self.of_kind("init", "start")):
            starts: list[tuple[str, LazyExpression]] = (
                [(each.name, functools.cache(functools.partial(self.formula, each)))]
                if each.kind == "start"
                else [(name, functools.partial(float, value)) for name, value in entries(each, self.cell.cautions)]
            )
            for written, start in starts:
                self.cell.starts[self.variable(written, each.line)] = start
            if each.kind == "start" and not re.fullmatch(rf"[-+]?{NUMBER}", each.text):
                if self.cell.formulas.depends(starts[0][1](), self.noises):
                    raise unsupported(each.line, "a random start")
                self.caution(each.line, f"`{each.name}` starts at this formula's value, which XPPAUT does not work out")

    def check_formulas(self, switched: Collection[str]) -> None:
        """Refuse, or add a caution for, each formula that XPPAUT would compute differently from a model file."""
        cell, formulas = self.cell, self.cell.formulas
        used, lines = formulas.needed_by(*cell.equations), formulas.lines
        steady = formulas.with_more(dict.fromkeys(switched, float))  # XPPAUT derives parameters anew after an event
        varying = steady.dependents(cell.varying, *cell.equations)
        fixed = {each.line for each in self.of_kind("fixed")}
        derived = {each.line for each in self.of_kind("derived")}
        for name, body in (used | cell.rates).items():
            line = lines[name]
            if line in derived and name in varying:
                raise unsupported(line, f"a derived parameter that depends on time or on a variable (`!{name}`)")
            later = [each for each in symbols_in(body) & used.keys() if lines[each] in fixed and lines[each] > line]
            if line in fixed and later:
                self.caution(line, f"`{min(later)}` comes later, so XPPAUT takes its last value; here it is up to date")
            for divisor in (each for part in walk(body) for each in operands_of(part, "mod")[1:]):
                has_argument = any(each.startswith(".") for each in symbols_in(divisor))
                if not has_argument and cell.at_start(divisor, line, "a divisor of `mod`") < 0:
                    raise unsupported(line, "`mod` with a negative divisor")


def read_ode(text: str, title: str) -> Cell:
    check_length(text)
    reader = _Reader(title, found := list(old_statements(text) if is_old(text) else statements(text)))
    cell = reader.cell
    head = itertools.takewhile(lambda each: each.kind == "comment", found)
    cell.comments += [each.text for each in head if each.text][:MOST_COMMENTS]
    for each in reader.of_kind("caution"):
        reader.caution(each.line, each.text)
    reader.options.check()
    reader.declare_all()
    events = Events(cell, reader.of_kind("global"), reader.names)
    cell.rates = dict(zip(cell.starts, map(reader.formula, reader.of_kind("rate")), strict=True))
    reader.read_starts()
    extract_diffusion(cell, reader.noises, reader.options.lateness)
    events.read(reader.formula, reader.noises)
    reader.check_formulas(events.originals)
    cell.warn_of_frozen_values()
    reader.options.apply(cell, reader.names)
    if start := reader.options.number("t0", 0.0):
        cell.comments.append(f"Time 0 here is the file's time {start:g}.")
    return cell
