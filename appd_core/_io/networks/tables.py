"""Read a matrix or a list of values as people save one: as text, with or without labels, or as .npy."""

import csv
import io
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..._model.text import decode, plain_number
from ..cells import THOUSANDS
from ..workbooks import OLD_EXCEL_MARK, ZIP_MARK

NPY_MARK = b"\x93NUMPY"
COMMENTS = ("#", "%", "//")
SEPARATORS = "\t;,"  # the first that every line has, or else spaces
WORD = re.compile(r'"[^"]*"|\S+')
WITH_COMMA = re.compile(r"[-+]?\d+(,\d+)?")
TRUTHS = {"true": "1", "false": "0"}


class Table(NamedTuple):
    """A table is a file's numbers, with the labels of its rows and its columns where it has any."""

    numbers: Array
    rows: Sequence[str] = ()
    columns: Sequence[str] = ()


class _Line(NamedTuple):
    number: int
    fields: list[str]
    text: str


def _number(field: str) -> float | None:
    try:
        return float(field)
    except ValueError:
        text = plain_number(TRUTHS.get(field.lower(), field)).replace(",", ".")
    try:
        return float(text)
    except ValueError:
        return None


def _uncommented(line: str, names: Sequence[str]) -> str:
    """Return a comment that lists the nodes as a heading, since NumPy writes one so."""
    if not (names and line.startswith(COMMENTS)):
        return line
    rest = line.lstrip("#%/ ")
    words = re.split(f"[{SEPARATORS}]", rest) if set(rest) & set(SEPARATORS) else WORD.findall(rest)
    return rest if sorted(each.strip(' "') for each in words) == sorted(names) else line


def _lines(text: str, names: Sequence[str]) -> list[_Line]:
    """Split the lines that are no comments into fields."""
    numbered = enumerate((_uncommented(line, names) for line in text.splitlines()), 1)
    kept = [(number, line) for number, line in numbered if line.strip(" \t;,[]")]
    kept = [each for each in kept if not each[1].lstrip().startswith(COMMENTS) and not each[1].startswith("sep=")]
    if kept and kept[0][1].lstrip().startswith("["):  # as a program prints it
        kept = [(number, line.strip(" \t;,[]")) for number, line in kept]
    body = [line for _, line in kept[1:] or kept]
    separator = next((each for each in SEPARATORS if body and all(each in line.strip() for line in body)), "")
    if separator == "," and any(re.search(r"\d \s*[-+]?\d+,\d", line) for line in body):  # decimal commas
        separator = ""

    def fields(line: str) -> list[str]:
        found = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if separator else WORD.findall(line)
        )
        found = [each.strip().strip('"') for each in found]
        while not found[-1] and len(found) > 1:
            found.pop()
        return found

    return [_Line(number, fields(line), line.strip()) for number, line in kept]


def counts_nodes(numbers: Sequence[object], count: int) -> bool:
    return list(numbers) in (list(range(count)), list(range(1, count + 1)))


def _are_labels(fields: list[str], count: int, names: Sequence[str]) -> bool:
    """Tell whether these are words or the nodes' names, or else count the nodes from 0 or from 1."""
    numbers = [_number(each) for each in fields]
    return all(each is None for each in numbers) or sorted(fields) == sorted(names) or counts_nodes(numbers, count)


def _check_marks(fields: list[str]) -> None:
    """Refuse numbers in which a comma or a point may be for thousands."""
    commas, points = ([each for each in fields if mark in each] for mark in ",.")
    if commas and points:
        raise ValueError(f"it has both {commas[0]} and {points[0]}; use one decimal mark, and none for thousands")
    if commas and all(map(THOUSANDS.fullmatch, commas)):
        raise ValueError(f"it has {commas[0]}, where the comma could be for thousands; use a point, or drop it")


