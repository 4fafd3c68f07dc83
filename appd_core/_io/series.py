"""Read one column of a table over time, as loggers and spreadsheets save it."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._model.arrays import Array
from .._model.checks import LONGEST_NAME, unknown
from .._model.text import plain_number
from .cells import NUMBER, DecimalMark, Entry, numbered, rows_under
from .dates import MOMENT, TIME_OF_DAY, read_dates
from .header import DELIMITERS, HEADING, Header, Line, NoHeaderError, Row, plain, row_headings, split_rows
from .totals import LABEL

MOST_LINES, PREAMBLE = 1_000_000, 2000  # lines of a file, and those within which its header lies
GAP = re.compile(r"|[-–—?.]+|nan|n/?a|null|none|missing|kz", re.IGNORECASE)  # kZ is the German for NaN
AFTER_MIDNIGHT = re.compile(":.*[1-9]|[1-9]0?:")  # a workbook gives a date alone the time 00:00:00
TIME_HEADING = re.compile(r"t|(elapsed[ _])?time([ _]\w+)?|timestamp|zeit|(second|minute|hour|day)s?", re.IGNORECASE)


class Reading(NamedTuple):
    """What the user has said about a file."""

    column: str | None
    time: Sequence[str]
    day_first: bool | None
    time_zone: str | None


class Series(NamedTuple):
    times: Array  # numbers or dates, which increase
    values: Array
    heading: str
    time_heading: str


def name_and_unit(heading: str) -> tuple[str, str]:
    found = HEADING.fullmatch(" ".join(plain(heading).split()))
    return (found["name"].strip(), (found["unit"] or "").strip()) if found else (heading, "")


def _is_number(text: str) -> bool:
    return bool(NUMBER.fullmatch(plain(plain_number(text))))


def _count_data(row: list[str]) -> int:
    return sum(bool(_is_number(each) or MOMENT.fullmatch(plain(each)) or TIME_OF_DAY.fullmatch(each)) for each in row)


def _headed(headings: list[str], name: str) -> list[int]:
    """Return the columns with this heading: exactly, or else without its unit and in any letter case."""
    exact = [index for index, each in enumerate(headings) if plain(each) == plain(name)]
    return exact or [
        n for n, each in enumerate(headings) if name_and_unit(each)[0].casefold() == plain(name).casefold()
    ]


def _tables(top: list[Line], delimiter: str) -> Iterator[tuple[list[Row], list[Row]]]:
    """Yield each run of rows of words, with the rows of data that follow it."""
    words: list[Row] = []
    data: list[Row] = []
    for line, row in split_rows(top, delimiter):
        if (count := _count_data(row)) > 1 and words:
            data.append((line, row))
        elif not count and sum(map(bool, map(plain, headings := row_headings(row, delimiter)))) > 1:
            if data:
                yield words, data
                words, data = [], []
            words.append((line, headings))
    if data:
        yield words, data


def find_table(top: list[Line], column: str | None) -> tuple[Header, list[Row]]:
    """Return the header of the longest table that has the column, and its first rows. A preamble may hold others."""
    candidates = [
        (
            (bool(column and _headed(row, column)), len(data), delimiter != " ", len(row) == len(data[0][1]), line),
            Header(words[-1][0], row, delimiter, {}, len(row)),
            data,
        )
        for delimiter in DELIMITERS
        for words, data in _tables(top, delimiter)
        for line, row in words
    ]
    if not candidates:
        raise NoHeaderError("it has no table of times and values under a row of headings, such as “time,light”")
    _, header, data = max(candidates, key=lambda each: each[0])
    if column and not _headed(header.headings, column):
        raise NoHeaderError(unknown("column", column, [*filter(None, map(plain, header.headings))]))
    return header, data


def _only(header: Header, indices: list[int], what: str, argument: str) -> int:
    if len(indices) != 1:
        names = [plain(header.headings[each])[:LONGEST_NAME] for each in indices or range(header.width)]
        raise ValueError(f"it is not clear which column has {what}; give {argument}= one of {[*filter(None, names)]}")
    return indices[0]


def _holding(header: Header, data: list[Row], fits: Callable[[str], object]) -> list[int]:
    """Return the columns in which an entry of these rows fits."""
    return sorted({index for _, row in data for index, each in enumerate(row[: header.width]) if fits(plain(each))})


def _time_columns(header: Header, data: list[Row], names: Sequence[str]) -> list[int]:
    """Return the column of the times, or those of the dates and of the times of day."""
    if names:
        return [_only(header, _headed(header.headings, name), f"the heading “{name}”", "time") for name in names]
    dates, clocks = (_holding(header, data, form.fullmatch) for form in (MOMENT, TIME_OF_DAY))
    if dates:
        date = _only(header, dates, "the dates", "time")
        has_clock = date in _holding(header, data, AFTER_MIDNIGHT.search)
        return [date] if has_clock or not clocks else [date, _only(header, clocks, "the times of day", "time")]
    if clocks:
        raise ValueError(
            f"the column `{plain(header.headings[clocks[0]])}` has no date; add dates, or give times as numbers"
        )
    named = [index for index, each in enumerate(header.headings) if TIME_HEADING.fullmatch(name_and_unit(each)[0])]
    return [_only(header, named, "the times", "time")]


def _value_column(header: Header, data: list[Row], times: list[int], column: str | None) -> int:
    numeric = {*_holding(header, data, _is_number)}
    return _only(
        header, _headed(header.headings, column) if column else sorted(numeric - {*times}), "the values", "column"
    )


def value_headings(texts: Iterable[str]) -> list[str]:
    """Return the headings of a table's columns of numbers, apart from its times."""
    header, data = find_table(list(itertools.islice(numbered(texts), PREAMBLE)), None)
    columns = sorted({*_holding(header, data, _is_number)} - {*_time_columns(header, data, [])})
    if not (headings := [*filter(None, (plain(header.headings[each]) for each in columns))]):
        raise ValueError("it has no column of numbers beside its times")
    return headings


