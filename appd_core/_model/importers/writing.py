"""Write a cell as the model file of a population, with noise and coupling that are zero at first."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..errors import ModelError
from ..language.expressions import Expression, Name, Operation, substituted
from ..runnable import runnable
from ..schema.parameters import MOST_SLIDERS, usual_range
from ..schema.reader import read_spec
from ..schema.sections import MOST_ENTRIES
from ..spec import Spec
from .arithmetic import add, call, from_template, multiply, negate, number_text, to_text
from .cell import Cell
from .formulas import line_error, symbols_in
from .toml_text import comment, inline_table, numbers, quoted

MOST_CAUTIONS = 20
HELP = {
    "noise": "Adds to the diffusion of {0}, so that the cells drift apart.",
    "coupling": "Draws each cell's {0} toward the mean of all.",
    "molecular_noise": "The chemical Langevin noise: 1 over the number of molecules in a unit of substance.",
}


class Fit(NamedTuple):
    """This holds the sliders' ranges, the views and the pace that short runs of the cell suggest."""

    tops: Mapping[str, float] = {}  # the maxima of the added sliders, by the keys of HELP
    views: Mapping[str, tuple[float, float]] = {}
    pace: float = 0.0
    log_views: Mapping[str, tuple[float, float]] = {}


class Writer:
    """This writes a cell as a model file. Making one adds the noise and coupling parameters to the cell."""

    def __init__(self, cell: Cell, source: str) -> None:
        self.cell, self._source, self.first = cell, source, next(iter(cell.starts))
        self._used = cell.formulas.needed_by(*cell.equations)
        self._implicit = self._implicit_arguments()
        self._noise, self._strength = cell.add_parameter("noise"), cell.add_parameter("coupling")
        self._population, self._coupling_term = self._coupling()
        needed = set().union(*map(symbols_in, [*cell.equations, *self._used.values()]))
        names, room = (
            sorted(cell.parameters, key=lambda name: name not in needed),
            MOST_ENTRIES["parameters"] - len(cell.added),
        )
        self._parameters = names[:room]
        self._used |= {name: cell.parameters[name] for name in names[room:] if name in needed}
        self._start = [cell.start(name) for name in cell.starts]

    def _implicit_arguments(self) -> dict[str, list[str]]:
        """Return, for each function, the varying names that its body uses.

        A model file must pass those as arguments.
        """
        implicit: dict[str, list[str]] = {}
        varying = self.cell.formulas.dependents(self.cell.varying, *self.cell.equations)
        for name in filter(self.cell.formulas.arguments.__contains__, self._used):
            seen = symbols_in(self._used[name]) & varying
            implicit[name] = sorted({each for other in seen for each in implicit.get(other, [other])})
        return implicit

    def _coupling(self) -> tuple[dict[str, Expression], Expression]:
        """Return the population numbers that the coupling needs, and its term: the mean of y - x over all cells y.

        For a phase it is the mean of sin(y - x).
        """
        x = Name(self.first)
        if not (period := self.cell.periods.get(self.first)):
            return {(mean := self.cell.declare_own(f"mean_{x.text}")): call("mean", x)}, add(Name(mean), negate(x))
        angle = x if period == math.tau else from_template("2*pi*a/b", x, period)
        cosine, sine = (self.cell.declare_own(f"mean_{each}_{x.text}") for each in ("cos", "sin"))
        means = {cosine: call("mean", call("cos", angle)), sine: call("mean", call("sin", angle))}
        term = add(from_template("a*cos(b)", Name(sine), angle), from_template("-a*sin(b)", Name(cosine), angle))
        return means, multiply(period / math.tau, term)

    def _with_implicit(self, expression: Expression) -> Expression:
        """Add the implicit arguments to each call. A call with no argument gets a 0, since a model file needs one."""
        if not isinstance(expression, Operation):
            return expression
        operands = (
            *map(self._with_implicit, expression.operands),
            *map(Name, self._implicit.get(expression.operator, [])),
        )
        return Operation(expression.operator, operands or (0.0,))

    def _formula(self, expression: Expression, arguments: Mapping[str, Name] = {}) -> str:
        if isinstance(expression, float):
            return number_text(expression)
        pi_is_free = "pi" not in self.cell.formulas.lines and Name("pi") not in arguments.values()
        return f'"{to_text(substituted(self._with_implicit(expression), arguments), pi_is_free)}"'

    def _function(self, name: str) -> str:
        body, arguments = self._used[name], dict[str, Name]()
        for key in self.cell.formulas.arguments[name]:
            plain = f"_{key[1:]}" if key[1].isdigit() else key[1:]
            while plain in symbols_in(self._with_implicit(body)) or Name(plain) in arguments.values():
                plain += "_"
            arguments[key] = Name(plain)
        head = ", ".join([*(each.text for each in arguments.values()), *self._implicit[name]]) or "unused_"
        return f"{quoted(f'{name}({head})')} = {self._formula(body, arguments)}"

    def _label(self, name: str) -> dict[str, str]:
        return {"label": quoted(label)} if (label := self.cell.labels.get(name, name)).strip() not in ("", name) else {}

    def _parameter_lines(self, fit: Fit) -> Iterator[str]:
        for kind in filter(self.cell.added.__contains__, HELP):
            words = quoted(HELP[kind].format(self.cell.labels.get(self.first, self.first)))
            entries = {"value": "0", "range": numbers(0, fit.tops.get(kind, 1)), "help": words}
            yield f"{self.cell.added[kind]} = {inline_table(entries)}"
        for index, name in enumerate(self._parameters, len(self.cell.added)):
            value = self.cell.parameters[name]
            more = ({"range": numbers(*usual_range(value))} if index < MOST_SLIDERS else {}) | self._label(name)
            yield f"{name} = {inline_table({'value': number_text(value), **more}) if more else number_text(value)}"

    def _diffusion(self, row: str, column: str) -> Expression:
        return add(self._noise if row == column == self.first else 0.0, self.cell.diffusion.get((row, column), 0.0))

    def _variable_lines(self, name: str, fit: Fit) -> list[str]:
        cell, firing = self.cell, self.cell.firing
        term = multiply(self._strength, self._coupling_term) if name == self.first else 0.0
        entries = {"rate": self._formula(add(cell.rates[name], term))}
        for other in cell.starts:
            if (entry := self._diffusion(name, other)) != 0:
                entries["diffusion" if other == name else f"cross_diffusion.{other}"] = self._formula(entry)
        if firing and firing.variable == name:
            entries["threshold"] = self._formula(firing.threshold)
            entries["reset"] = inline_table({key: self._formula(each) for key, each in firing.reset.items()})
        if name in cell.periods:
            entries["period"] = '"2*pi"' if cell.periods[name] == math.tau else number_text(cell.periods[name])
        if name in cell.positive:
            entries["bounds"] = "[0, inf]"
        if name in fit.views:
            entries["view"] = numbers(*fit.views[name])
        if name in fit.log_views:
            entries["log"] = f"{numbers(*fit.log_views[name])}  # a logarithmic axis, shown in place of the view"
        return [f"{key} = {text}" for key, text in (entries | self._label(name)).items()]

    def _head(self, fit: Fit) -> Iterator[str]:
        cell, kept = self.cell, {*self._used, *self._parameters}
        unused = [name for name in (*cell.formulas.readers, *cell.parameters) if name not in kept]
        comments = [f"Converted from {self._source}.", *cell.comments]
        comments += [f"Caution: {each}." for each in cell.cautions[:MOST_CAUTIONS]]
        if unused:
            comments.append(f"Left out, since these equations do not need them: {', '.join(unused)}.")
        yield from (line for each in comments for line in comment(each))
        yield f"name = {quoted(cell.title[:100])}"
        if cell.time_unit:
            yield f"time_unit = {quoted(cell.time_unit)}"
        if fit.pace:
            yield f"pace = {number_text(fit.pace)}"
        if len(cell.plane) == 2:
            yield f"plane = [{', '.join(map(quoted, cell.plane))}]"

    def _text(self, fit: Fit) -> str:
        names = sorted(self._used, key=lambda name: (self.cell.formulas.lines[name], name))
        definitions = {name: self._used[name] for name in names if name not in self._implicit}
        tables = {
            "parameters": list(self._parameter_lines(fit)),
            "functions": [self._function(name) for name in names if name in self._implicit],
            "definitions": [f"{name} = {self._formula(each)}" for name, each in definitions.items()],
            "population": [f"{name} = {self._formula(each)}" for name, each in self._population.items()],
            **{f"variables.{name}": self._variable_lines(name, fit) for name in self.cell.starts},
            "starts.default": ['label = "As in the file"', f"centers = [{numbers(*self._start)}]"],
        }
        blocks = [list(self._head(fit)), *([f"[{title}]", *each] for title, each in tables.items() if each)]
        return "\n\n".join("\n".join(each) for each in blocks) + "\n"

    def spec(self, fit: Fit) -> Spec:
        """Write the model file, and read it back. An error names the line of the imported file, where that is known."""
        text = self._text(fit)
        try:
            spec = read_spec(text, self.cell.title)
            runnable(spec, spec.defaults)
        except ValueError as error:
            cause = re.sub(r"\Aline \d+: ", "", str(error))
            entry = re.match(r"\w+\.(\w+)", cause)
            line = self.cell.formulas.lines.get(entry[1]) if entry else 0
            raise (line_error(line, cause) if line else ModelError(cause)) from None
        return spec
