"""Tell the totals and averages under a table from its cells."""

import re

import numpy as np

from .._model.arrays import Array
from .._model.text import plain_number
from .header import Header, Row, plain

MOST_SUMMARIES = 10
LABEL = re.compile(
    r"(grand )?(totals?|sums?|means?|averages?|avg|medians?|sd|std|st(andard)?\.? ?dev(iation)?|sem|min|max|count)\W*",
    re.IGNORECASE,
)
SURE_FROM = 10  # cells; among fewer, one may be the sum of the others by chance


def _last_place(text: str) -> float:
    """Return the value of one unit in a number's last digit."""
    digits, _, exponent = plain(plain_number(text)).lower().replace(",", ".").partition("e")
    return 10.0 ** min(int(exponent or 0) - len(digits.partition(".")[2]), 300)


def _is_statistic(cells: Array, values: Array, places: Array) -> bool:
    sd = cells.std(axis=0, ddof=len(cells) > 1)
    usual = [function(cells, axis=0) for function in (np.sum, np.mean, np.median, np.std, np.min, np.max)]
    return any(
        np.allclose(values, each, 1e-3, places * np.sqrt(len(cells)))
        for each in (*usual, sd, sd / np.sqrt(len(cells)), len(cells))
    )


def _is_total(cells: Array, line: int, values: Array, places: Array) -> bool:
    """Tell whether a last row without a label is a total. A sheet adds up digits that it does not show."""
    sums, outside = cells.sum(axis=0), ((values < cells.min(axis=0)) | (values > cells.max(axis=0))).any()
    hidden = np.sqrt(len(cells)) if outside else 0.5
    slack = np.where((cells % 1 == 0).all(axis=0), 0, np.minimum(hidden * places, 0.02 * np.abs(sums)))
    if len(cells) < 2 or np.abs(sums).max() <= 1e-9 * np.abs(cells).max() or not np.allclose(values, sums, 1e-9, slack):
        return False
    if len(cells) < SURE_FROM or not outside:
        raise ValueError(
            f"line {line} is the sum of the rows above it. If it holds totals, remove it; if it is a cell, move it up"
        )
    return True


def count_cells(header: Header, values: Array, last_rows: list[Row]) -> int:
    """Count the rows of numbers that are cells, and not totals. `last_rows` are the last of them as text."""
    labels = [next((plain(each) for each in row if LABEL.fullmatch(plain(each))), "") for _, row in last_rows]
    places = np.array([[_last_place(row[index]) for index in header.columns.values()] for _, row in last_rows])
    labelled = 0
    while labelled + 1 < len(labels) and labels[-1 - labelled] and labels.count(labels[-1 - labelled]) == 1:
        labelled += 1
    for index in range(-labelled, 0):
        if not _is_statistic(values[:-labelled], values[index], places[index]):
            raise ValueError(
                f"line {last_rows[index][0]} is marked “{labels[index]}”, but does not sum up the rows above it. "
                "Remove it, or rename it if it is a cell"
            )
    return len(values) - (
        labelled or int(len(values) > 2 and _is_total(values[:-1], last_rows[-1][0], values[-1], places[-1]))
    )
