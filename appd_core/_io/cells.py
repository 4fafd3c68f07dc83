"""Read measured cell states from a table, as programs, spreadsheets and people write it.

NumPy reads a block of plain rows. Any other block is read entry by entry, which can name what is wrong.
"""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._model.arrays import Array
from .._model.checks import LONGEST_NAME
from .._model.spec import Spec
from .._model.text import plain_number
from .header import HEADER_WITHIN, Header, Line, Row, find_header, plain, split_rows
from .totals import MOST_SUMMARIES, count_cells

BLOCK = 5000  # lines
NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # or three decimals


class Entry(NamedTuple):
    line: int
    name: str
    text: str

    def __str__(self) -> str:
        return f"line {self.line} has “{self.text[:LONGEST_NAME]}” for `{self.name}`"


class DecimalMark:
    """A table's decimal mark, as far as its entries have shown it."""

    def __init__(self, delimiter: str) -> None:
        self._doubtful = "." if delimiter == ";" else ","
        self._first: dict[str, Entry] = {}
        self.known = ""

    def number(self, entry: Entry) -> float:
        text = entry.text if NUMBER.fullmatch(entry.text) else plain(plain_number(entry.text))
        if not NUMBER.fullmatch(text) or math.isinf(value := float(text.replace(",", "."))):
            raise ValueError(f"{entry}; each cell needs a plain, finite number there")
        mark = "," if "," in text else "." if "." in text else self.known
        if mark != self.known:
            self._first.setdefault(mark, entry)
            if len(self._first) > 1:
                raise ValueError(
                    f"{self._first[',']}, but {self._first['.']}; use one decimal mark, and none for thousands"
                )
            self.known = "" if mark == self._doubtful and THOUSANDS.fullmatch(text) else mark
        return value

    def check(self) -> None:
        for entry in () if self.known else self._first.values():
            raise ValueError(f"{entry}, where the mark could be for thousands; add a decimal, or drop it")


def _blocks(lines: Iterator[Line]) -> Iterator[list[Line]]:
    """Yield the lines in blocks, none of which ends within quotes."""
    while block := list(itertools.islice(lines, BLOCK)):
        quotes = sum(text.count('"') for _, text in block)
        while quotes % 2 and len(block) < 2 * BLOCK and (line := next(lines, None)):
            block.append(line)
            quotes += line[1].count('"')
        yield block


def _is_comment(line: int, row: list[str], header: Header) -> bool:
    """Tell whether a row is a comment. A spreadsheet's errors begin with # too, as in #DIV/0!."""
    if re.match(r"#\S", row[0]) and len(row) >= header.width:
        raise ValueError(
            f"line {line} begins with “{row[0][:LONGEST_NAME]}”; mend it, or put a space after a comment's #"
        )
    return row[0].startswith("#")


def rows_under(header: Header, lines: list[Line]) -> list[Row]:
    """Return the rows of these lines at the header's width, without comments and repeats of the header."""
    rows = split_rows(lines, header.delimiter)
    rows = [(line, row) for line, row in rows if row != header.headings and not _is_comment(line, row, header)]
    for line, row in rows:
        if any(map(plain, row[header.width :])):
            advice = "with decimal commas, separate by semicolons" if header.delimiter == "," else "head every column"
            raise ValueError(f"line {line} has more values than the header; {advice}")
        if header.delimiter == " " and len(row) < header.width:
            raise ValueError(
                f"line {line} has {len(row)} value(s) under {header.width} headings, so it is not clear which is "
                "which; separate them by commas"
            )
    return [(line, row + [""] * (header.width - len(row))) for line, row in rows]


def _plain_block(header: Header, lines: list[Line], mark: str) -> Array | None:
    """Read lines quickly, or return None unless each is a full row of finite numbers with this mark or none."""
    text = "\n".join(text for _, text in lines)
    if "#" in text or mark == header.delimiter or (not mark and "." in text):
        return None
    columns = list(header.columns.values())
    fields = [(str(index), float if index in columns else "U1") for index in range(header.width)]
    texts = (text.replace(".", "?").replace(",", ".") if mark == "," else text).split("\n")
    try:
        table = np.loadtxt(texts, fields, None, header.delimiter.strip(" ") or None, quotechar='"', ndmin=1)
    except ValueError:
        return None
    values = np.column_stack([table[str(index)] for index in columns])
    return values if len(values) == len(lines) and np.isfinite(values).all() else None


def numbered(texts: Iterable[str]) -> Iterator[Line]:
    return ((number, text) for number, text in enumerate(texts, 1) if text.strip())


def read_cells(spec: Spec, texts: Iterable[str]) -> Array:
    """Read a table's lines into an array of shape (cells, variables). Other columns are ignored."""
    lines = numbered(texts)
    top = list(itertools.islice(lines, HEADER_WITHIN))
    header = find_header(spec, top)
    mark, blocks, numbers, last_rows = DecimalMark(header.delimiter), [], [], list[Row]()
    for block in _blocks(itertools.chain((line for line in top if line[0] > header.line), lines)):
        if (values := _plain_block(header, block, mark.known)) is None:
            rows = rows_under(header, block)
            entries = (Entry(line, name, row[index]) for line, row in rows for name, index in header.columns.items())
            values = np.fromiter(map(mark.number, entries), float).reshape(-1, len(header.columns))
            numbers.append(np.array([line for line, _ in rows], int))
        else:
            rows = rows_under(header, block[-MOST_SUMMARIES:])
            numbers.append(np.array([line for line, _ in block], int))
        blocks.append(values)
        last_rows = (last_rows + rows)[-MOST_SUMMARIES:]
    if not last_rows:
        raise ValueError("there is no cell under the header")
    mark.check()
    cells = np.concatenate(blocks)
    cells = cells[: count_cells(header, cells, last_rows)]
    for row, column in np.argwhere((cells < spec.bounds[:, 0]) | (cells > spec.bounds[:, 1]))[:1]:
        entry = Entry(np.concatenate(numbers)[row], list(spec.variables)[column], f"{cells[row, column]:.15g}")
        low, high = spec.bounds[column]
        raise ValueError(f"{entry}, outside its bounds [{low:g}, {high:g}]")
    return cells
