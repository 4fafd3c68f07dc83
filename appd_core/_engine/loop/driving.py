"""Hand a table of driven parameters to compiled code, and say when Python must bind the equations anew.

Compiled code follows a parameter in the kernel and in a constant diffusion. Anything else that it decides, such as a
threshold, a network's weights or the place of a sharp feature, is bound again for each of the table's rows.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._model.arrays import Array
from ..._model.driven import DriveTable
from ..._model.group import Group
from ..._model.network.links import link_parameters
from ..._model.runnable import runnable_at
from ..._model.spec import Spec
from ..coupling.registry import NUMBER_KINDS
from ..data.drives import NO_DRIVES, Drives
from .binding import Binding

NODES = (0.0, 0.5, 1.0)  # shares of a span


def _diffusions(group: Group, table: DriveTable) -> Array:
    """Return K at the nodes of each span, if it is constant but for the drives. Refuse one that is invalid."""
    if group.noise_varies or set(table.names).isdisjoint(group.parameters_behind(group.diffusion.values())):
        return NO_DRIVES.diffusions
    rows = np.arange(len(table.first))
    matrices = [group.diffusion_matrices(table.parameters(rows, share), len(rows)) for share in NODES]
    for share, each in zip(NODES, matrices, strict=True):
        lowest = np.where(np.isfinite(each).all(axis=(1, 2)), np.linalg.eigvalsh(np.nan_to_num(each))[:, 0], -np.inf)
        with group.blame():
            group.diffusion_matrix(table.parameters(lowest.argmin(), share))
    return np.stack(matrices, axis=1)


def _drives(group: Group, table: DriveTable) -> Drives:
    return Drives(
        indices=np.array([list(group.parameters).index(name) for name in table.names], np.int64),
        edges=table.edges,
        first=table.first,
        last=table.last,
        is_sloped=bool((table.first != table.last).any()),
        diffusions=_diffusions(group, table),
    )


def _decides_more(group: Group, names: Sequence[str]) -> bool:
    """Tell whether any of these parameters is in a mean, a threshold or the constants of a population number."""
    expressions = [*group.means.values(), *(each for kind in NUMBER_KINDS for each in kind.behind_constants(group))]
    expressions += [group.firing.threshold] if group.firing else []
    return not set(names).isdisjoint(group.parameters_behind(expressions))


class Driving:
    """This binds one node's groups to a table of drives. `until` is the position at which it must do so again."""

    def __init__(self, spec: Spec, node: int, bindings: Sequence[Binding]) -> None:
        self._spec, self._node, self._bindings = spec, node, bindings
        self._given: DriveTable | None = None
        self.table: DriveTable | None = None  # the same, with the node's constants
        self.until, self._is_steady = math.inf, True

    def follow(self, table: DriveTable | None, position: float) -> dict[str, float] | None:
        """Take the table that holds from this position on, and return the values to bind, unless there is none."""
        if table is not self._given:
            given, table = table, table and replace(table, others=self._spec.at_node(table.others, self._node))
            drives = [_drives(group, table) if table else NO_DRIVES for group in self._spec.groups]
            self._is_steady = not table or self._has_one_shape(table)
            for binding, own in zip(self._bindings, drives, strict=True):
                binding.set_drives(own)
            self._given, self.table = given, table
        if not (table := self.table):
            self.until = math.inf
            return None
        row = 0 if self._is_steady else table.row_at(position)
        values = runnable_at(self._spec, table.parameters(row), self._node)
        self.until = float(table.edges[-1 if self._is_steady else row + 1])
        return values

    def _has_one_shape(self, table: DriveTable) -> bool:
        spec = self._spec
        if any(_decides_more(group, table.names) for group in spec.groups) or {*table.names} & {*link_parameters(spec)}:
            return False
        moments = (*table.extremes(), table.parameters(len(table.first) // 2))
        tried = [runnable_at(spec, each, self._node) for each in moments]
        return all(binding.has_one_shape(tried) for binding in self._bindings)
