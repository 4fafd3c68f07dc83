"""Hold the arrays of all nodes in one file, in one variable for each name. docs/files.md gives the layout."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._model.arrays import Array
from ..._model.nodes import NODE

RAGGED = (".particle", ".part")  # the endings of the dimensions whose lengths differ from node to node


def _ragged(dimensions: Sequence[Any]) -> int | None:
    return next((axis for axis, name in enumerate(dimensions) if name.endswith(RAGGED)), None)


def stacked(nodes: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Join the nodes' variables, each of which is a list of labels, or else its dimensions and its values.

    Those with a ragged dimension are joined along it, and the others gain the node as a first one. A node that lacks a
    variable has none of those rows, or zeros.
    """
    joined: dict[str, Any] = {}
    for name, first in {name: each for own in nodes for name, each in own.items()}.items():
        if isinstance(first, list):
            joined[name] = first
            continue
        dimensions = (first[0],) if isinstance(first[0], str) else tuple(first[0])
        axis, blank = _ragged(dimensions), np.zeros_like(first[1])
        blank = blank if axis is None else blank.take([], axis)
        parts = [np.asarray(own[name][1]) if name in own else blank for own in nodes]
        if axis is None:
            joined[name] = (NODE, *dimensions), np.stack(parts)
        else:
            joined[name] = dimensions, np.concatenate(parts, axis)
            joined[f"{dimensions[axis]}.count"] = NODE, np.array([each.shape[axis] for each in parts])
    return joined


def unstacked(variables: Mapping[Any, Any], count: int) -> list[dict[str, Array]]:
    """Return each node's arrays among a file's variables, which undoes `stacked`."""
    nodes: list[dict[str, Array]] = [{} for _ in range(count)]
    for name, variable in variables.items():
        if (axis := _ragged(variable.dims)) is not None:
            sizes = variables[f"{variable.dims[axis]}.count"].values
            parts = np.split(variable.values, np.cumsum(sizes)[:-1], axis)
        else:
            parts = variable.values if variable.dims[:1] == (NODE,) else [variable.values] * count
        for own, part in zip(nodes, parts, strict=True):
            if axis is None or part.shape[axis]:
                own[name] = np.asarray(part)
    return nodes