def _numbers(lines: list[_Line], skipped: int) -> Array:
    rows = [[_number(each) for each in line.fields[skipped:]] for line in lines]
    for line, row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"line {line.number} has {len(row)} numbers, and line {lines[0].number} has {len(rows[0])}"
            )
        if None in row:
            field = line.fields[skipped + row.index(None)]
            found = f"“{field[:40]}”, which is no number" if field else "an empty field; write 0 where there is no link"
            raise ValueError(f"line {line.number} has {found}")
    _check_marks([each for line in lines for each in line.fields[skipped:]])
    return np.array(rows, float)


def _words(labels: list[str], names: Sequence[str]) -> list[str]:
    """Return labels unless they only count the nodes."""
    return labels if any(_number(each) is None for each in labels) or sorted(labels) == sorted(names) else []


def _matrix(lines: list[_Line], count: int, names: Sequence[str]) -> Table:
    while len(lines) > 1 and len(lines[0].fields) < count and _number(lines[0].fields[0]) is None:  # a title
        lines = lines[1:]
    heading = lines[0].fields[-count:]
    has_heading = len(lines) > 1 and (
        _number(heading[-1]) is None or (len(lines) == count + 1 and _are_labels(heading, count, names))
    )
    body = lines[has_heading:]
    firsts = [line.fields[0] for line in body]
    is_labelled = _number(firsts[0]) is None and bool(firsts[0])
    is_labelled |= len(body[0].fields) == count + 1 and _are_labels(firsts, count, names)
    columns = _words(heading, names) if has_heading else []
    return Table(_numbers(body, is_labelled), _words(firsts, names) if is_labelled else [], columns)


def _values(lines: list[_Line], count: int, names: Sequence[str]) -> Table:
    if len(lines) <= 2 < count or (count == 2 and len(lines) == 1):  # in a row
        heading = lines[0].fields[-count:] if len(lines) == 2 else []
        if heading and not _are_labels(heading, count, names) and len(heading) > 1:
            return Table(_numbers(lines, 0))
        is_named = _number(lines[-1].fields[0]) is None or (len(lines[-1].fields) > count and not lines[0].fields[0])
        return Table(_numbers(lines[-1:], is_named)[0], _words(heading, names) if len(heading) == count else [])
    first = lines[0].fields
    has_heading = _number(first[-1]) is None or (len(lines) == count + 1 and not first[0])
    body = lines[has_heading and len(lines) > 1 :]
    firsts = [line.fields[0] for line in body]
    if not (has_heading and len(first) > 1) and all(WITH_COMMA.fullmatch(line.text) for line in body):
        if not has_heading and all("," in line.text for line in body) and _are_labels(firsts, len(body), names):
            raise ValueError(
                f"{body[0].text} may be one number, or a node and its value; add a heading, or use a decimal point"
            )
        body = [line._replace(fields=[line.text]) for line in body]
    is_labelled = len(body[0].fields) == 2 and _are_labels(firsts, len(body), names)
    numbers = _numbers(body, is_labelled)
    return Table(numbers[:, 0] if numbers.shape[1] == 1 else numbers, _words(firsts, names) if is_labelled else [])


def read_table(content: bytes, shape: tuple[int, ...], names: Sequence[str]) -> Table:
    """Read a file that should hold numbers of this shape, which the caller checks. `names` may be empty."""
    if content.startswith(NPY_MARK):
        try:
            numbers = np.load(io.BytesIO(content), allow_pickle=False)
        except (ValueError, EOFError, MemoryError, SyntaxError, OverflowError):
            raise ValueError("it is a damaged .npy file, or holds something else than numbers") from None
        return Table(numbers.ravel() if len(shape) == 1 and 1 in numbers.shape else numbers)
    if content.startswith((ZIP_MARK, OLD_EXCEL_MARK, b"MATLAB", b"\x1f\x8b", b"\x89HDF")):
        raise ValueError("it is no text; save it as .csv, .txt or .npy")
    try:
        lines = _lines(decode(content), names)
    except csv.Error as error:
        raise ValueError(f"it is no table: {error}") from None
    if not lines:
        raise ValueError("it has no numbers")
    return (_matrix if len(shape) == 2 else _values)(lines, shape[0], names)
