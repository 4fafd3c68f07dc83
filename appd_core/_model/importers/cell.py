"""Define `Cell`, which the XPPAUT and SBML importers fill in and writing.py turns into a model file."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..checks import LONGEST_NAME
from ..entries import Firing
from ..errors import ModelError
from ..language.expressions import COUPLING_ARGUMENT_COUNTS, FUNCTIONS, Expression, Name, substituted
from ..schema.sections import MOST_ENTRIES
from .arithmetic import add, negate, terms_of
from .formulas import Formulas, LazyExpression, line_error, on_line, symbols_in, unsupported

OPERATORS = {"add", "multiply", "negate", "invert", "power", *FUNCTIONS, *COUPLING_ARGUMENT_COUNTS}
STUCK = 0.02  # the share of the time above a threshold that is more than a step's overshoot explains
Diffusion = dict[tuple[str, str], Expression]  # one of each symmetric pair of K's entries


@dataclass
class Cell:
    """This holds a single cell's equations, values and plotting hints, as another program's file gives them."""

    title: str
    time_unit: str = ""
    comments: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # where the file could be understood otherwise
    labels: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    formulas: Formulas = field(default_factory=Formulas)
    starts: dict[str, LazyExpression] = field(default_factory=dict)  # the variables' initial values, in their order
    frozen: dict[str, LazyExpression] = field(default_factory=dict)  # formulas of constants that became numbers
    rates: dict[str, Expression] = field(default_factory=dict)
    diffusion: Diffusion = field(default_factory=dict)
    added: dict[str, str] = field(default_factory=dict)  # the names given to added parameters, such as "noise"
    firing: Firing | None = None
    firing_line: int = 0
    periods: dict[str, float] = field(default_factory=dict)
    positive: list[str] = field(default_factory=list)  # the variables that get a reflecting bound at 0
    duration: float = 0.0  # the file's length of a run, a hint for the pace; the next two are hints for the plot
    plane: list[str] = field(default_factory=list)
    views: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def varying(self) -> set[str]:
        return {"t", *self.starts}

    @property
    def equations(self) -> list[Expression]:
        """Return every expression on which the cell's trajectory depends."""
        firing = [self.firing.threshold, *self.firing.reset.values()] if self.firing else []
        return [*self.rates.values(), *self.diffusion.values(), *firing]

    def declare(self, wanted: str, line: int, is_parameter: bool = False) -> str:
        """Reserve and return the valid, free name nearest to the wanted one.

        Only a parameter may share its name with a built-in function.
        """
        name = re.sub(r"\W", "_", wanted, flags=re.ASCII)[: LONGEST_NAME - 8]
        name = f"_{name}" if name[:1].isdigit() else name
        stem, count = name, 1
        while name == "t" or name in self.formulas.lines or (name in OPERATORS and not is_parameter):
            count += 1
            name = f"{stem}_{count}"
        self.formulas.lines[name] = line
        return name

    def declare_own(self, wanted: str) -> str:
        """Reserve a name for something that the import adds.

        It differs from the file's names in more than letter case.
        """
        taken = {name.lower() for name in self.formulas.lines}
        return self.declare(f"added_{wanted}" if wanted.lower() in taken else wanted, 0)

    def add_parameter(self, wanted: str) -> Name:
        self.added[wanted] = self.declare_own(wanted)
        return Name(self.added[wanted])

    def add_definition(self, wanted: str, line: int, body: Expression) -> str:
        self.formulas.define(name := self.declare(wanted, line), lambda: body)
        return name

    def check_size(self) -> None:
        if not self.starts:
            raise ModelError("the file has no differential equation")
        if len(self.starts) > (most := MOST_ENTRIES["variables"]):
            name = list(self.starts)[most]
            cause = f"a model may have {most} variables, and with `{name}` and any after it this has {len(self.starts)}"
            raise line_error(self.formulas.lines[name], cause)

    def at_start(self, expression: Expression, line: int, what: str) -> float:
        """Evaluate an expression at time 0. If it is not finite, the error calls it `what`."""
        with on_line(line):
            value = float(self.formulas.with_more(self.starts).value(expression, self.parameters | {"t": 0.0}))
        if not math.isfinite(value):
            raise line_error(line, f"{what} is not a finite number at the start")
        return value

    def start(self, name: str) -> float:
        return self.at_start(Name(name), self.formulas.lines[name], f"`{name}`")

    def _parameters_used(self, formula: Expression) -> list[str]:
        bodies = self.formulas.with_more(self.starts).needed_by(formula).values()
        return sorted(set().union(*map(symbols_in, [formula, *bodies])) & self.parameters.keys())

    def warn_of_frozen_values(self) -> None:
        """Add a caution for the starts and constants that the file computes from parameters, and that stay numbers."""
        needed = set().union(*map(symbols_in, [*self.equations, *self.formulas.needed_by(*self.equations).values()]))
        constants = {name: formula for name, formula in self.frozen.items() if name in needed}
        for what, formulas in (("start", self.starts), ("value", constants)):
            sources = {name: found for name, each in formulas.items() if (found := self._parameters_used(each()))}
            if sources:
                parameters = _listed(sorted(set().union(*sources.values())))
                self.cautions.append(
                    f"line {self.formulas.lines[next(iter(sources))]}: the {what} of {_listed(sources)} is worked out "
                    f"once from {parameters}, and does not follow a change of that parameter; change the {what} too"
                )

    def set_firing(self, excess: Expression, reset: Mapping[str, Expression], line: int, event: str) -> None:
        """Set the threshold and the reset from an event that happens when `excess` rises through 0.

        The reset's right sides see the state before it.
        """
        if self.firing:
            raise unsupported(line, f"a second event, {event},")
        if others := [name for name in reset if name not in self.starts]:
            raise unsupported(line, f"{event}, which sets `{others[0]}` and not only variables,")
        terms = terms_of(excess)
        for name in (name for name in reset if Name(name) in terms):
            rest = [each for index, each in enumerate(terms) if index != terms.index(Name(name))]
            if not self.formulas.depends(threshold := add(*map(negate, rest)), [name]):
                break
        else:
            raise unsupported(line, f"{event}, which does not reset a variable that rises to a threshold,")
        if self.at_start(excess, line, "the event's condition") >= 0:
            raise unsupported(line, f"{event}, with `{name}` not below its threshold at the start,")
        self.firing, self.firing_line = Firing(name, threshold, dict(reset), None), line
        if self.formulas.depends(add(threshold, substituted(reset[name], {name: threshold})), self.varying):
            self.cautions.append(
                f"line {line}: if a reset leaves `{name}` at its threshold or above, it comes again at once"
            )

    def check_resets(self, states: Mapping[str, Array]) -> None:
        """Refuse the file if this trajectory stays above its threshold after a reset.

        The file's own program would wait for the next crossing, but a model file's cell fires for as long as it is
        above.
        """
        if firing := self.firing:
            excess = self.formulas.value(
                add(Name(firing.variable), negate(firing.threshold)), {**self.parameters, **states}
            )
            if np.mean(excess > 0) > STUCK:
                raise unsupported(self.firing_line, f"an event that leaves `{firing.variable}` above its threshold")


def _listed(names: Collection[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def upper_triangle(names: Collection[str]) -> list[tuple[str, str]]:
    """Return the (row, column) pairs of a matrix's upper triangle, which are the keys of a `Diffusion`."""
    return [(row, column) for index, row in enumerate(names) for column in list(names)[index:]]
