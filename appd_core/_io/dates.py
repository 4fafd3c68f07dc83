"""Read the dates and clock times of a recording, and refuse those that could be read in two ways."""

from __future__ import annotations

import itertools
import re
from typing import TYPE_CHECKING

import numpy as np

from .._model.arrays import Array
from .cells import Entry

if TYPE_CHECKING:
    import pandas

MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {name[:end]: number for number, name in enumerate(MONTHS.split(), 1) for end in (3, 4, None)}
DATE = (
    r"(?:[a-z]{2,9}\.?,? )??"  # a weekday
    r"(?P<first>\d{4}|\d{1,2}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<second>\d{1,2}|[a-z]{3,9})(?:(?P=mark)|,) ?"
    r"(?P<third>\d{4}|\d{1,2})"
)
CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<offset>z|utc|[-+]\d\d(?::?\d\d)?)?"
)
MOMENT = re.compile(f"{DATE}(?:(?:t|,? +){CLOCK})?", re.IGNORECASE)
TIME_OF_DAY = re.compile(CLOCK, re.IGNORECASE)
CENTURY_TURNS = 69  # a year of two digits is in the 1900s from here on, as in POSIX


def _is_day_first(entries: list[Entry], pairs: Array) -> bool:
    """Tell the order of day and month from the dates themselves."""
    shown = [entries[each.argmax()] for each in (pairs > 12).T if each.any()]
    if len(shown) == 2:
        raise ValueError(f"{shown[0]}, but {shown[1]}; write the day and the month in one order")
    if not shown and (differs := pairs[:, 0] != pairs[:, 1]).any():
        raise ValueError(
            f"{entries[differs.argmax()]}, and no date shows whether the day or the month comes first; "
            "give day_first=True or day_first=False"
        )
    return bool((pairs[:, 0] > 12).any())


def _calendar(entries: list[Entry], found: list[re.Match[str]], day_first: bool | None) -> Array:
    """Return a row of year, month and day for each date. An unknown month is 0."""
    dates, unsure = np.zeros((len(found), 3), int), []
    for row, (first, mark, second, third) in enumerate(each.group(1, 2, 3, 4) for each in found):
        numbers = [
            int(each) if each.isdigit() else MONTH_NUMBERS.get(each.lower(), 0) for each in (first, second, third)
        ]
        if len(first) == 4 and first.isdigit():
            dates[row] = numbers
            continue
        if len(third) < 4:
            if mark == "-" and second.isdigit():
                raise ValueError(f"{entries[row]}, where the year could be first or last; write it with four digits")
            numbers[2] += 1900 if numbers[2] >= CENTURY_TURNS else 2000
        dates[row] = numbers[::-1] if second.isalpha() else [numbers[2], *numbers[:2]]
        unsure += [row] if (first + second).isdigit() else []
    for before, row in itertools.pairwise(unsure):
        if len(found[row][4]) < 4 and (dates[row] != dates[before]).tolist() == [True, False, False]:
            raise ValueError(f"{entries[row]}, where the year seems to be first; write it with four digits")
    if day_first is None:
        day_first = _is_day_first([entries[row] for row in unsure], dates[unsure, 1:])
    if day_first:
        dates[unsure, 1:] = dates[unsure, :0:-1]
    return dates


def _seconds_of_day(entry: Entry, found: re.Match[str]) -> float:
    hour, half = int(found["hour"] or 0), (found["half"] or "").lower()
    hour = hour % 12 + 12 * (half == "p") if half and hour <= 12 else hour
    seconds = 3600 * hour + 60 * int(found["minute"] or 0) + float((found["seconds"] or "0").replace(",", "."))
    if seconds > 24 * 3600:
        raise ValueError(f"{entry}, which is no time of day")
    return seconds


def _offset_minutes(text: str) -> int:
    digits = text[1:].replace(":", "")
    return (-1 if text[0] == "-" else 1) * (60 * int(digits[:2]) + int(digits[2:] or 0)) if text[0] in "+-" else 0


def _clock_times(entries: list[Entry], found: list[re.Match[str]], day_first: bool | None) -> pandas.DatetimeIndex:
    import pandas

    calendar = pandas.DataFrame(_calendar(entries, found, day_first), columns=["year", "month", "day"])
    days = pandas.DatetimeIndex(pandas.to_datetime(calendar, errors="coerce"))
    if (invalid := days.isna() | (days.month != calendar["month"].to_numpy())).any():
        raise ValueError(
            f"{entries[invalid.argmax()]}, which is no date" + ("" if day_first is None else " in that order")
        )
    microseconds = np.round(1e6 * np.array([*map(_seconds_of_day, entries, found)])).astype("timedelta64[us]")
    return days + pandas.TimedeltaIndex(microseconds)


def _in_zone(times: pandas.DatetimeIndex, zone: str) -> pandas.DatetimeIndex:
    """Place clock times in a zone. Their order shows which of a repeated hour's are the earlier."""
    try:
        if times.tz:
            return times.tz_convert(zone)
        forward = slice(None, None, -1 if times[0] > times[-1] else 1)
        return times[forward].tz_localize(zone, ambiguous="infer")[forward]
    except KeyError:
        raise ValueError(f"time_zone must be a name such as 'Europe/Berlin', not {zone!r}") from None
    except Exception as error:  # its class depends on the version of pandas
        raise ValueError(f"the times do not fit the clock changes of {zone}: {error}") from None


def read_dates(entries: list[Entry], day_first: bool | None, zone: str | None) -> Array:
    """Return the moments as a clock would show them that is never changed after the earliest."""
    import pandas

    found = []
    for entry in entries:
        if not (match := MOMENT.fullmatch(entry.text)):
            raise ValueError(f"{entry}; each row needs a date there, such as 2024-03-12 21:00")
        found.append(match)
    times = local = _clock_times(entries, found, day_first)
    if any(stated := [bool(each["offset"]) for each in found]):
        if not all(stated):
            raise ValueError(f"{entries[stated.index(False)]}, without the offset from UTC that other rows have")
        offsets = pandas.to_timedelta([_offset_minutes(each["offset"]) for each in found], "min")
        times = (local - offsets).tz_localize("UTC")
    if zone is not None:
        times = _in_zone(times, zone)
        local = times.tz_localize(None)
    return (times - times.min() + local[times.argmin()]).to_numpy("datetime64[ns]")
