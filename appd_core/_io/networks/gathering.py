"""Gather the numbers of a network's values and matrices from files and arrays, with all in the nodes' order."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..._model.checks import one_of
from ..._model.errors import ModelError
from ..._model.schema.network import checked_numbers, data_text
from ..._model.schema.reader import network_slots
from .tables import Table, counts_nodes, read_table

LARGEST_FILE = 50_000_000  # bytes


class File(NamedTuple):
    name: str
    content: bytes


def base_name(file: str) -> str:
    """Return a file's name without its folders, as either kind of system writes them."""
    return PureWindowsPath(file).name


def _opened(path: Path) -> File:
    try:
        if not path.is_file() or path.stat().st_size > LARGEST_FILE:
            cause = f"it has over {LARGEST_FILE // 10**6} MB" if path.is_file() else "there is no such file"
            raise ValueError(f"cannot read `{path}`: {cause}")
        return File(path.name, path.read_bytes())
    except OSError as error:
        raise ValueError(f"cannot read `{path}`: {error.strerror}") from None


def _beside(folder: Path, file: str) -> File:
    path = folder / file.replace("\\", "/")
    if not path.resolve().is_relative_to(folder.resolve()):
        raise ValueError(f"`{file}` must lie in the model file's folder or below it; give any other file in data=")
    return _opened(path)


def _table(given: Any, shape: tuple[int, ...], names: list[str]) -> Table:
    """Return a file's table, or an array's with any labels that pandas or xarray gave it."""
    if isinstance(given, File):
        return read_table(given.content, shape, names)
    given = given.to_pandas() if hasattr(given, "to_pandas") and given.ndim <= 2 else given
    axes = [[str(label) for label in each] for each in getattr(given, "axes", ())]
    for axis, labels in enumerate(axes):
        if sorted(labels) != sorted(names) and counts_nodes(given.axes[axis].sort_values(), len(labels)):
            given, axes[axis] = given.sort_index(axis=axis), []
    return Table(given.toarray() if hasattr(given, "toarray") else given, *axes)


def _ordered(numbers: Array, table: Table, order: list[str]) -> Array:
    """Put the rows and the columns in this order of their labels. An axis without labels goes with the other."""
    in_any_case = {each.casefold(): each for each in order}
    for axis, own in enumerate((table.rows or table.columns, table.columns or table.rows)[: numbers.ndim]):
        labels = [each if each in order else in_any_case.get(each.casefold(), each) for each in own]
        if labels and sorted(labels) != sorted(order):
            odd = next((each for each in labels if each not in order), None)
            cause = (
                f"“{odd[:40]}” is none of {', '.join(order[:6])}{', …' * (len(order) > 6)}" if odd else "one is missing"
            )
            raise ValueError(f"its labels are not those of the nodes: {cause}")
        if labels and labels != order:
            if len(set(labels)) < len(labels):
                raise ValueError("its labels are in another order than the nodes, and two of them are the same")
            numbers = np.take(numbers, [labels.index(each) for each in order], axis)
    return numbers


def gathered_data(text: str, given: Mapping[str, Any], folder: Path | None = None, order: Sequence[str] = ()) -> str:
    """Return `Spec.data` for a model's text. Each entry that is `given` is an array, a path or a `File`.

    The files that the text names for its other entries are read only from a `folder`. If the nodes have no names, the
    first table with labels decides their order, unless that is given.
    """
    (labels, slots), numbers = network_slots(text), {}
    if not isinstance(given, Mapping):
        raise ModelError(f"data must be a dict of names and arrays or files, not {type(given).__name__}")
    for name in given:
        one_of("value or matrix", name, slots)
    names = [each for each in labels if isinstance(each, str)]
    order = names or list(order)
    for name, slot in slots.items():
        place = f"network.{'values' if len(slot.shape) == 1 else 'matrices'}.{name}"
        try:
            if name not in given and not (slot.file and folder):
                continue
            source = given[name] if name in given or not folder else _beside(folder, slot.file)
            source = _opened(Path(source)) if isinstance(source, str | os.PathLike) else source
            place += f": {source.name}" if isinstance(source, File) else ""
            table = _table(source, slot.shape, order)
            own, named = checked_numbers(table.numbers, slot.shape), table.rows or table.columns
            order = order or list(named)
            numbers[name] = _ordered(own, table, order)
        except ValueError as error:
            raise ModelError(f"{place}: {error}") from None
    return data_text(numbers, () if names else order)