def _time_text(row: list[str], columns: list[int]) -> str:
    first, *clock = (plain(row[index]) for index in columns)
    return " ".join([first.removesuffix(" 00:00:00"), *clock]) if clock else first


def _forward(entries: list[Entry], times: Array) -> slice:
    """Return the order in which the times increase, or refuse them if they go back and forth."""
    steps = np.sign(np.diff(times).astype(float))
    direction = -1 if steps.sum() < 0 else 1
    for row in np.flatnonzero(steps != direction)[:1]:
        advice = (
            "; if the clocks went back, give time_zone, such as 'Europe/Berlin'" if ":" in entries[row].text else ""
        )
        raise ValueError(
            f"{entries[row + 1]}, after “{entries[row].text}”; each time must come once, and in order{advice}"
        )
    return slice(None, None, direction)


def read_series(texts: Iterable[str], reading: Reading) -> Series:
    """Read a table's lines. Rows whose value is missing are left out, and so are totals under the table."""
    lines = list(itertools.islice(numbered(texts), MOST_LINES + 1))
    if len(lines) > MOST_LINES:
        raise ValueError(f"it has over {MOST_LINES:,} lines; average it over longer intervals, or cut it into parts")
    header, data = find_table(lines[:PREAMBLE], reading.column)
    columns = _time_columns(header, data, reading.time)
    column = _value_column(header, data, columns, reading.column)
    below = [(line, text[text.startswith("#N/A") :]) for line, text in lines if line > header.line]  # no comment
    rows = rows_under(header, below)
    while len(rows) > 1 and LABEL.fullmatch(plain(rows[-1][1][0]) or plain(rows[-1][1][columns[0]])):
        rows.pop()
    heading, time_heading = (plain(header.headings[each]) for each in (column, columns[0]))
    moments, mark = (
        [Entry(line, time_heading, _time_text(row, columns)) for line, row in rows],
        DecimalMark(header.delimiter),
    )
    if _is_number(moments[0].text):
        times = np.array([*map(mark.number, moments)])
    else:
        times = read_dates(moments, reading.day_first, reading.time_zone)
    entries = (Entry(line, heading, row[column]) for line, row in rows)
    values = np.array([np.nan if GAP.fullmatch(plain(each.text)) else mark.number(each) for each in entries])
    mark.check()
    order = _forward(moments, times)
    if not (known := ~np.isnan(values[order])).any():
        raise ValueError(f"the column `{heading}` has no number")
    return Series(times[order][known], values[order][known], heading, time_heading)
