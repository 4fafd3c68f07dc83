"""Define `load_series`, which reads a recording from a text table or a workbook."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TypeVar

from .._model.language.time_units import seconds_in
from .._model.text import decode_leniently
from .cells import numbered
from .series import PREAMBLE, Reading, find_table, name_and_unit, read_series, value_headings
from .workbooks import OLD_EXCEL_MARK, ZIP_MARK, fitting_sheet

if TYPE_CHECKING:
    import xarray

Found = TypeVar("Found")

MOST_BYTES = 200_000_000


def _checked(column: object, time: object, day_first: object, time_zone: object) -> Reading:
    names = [] if time is None else list(time) if isinstance(time, list | tuple) else [time]
    if len(names) > 2 or not all(isinstance(each, str) for each in names):
        raise ValueError(f"time must be a column's heading, or those of a date and a time of day, not {time!r}")
    if not isinstance(column, str | None):
        raise ValueError(f"column must be a column's heading, not {column!r}")
    if not isinstance(day_first, bool | None):
        raise ValueError(f"day_first must be True or False, not {day_first!r}")
    if not isinstance(time_zone, str | None):
        raise ValueError(f"time_zone must be a name such as 'Europe/Berlin', not {time_zone!r}")
    return Reading(column, [*map(str, names)], day_first, time_zone)


def _unit_in_name(name: str) -> str:
    """Return the unit of time with which a name ends, as `time_ms` and `Hours` do. One letter alone is no unit."""
    last = re.split("[ _]", name)[-1]
    return last if seconds_in(last) and len(name) > 1 else ""


def _text_lines(file: BinaryIO) -> list[str]:
    if len(data := file.read(MOST_BYTES + 1)) > MOST_BYTES:
        raise ValueError(f"it has over {MOST_BYTES // 10**6} MB; leave out the columns that you do not need")
    return decode_leniently(data).splitlines()


def _read(path: Path, column: str | None, read: Callable[[Iterable[str]], Found]) -> Found:
    """Give the lines of a text, or of the sheet that has the table, to a reader. Any error gets the file's name."""

    def look(lines: Iterator[str]) -> object:
        return find_table(list(itertools.islice(numbered(lines), PREAMBLE)), column)

    try:
        with path.open("rb") as file:
            is_workbook = file.peek(8).startswith((ZIP_MARK, OLD_EXCEL_MARK))
            return read(fitting_sheet(file, look, "a series") if is_workbook else _text_lines(file))
    except OSError as error:
        raise ValueError(f"cannot read `{path}`: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None


def series_columns(path: Path) -> list[str]:
    """Return the headings of a recording's columns of values."""
    return _read(path, None, value_headings)


@contextlib.contextmanager
def with_advice(words: Mapping[str, str]) -> Iterator[None]:
    """Replace the names of `load_series`'s arguments in an error, for a user who has other means to give them."""
    try:
        yield
    except ValueError as error:
        raise ValueError(re.sub("|".join(words), lambda found: words[found[0]], str(error))) from None


def load_series(
    path: str | os.PathLike[str],
    column: str | None = None,
    *,
    time: str | Sequence[str] | None = None,
    day_first: bool | None = None,
    time_zone: str | None = None,
) -> xarray.DataArray:
    """Read one column of a recording, as a DataArray over `time`, which holds numbers or dates.

    Args:
        path: A text table or an .xlsx workbook, with a row for each sample.
        column: The heading of the values. It may be left out if only one column could hold them.
        time: The heading of the times, or those of the dates and of the times of day. By default they are found.
        day_first: Whether 03/04/2024 is the third of April. It is needed only if no date in the file shows that.
        time_zone: The name of the zone whose clocks the file follows, if they changed during the recording.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("light.csv").write_text("time (h);light\\n0;2,5\\n1;\\n2;40\\n")
        >>> light = appd.load_series("light.csv")
        >>> light["time"].values.tolist(), light.values.tolist()
        ([0.0, 2.0], [2.5, 40.0])
    """
    import xarray

    reading = _checked(column, time, day_first, time_zone)
    series = _read(Path(path), column, lambda lines: read_series(lines, reading))
    (name, unit), (time_name, time_unit) = name_and_unit(series.heading), name_and_unit(series.time_heading)
    time_unit = time_unit or _unit_in_name(time_name)
    times = ("time", series.times, {"units": time_unit} if time_unit and series.times.dtype.kind == "f" else {})
    return xarray.DataArray(series.values, {"time": times}, "time", name, {"units": unit} if unit else {})
