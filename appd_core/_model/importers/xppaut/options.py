"""Read the `@` options of an XPPAUT file."""

import math
import re
from collections.abc import Iterable, Mapping

from ...language.expressions import Expression, Name
from ..cell import Cell
from ..formulas import unsupported
from .lines import NUMBER, Statement

LATENESS = {"e": 0.0, "b": 1.0}  # forward and backward Euler; the other solvers have ½
ADAPTIVE = tuple("gqsc582")  # Gear, quality Runge-Kutta, stiff, CVODE, the two of Dormand and Prince, and Rosenbrock
PERIOD_TOLERANCE = 2e-3  # so that a period of 6.28 is taken as 2π
# XPPAUT knows an option by its beginning.
KNOWN = "axes dt fold meth t0 tor_per total xhi xlo xmax xmin xp yhi ylo ymax ymin yp"


class Options:
    def __init__(self, statements: Iterable[Statement]) -> None:
        self._given: dict[str, list[tuple[int, str]]] = {name: [] for name in KNOWN.split()}
        for each in statements:
            for key, _, value in (word.partition("=") for word in re.split(r"[\s,]+", each.text.lower())):
                name = next((name for name in self._given if key.startswith(name)), "")
                if name and value and not (key[-1].isdigit() and key != name) and not key.startswith("dtm"):
                    self._given[name].append((each.line, value))

    def word(self, name: str, default: str = "") -> str:
        return self._given[name][-1][1] if self._given[name] else default

    def number(self, name: str, default: float = math.nan) -> float:
        found = re.match(rf"[-+]?{NUMBER}", self.word(name))
        return float(found[0]) if found and math.isfinite(float(found[0])) else default

    def check(self) -> None:
        if self.word("meth").startswith("d"):
            raise unsupported(self._given["meth"][-1][0], "a difference equation (`meth=discrete`)")
        if self.number("dt") < 0:
            raise unsupported(self._given["dt"][-1][0], "time that runs backward (a negative `dt`)")

    @property
    def lateness(self) -> float:
        """Return where in a step the file's solver evaluates the noise's strength: 0 is Itô's, and ½ Stratonovich's."""
        return LATENESS.get(self.word("meth")[:1], 0.5)

    def apply(self, cell: Cell, names: Mapping[str, Expression]) -> None:
        """Give the cell its periods and its hints, and a caution if its solver cannot take noise."""
        variables = {key: name for name in cell.starts for key, each in names.items() if each == Name(name)}
        period = self.number("tor_per", math.tau)
        for line, word in self._given["fold"]:
            if word in variables:
                cell.periods[variables[word]] = (
                    math.tau if math.isclose(period, math.tau, rel_tol=PERIOD_TOLERANCE) else period
                )
                cell.comments.append(f"`{variables[word]}` is a phase, by `fold` on line {line}.")
        if cell.diffusion and (method := self.word("meth")).startswith((*ADAPTIVE, "y")):  # y is the symplectic one
            cause = f"under `meth={method[:20]}` XPPAUT ignores or distorts `wiener`; here it is white noise"
            cell.cautions.append(f"line {self._given['meth'][-1][0]}: {cause}")
        cell.duration = max(self.number("total", 0.0), 0.0)
        shown = {"x": variables.get(self.word("xp")), "y": variables.get(self.word("yp", next(iter(variables))))}
        cell.plane = [name for name in dict.fromkeys(shown.values()) if name]
        for axis, name in shown.items():
            ends = ("min", "max") if self.word("axes").startswith("3") else ("lo", "hi")
            low, high = (self.number(axis + end) for end in ends)
            if name and low < high:
                cell.views[name] = low, high
