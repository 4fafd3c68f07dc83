"""Define and read the options with which a command takes series: typed ones, or the columns of recordings."""

import argparse
from pathlib import Path
from typing import Any

from .._io.recordings import load_series, with_advice
from .._run.timing.changes import Drive
from .._run.timing.words import read_series
from .._studies.values import assignments

OPTIONS = {
    "column=": "--column with",
    "time=": "--time-column with",
    "day_first=True": "--day-first",
    "day_first=False": "--no-day-first",
    "time_zone": "--time-zone",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("drives and recordings")
    drive = "a parameter follows a recording, or a series such as K=0,50:0,3; may be repeated"
    group.add_argument("--drive", action="append", default=[], metavar="NAME=FILE", help=drive)
    group.add_argument("--linear", action="store_true", help="join the drives' samples with lines; default: hold them")
    group.add_argument("--repeat", type=float, metavar="T", help="the time after which the drives begin again")
    column = "a recording's column; with several recordings, write NAME=HEADING for each"
    group.add_argument("--column", action="append", default=[], metavar="HEADING", help=column)
    time = "the column of the times; give it twice for dates and times of day"
    group.add_argument("--time-column", action="append", metavar="HEADING", help=time)
    group.add_argument("--day-first", action=argparse.BooleanOptionalAction, help="whether 03/04 is the third of April")
    group.add_argument("--time-zone", metavar="ZONE", help="such as Europe/Berlin, if the clocks changed meanwhile")


def _column(options: argparse.Namespace, name: str) -> str | None:
    """Return the heading that is given for this name, or else the one that is given for all."""
    own = [each.removeprefix(f"{name}=") for each in options.column if each.startswith(f"{name}=")]
    return next(iter(own or [each for each in options.column if "=" not in each]), None)


def named_series(options: argparse.Namespace, texts: list[str], option: str) -> dict[str, Any]:
    """Read an option's NAME=FILE or NAME=TIMES:VALUES texts."""
    found: dict[str, Any] = {}
    for name, text in assignments(texts, option).items():
        if text.count(":") == 1 and not text[0].isalpha() and not Path(text).exists():
            found[name] = read_series(*text.split(":"))
            continue
        with with_advice(OPTIONS):
            reading = {"time": options.time_column, "day_first": options.day_first, "time_zone": options.time_zone}
            found[name] = load_series(text, _column(options, name), **reading)
    return found


def drives(options: argparse.Namespace, time: float = 0.0) -> list[Drive]:
    """Return the drive that the options describe, from this time on, as a list of one or none."""
    if not options.drive and (options.linear or options.repeat is not None):
        raise ValueError("--linear and --repeat need a --drive")
    series = named_series(options, options.drive, "--drive")
    return [Drive(time, series, "linear" if options.linear else "hold", options.repeat)] if series else []
