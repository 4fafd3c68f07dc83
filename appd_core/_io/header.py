"""Find a table's header, and the column of each variable."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from .._model.spec import Spec

DELIMITERS = ",;\t| "
HEADER_WITHIN = 100  # lines
HEADING = re.compile(r"(?P<name>.*?)(?:[(\[](?P<unit>[^(\[]*)[)\]])?")
COMMENT_MARK = re.compile(r"#+|%+|//|!")

Line = tuple[int, str]  # with its number
Row = tuple[int, list[str]]


class Header(NamedTuple):
    line: int
    headings: list[str]
    delimiter: str  # of the rows under it
    columns: dict[str, int]
    width: int  # of those rows, which is one more than the header's if they begin with their names


class NoHeaderError(ValueError):
    pass


def plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip(" \t\n\u200b\ufeff'\"#")


def split_rows(lines: list[Line], delimiter: str) -> list[Row]:
    """Split lines into rows of entries, and leave out the empty ones."""
    texts = (" ".join(text.split()) if delimiter == " " else text for _, text in lines)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    try:
        return [(lines[reader.line_num - 1][0], row) for row in reader if any(map(plain, row))]
    except csv.Error as error:
        raise ValueError(f"line {lines[reader.line_num - 1][0]} cannot be read: {error}") from None


def row_headings(row: list[str], delimiter: str) -> list[str]:
    """Return a row's headings. Where spaces separate them, neither a comment's mark nor a unit is one."""
    if delimiter != " ":
        return row
    headings: list[str] = []
    for word in row[bool(COMMENT_MARK.fullmatch(row[0])) :]:
        if headings and word.startswith(("(", "[")):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _columns(spec: Spec, row: Iterable[str]) -> dict[str, list[int]]:
    """Find the columns that each variable heads.

    A heading is a variable's name or label, in any letter case that leaves no doubt, with or without its unit.
    """
    headings = [plain(found["name"]).lstrip("%/ ") if (found := HEADING.fullmatch(plain(each))) else "" for each in row]
    names, columns = {plain(name) for name in spec.variables}, {}
    for name, variable in spec.variables.items():
        spellings = {plain(each).casefold() for each in (name, variable.label)}
        exact = [index for index, each in enumerate(headings) if each == plain(name)]
        near = [index for index, each in enumerate(headings) if each.casefold() in spellings and each not in names]
        if exact or near:
            columns[name] = exact or near
    return columns


def _checked_columns(spec: Spec, headings: list[str]) -> dict[str, int]:
    columns = _columns(spec, headings)
    if missing := [name for name in spec.variables if name not in columns]:
        raise NoHeaderError(f"no column is headed `{missing[0]}`; the header must name {', '.join(spec.variables)}")
    for name, (index, *others) in columns.items():
        if others or list(columns.values()).count([index]) > 1:
            raise ValueError(f"it is not clear which column is `{name}`; head exactly one with that name")
        unit, wanted = HEADING.fullmatch(plain(headings[index])), plain(spec.variables[name].unit)
        if unit and unit["unit"] and wanted and plain(unit["unit"]).casefold() != wanted.casefold():
            raise ValueError(f"the column `{name}` is in {unit['unit']}, and the model wants {wanted}; convert it")
    return {name: indices[0] for name, indices in columns.items()}


def _rows_delimiter(below: list[Line], width: int, own: str) -> str:
    """Find the delimiter of the rows, which in a file from numpy.savetxt may differ from the header's."""
    if width == 1:
        return " " if _have_names(below, " ", 1) else ";"  # in a single column, a comma is a decimal mark
    widths = {each: len(row) for each in DELIMITERS for _, row in split_rows(below[:1], each)}
    return own if widths.get(own) != 1 else next((each for each in widths if widths[each] == width), own)


def _have_names(below: list[Line], delimiter: str, width: int) -> bool:
    """Tell whether the rows begin with names that have no heading, as R's do: quoted, or words, or a count."""
    rows = [row for _, row in split_rows(below, delimiter)]
    if not rows or any(len(row) != width + 1 or not plain(row[-1]) for row in rows):
        return False
    names = [row[0] for row in rows]
    counting = any(names == [str(first + index) for index in range(len(names))] for first in (0, 1))
    quoted = all(re.match(r'\s*"[^",]*"', text) for _, text in below) and not below[0][1].rstrip().endswith('"')
    return quoted or all(name[:1].isalpha() for name in names) or (counting and len(rows) > 2)


def find_header(spec: Spec, lines: list[Line]) -> Header:
    """Find the header: of the lines that name the most variables, one right above the numbers is the likeliest."""
    above_numbers = {
        number for (number, _), (_, text) in itertools.pairwise(lines) if text[0] != "#" and re.search("[0-9]", text)
    }
    candidates = [
        (len(_columns(spec, row)), number in above_numbers, delimiter != " ", len(row), -number, delimiter, row)
        for delimiter in DELIMITERS
        for number, words in split_rows(lines, delimiter)
        if (row := row_headings(words, delimiter))
    ]
    if not candidates:
        raise NoHeaderError("the file is empty")
    *_, place, delimiter, headings = max(candidates, key=lambda each: each[:5])
    columns = _checked_columns(spec, headings)
    below = [(number, text) for number, text in lines if number > -place and text[0] != "#"]
    delimiter = _rows_delimiter(below, len(headings), delimiter)
    shift = int(_have_names(below, delimiter, len(headings)))
    shifted = {name: index + shift for name, index in columns.items()}
    return Header(-place, headings, delimiter, shifted, len(headings) + shift)
