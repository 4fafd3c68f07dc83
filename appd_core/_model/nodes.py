"""Define `Network`, which holds what differs from node to node and the matrices that join them."""

import contextlib
import functools
import numbers
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .checks import unknown
from .errors import EntryError
from .language.expressions import Expression

NODE, SENDER, NODES = RESERVED = ("node", "sender", "nodes")
MOST_NODES = 1000


@dataclass(frozen=True, eq=False)
class Network:
    """This is a model's [network], or else a few of its nodes that stand in for all."""

    labels: tuple[int | str, ...]  # the nodes' names, or else their numbers
    constants: dict[str, Array]  # `node`, `nodes` and each value that is given as numbers, with an entry for each node
    matrices: dict[str, Expression | Array]  # with a row for each node, and a column for each of the whole network
    stand_ins: Array  # for each node of the whole network, the index of the one here that sends in its place

    @functools.cached_property
    def own_constants(self) -> list[dict[str, float]]:
        """Return each node's constants by name."""
        rows = np.transpose(list(self.constants.values())).tolist()
        return [dict(zip(self.constants, row, strict=True)) for row in rows]

    def index(self, node: object) -> int:
        """Return the index of the node that a user gives by its name or its number."""
        count = len(self.labels)
        if isinstance(node, str):
            if node in self.labels:
                return self.labels.index(node)
            if isinstance(self.labels[0], str):
                raise ValueError(unknown("node", node, map(str, self.labels)))
        elif isinstance(node, numbers.Real) and not isinstance(node, bool) and node in range(count):
            return range(count).index(node)  # type: ignore[arg-type]
        raise ValueError(f"there is no node {node!r}; their numbers go from 0 to {count - 1}")

    def name(self, node: int) -> str:
        """Return a node's name for a message, as in "node 3"."""
        return f"node {self.labels[node]}"

    @contextlib.contextmanager
    def blame(self, node: int) -> Iterator[None]:
        """Add a node's name to a `ValueError` in this block."""
        try:
            yield
        except ValueError as error:
            fault = error if isinstance(error, EntryError) else EntryError("")
            raise EntryError(f"at {self.name(node)}, {error}", fault.keys, fault.word, fault.excerpt) from None
