"""Evaluate a group's expressions, as its file has them, at many cells at once."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._model.analysis.spreads import values_at
from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.language.expressions import evaluate
from ..._model.spec import Spec


class Cause(NamedTuple):
    """What went wrong, as a clause, and what to try, as a sentence without its full stop."""

    reason: str
    advice: str

    def at(self, spec: Spec, node: int) -> "Cause":
        """Return the cause with the name of its node, in a network."""
        return self._replace(reason=f"{spec.where(node).strip()}, {self.reason}") if spec.network else self


class Moment(NamedTuple):
    """What all cells of a run share at one time."""

    time: float
    parameters: Mapping[str, float]
    numbers: Mapping[str, float]  # the population numbers


def cell_values(
    group: Group, moment: Moment, states: Array, replaced: Mapping[str, Array] | None = None
) -> dict[str, Any]:
    """Return the value of every name at these states, which have a row for each coordinate in physical units.

    As in a run, a variable is held within its bounds. `replaced` has values that stand in for the cells' own.
    """
    values: dict[str, Any] = {"t": moment.time, **moment.parameters, **moment.numbers}
    for (name, variable), row in zip(group.variables.items(), states, strict=False):
        values[name] = np.clip(row, *variable.bounds)
    for name, ranks in zip(group.spreads, states[len(group.variables) :], strict=False):
        values[name] = values_at(group, name, moment.parameters, ranks)
    values |= replaced or {}
    for name, definition in group.definitions.items():
        values[name] = evaluate(definition, values)
    return values
