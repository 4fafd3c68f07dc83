"""Read a model's [network]."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..checks import LARGEST, LONGEST_NAME, unknown, whole_number
from ..language.expressions import Expression
from ..nodes import MOST_NODES, NODE, NODES, SENDER, Network
from .fields import Fields, Scope

NETWORK_KEYS = ("nodes", "values", "matrices")
AXES = {"values": 1, "matrices": 2}
MOST_ENTRIES = 20  # values, and as many matrices
NODE_ORDER = "node labels"  # the key in the data for those of the files, if nodes are counted; no name has a space
LABEL = re.compile(r"\w[\w .+\-/]*")


class Slot(NamedTuple):
    """A slot is one of a network's values or matrices, for which numbers may be given apart from the text."""

    shape: tuple[int, ...]
    file: str  # that the text names for it, if any


class NetworkEntries(NamedTuple):
    """This is a [network] as far as it has been read. Without one, all is empty."""

    table: Fields
    labels: tuple[int | str, ...] = ()
    numbers: Mapping[str, Array] = {}  # of the values and the matrices that are no expressions
    matrix_formulas: Mapping[str, Expression] = {}

    @property
    def constants(self) -> dict[str, Array]:
        """Return the numbers that each node's groups take as parameters."""
        if not (count := len(self.labels)):
            return {}
        listed = {name: self.numbers[name] for name in self.table.table("values") if name in self.numbers}
        return {NODE: np.arange(count, dtype=float), NODES: np.full(count, float(count)), **listed}

    @property
    def formulas(self) -> list[str]:
        """Return the names of the values that are expressions. They become definitions."""
        return [name for name in self.table.table("values") if name not in self.numbers]

    @property
    def pair_names(self) -> list[str]:
        return [SENDER, *self.table.table("matrices")] if self.labels else []

    def with_matrices(self, scope: Scope) -> "NetworkEntries":
        """Parse the matrices that are expressions. Each may use those before it."""
        table, formulas = self.table.table("matrices"), {}
        for place, name in enumerate(table, 1):
            if name not in self.numbers:
                formulas[name] = table.expression(
                    name, Scope([*scope.names, *self.pair_names[:place]], scope.functions)
                )
        return self._replace(matrix_formulas=formulas)

    def network(self) -> Network | None:
        found: dict[str, Any] = {**self.numbers, **self.matrix_formulas}
        matrices = {name: found[name] for name in self.table.table("matrices")}
        return Network(self.labels, self.constants, matrices, np.arange(len(self.labels))) if self.labels else None


def read_labels(table: Fields) -> tuple[int | str, ...]:
    """Return the nodes' names, or else their numbers."""
    nodes = table.required("nodes")
    with table.blame("nodes"):
        count = len(nodes) if isinstance(nodes, list) else whole_number(nodes, "a count, or else a list of names,", 1)
        if not 1 <= count <= MOST_NODES:
            raise ValueError(f"a network may have from 1 to {MOST_NODES:,} nodes, and this one has {count:,}")
        if not isinstance(nodes, list):
            return tuple(range(count))
        for name in nodes:
            if not (isinstance(name, str) and len(name) <= LONGEST_NAME and LABEL.fullmatch(name)):
                raise ValueError(
                    f"{name!r:.70} is no name for a node; write in quotes up to {LONGEST_NAME} letters and digits, "
                    "with any of _ . + - / or spaces after the first"
                )
        for name in (each for place, each in enumerate(nodes) if each in nodes[:place]):
            raise ValueError(f"two nodes are called `{name}`")
        return tuple(nodes)


def read_slots(table: Fields) -> dict[str, Slot]:
    count, slots = len(read_labels(table)), {}
    for kind, axes in AXES.items():
        if len((own := table.table(kind)).values) > MOST_ENTRIES:
            raise table.fault(kind, f"may be {MOST_ENTRIES}, and here they are {len(own.values)}")
        for name, given in own.values.items():
            file = own.table(name, ("file",)).text("file") if isinstance(given, dict) else ""
            if isinstance(given, dict) and not file:
                raise own.fault(name, 'must name its file, as in { file = "weights.txt" }')
            slots[name] = Slot((count,) * axes, file)
    return slots


def checked_numbers(given: object, shape: tuple[int, ...]) -> Array:
    """Return a value's or a matrix's numbers as an array, or say what is wrong with them."""
    count = shape[0]
    wanted = f"{count} numbers" if len(shape) == 1 else f"{count} rows of {count} numbers"
    try:
        numbers = np.asarray(given)
    except ValueError:
        raise ValueError(
            f"the network has {count} nodes, so this needs {wanted}, and its rows differ in length"
        ) from None
    if numbers.dtype.kind not in "biuf":
        raise ValueError(f"this needs {wanted}, and has something else than real numbers")
    if numbers.shape != shape:
        found = " × ".join(map(str, numbers.shape)) or "one"
        raise ValueError(f"the network has {count} nodes, so this needs {wanted}, and it has {found}")
    for place in np.argwhere(~(np.abs(numbers := numbers.astype(float)) <= LARGEST))[:1]:
        where = ", column ".join(map(str, place))
        raise ValueError(
            f"the number {'for node' if len(shape) == 1 else 'in row'} {where} is {numbers[*place]:g}; each must be "
            f"finite{', with 0 where there is no link' if len(shape) == 2 else ''}"
        )
    return numbers


def data_text(numbers: Mapping[str, Array], order: Sequence[str] = ()) -> str:
    """Write the numbers of a network's files as `Spec.data` holds them, with any labels in whose order they are."""
    lists = {name: numbers[name].tolist() for name in sorted(numbers)}
    text = json.dumps(lists, separators=(",", ":")).replace(".0,", ",") if lists else ""
    return f"{text[:-1]},{json.dumps({NODE_ORDER: list(order)})[1:]}" if text and order else text


def stored_data(data: str) -> dict[str, Any]:
    """Undo `data_text`."""
    try:
        found = json.loads(data or "{}")
    except (ValueError, RecursionError):
        found = None
    order = found.get(NODE_ORDER, []) if isinstance(found, dict) else None
    if not (isinstance(order, list) and all(isinstance(each, str) for each in order)):
        raise ValueError("the numbers of the network's files are damaged")
    return dict(found)


def read_network(top: Fields, data: str) -> NetworkEntries:
    """Read the nodes, and the entries that are numbers. Those in `data` stand in for the text's own."""
    table, given = top.table("network", NETWORK_KEYS), stored_data(data)
    slots, numbers = read_slots(table) if "network" in top else {}, {}
    for name in given.keys() - slots.keys() - {NODE_ORDER}:
        raise ValueError(unknown("value or matrix", name, slots))
    for own in map(table.table, AXES):
        for name, stated in own.values.items():
            if slots[name].file and name not in given:
                raise own.fault(name, f"needs the file `{slots[name].file}`, which was not given with the text")
            if name in given or isinstance(stated, list):
                with own.blame(name):
                    numbers[name] = checked_numbers(given.get(name, stated), slots[name].shape)
    return NetworkEntries(table, read_labels(table) if "network" in top else (), numbers)
