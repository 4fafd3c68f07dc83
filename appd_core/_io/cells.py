"""Read measured cell states from a table, as spreadsheets and people write it."""

import csv
import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from .._model.arrays import Array
from .._model.checks import LONGEST_NAME
from .._model.spec import Spec
from .._model.text import plain_number

DELIMITERS = ",;\t| "
HEADER_WITHIN = 100  # lines
HEADING = re.compile(r"(?P<name>.*?)(?:[(\[](?P<unit>[^(\[]*)[)\]])?")
NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # or three decimals


class Entry(NamedTuple):
    line: int
    name: str
    text: str

    def __str__(self) -> str:
        return f"line {self.line} has “{self.text[:LONGEST_NAME]}” for `{self.name}`"


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip(" \t\u200b\ufeff'\"#")


def _rows(lines: list[str], delimiter: str) -> list[tuple[int, list[str]]]:
    """With the number of each one's line. Empty ones are left out."""
    lines = [line.strip() for line in lines] if delimiter == " " else lines
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        return [(reader.line_num, row) for row in reader if any(map(_plain, row))]
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} cannot be read: {error}") from None


def _columns(spec: Spec, row: list[str]) -> dict[str, list[int]]:
    """A heading is a variable's name or label, in any letter case that leaves no doubt, with or without its unit."""
    headings = [_plain(found["name"]) if (found := HEADING.fullmatch(_plain(each))) else "" for each in row]
    names, columns = {_plain(name) for name in spec.variables}, {}
    for name, variable in spec.variables.items():
        spellings = {_plain(each).casefold() for each in (name, variable.label)}
        exact = [index for index, each in enumerate(headings) if each == _plain(name)]
        near = [index for index, each in enumerate(headings) if each.casefold() in spellings and each not in names]
        if exact or near:
            columns[name] = exact or near
    return columns


def _find_header(spec: Spec, lines: list[str]) -> tuple[str, int]:
    """The delimiter, and the line's number."""
    candidates = [
        (len(_columns(spec, row)), delimiter != " ", len(row), number, delimiter, row)
        for delimiter in DELIMITERS
        for number, row in _rows(lines[:HEADER_WITHIN], delimiter)
    ]
    if not candidates:
        raise ValueError("the file is empty")
    *_, number, delimiter, row = max(candidates, key=lambda each: (*each[:3], -each[3]))
    if missing := [name for name in spec.variables if name not in _columns(spec, row)]:
        raise ValueError(f"no column is headed `{missing[0]}`; the header must name {', '.join(spec.variables)}")
    return (delimiter if len(row) > 1 else ";"), number  # in a single column, a comma is a decimal mark


def _checked_columns(spec: Spec, header: list[str]) -> dict[str, int]:
    columns = _columns(spec, header)
    for name, (index, *others) in columns.items():
        if others or list(columns.values()).count([index]) > 1:
            raise ValueError(f"it is not clear which column is `{name}`; head exactly one with that name")
        unit, wanted = HEADING.fullmatch(_plain(header[index])), _plain(spec.variables[name].unit)
        if unit and unit["unit"] and wanted and _plain(unit["unit"]).casefold() != wanted.casefold():
            raise ValueError(f"the column `{name}` is in {unit['unit']}, and the model wants {wanted}; convert it")
    return {name: indices[0] for name, indices in columns.items()}


def _is_comment(line: int, row: list[str], header: list[str]) -> bool:
    """A spreadsheet's errors begin with # too, as in #DIV/0!."""
    if re.match(r"#\S", row[0]) and len(row) >= len(header):
        raise ValueError(
            f"line {line} begins with “{row[0][:LONGEST_NAME]}”; mend it, or put a space after a comment's #"
        )
    return row[0].startswith("#")


def _numbers(entries: list[Entry], delimiter: str) -> Array:
    texts = [_plain(plain_number(entry.text)) for entry in entries]
    for entry, text in zip(entries, texts, strict=True):
        if not NUMBER.fullmatch(text) or math.isinf(float(text.replace(",", "."))):
            raise ValueError(f"{entry}; each cell needs a plain, finite number there")
    commas, points = ([index for index, text in enumerate(texts) if mark in text] for mark in ",.")
    if commas and points:
        raise ValueError(
            f"{entries[commas[0]]}, but {entries[points[0]]}; use one decimal mark, and none for thousands"
        )
    doubtful = points if delimiter == ";" else commas
    if doubtful and all(THOUSANDS.fullmatch(texts[index]) for index in doubtful):
        raise ValueError(f"{entries[doubtful[0]]}, where the mark could be for thousands; add a decimal, or drop it")
    return np.array([float(text.replace(",", ".")) for text in texts])


def read_cells(spec: Spec, text: str) -> Array:
    """Shape (cells, variables). Other columns are ignored."""
    lines = text.split("\n")
    delimiter, number = _find_header(spec, lines)
    (_, header), *rows = (each for each in _rows(lines, delimiter) if each[0] >= number)
    columns, entries = _checked_columns(spec, header), []
    rows = [(line, row) for line, row in rows if row != header and not _is_comment(line, row, header)]
    if not rows:
        raise ValueError("there is no cell under the header")
    for line, row in rows:
        if any(map(_plain, row[len(header) :])):
            raise ValueError(
                f"line {line} has more values than the header; with decimal commas, separate by semicolons"
            )
        entries += [Entry(line, name, row[index] if index < len(row) else "") for name, index in columns.items()]
    cells = _numbers(entries, delimiter).reshape(len(rows), -1)
    for outside in np.flatnonzero((cells < spec.bounds[:, 0]) | (cells > spec.bounds[:, 1]))[:1]:
        low, high = spec.variables[entries[outside].name].bounds
        raise ValueError(f"{entries[outside]}, outside its bounds [{low:g}, {high:g}]")
    return cells
