"""Recordings, as loggers and spreadsheets save them."""

import datetime
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import appd_core as appd

FOLDER = Path(__file__).parents[1] / "reference" / "recordings"
COLUMNS = {
    "clean.csv": None,
    "newest_first.csv": None,
    "watch.csv": "White Light",
    "logger.txt": "light",
    "german.csv": "Weißes Licht",
}
CLEAN = pd.read_csv(FOLDER / "clean.csv", parse_dates=["time"])


def assert_is_clean(series):
    assert np.array_equal(series["time"], CLEAN["time"])
    assert series.values == pytest.approx(CLEAN["light"].values, rel=1e-12)


@pytest.fixture
def load(tmp_path):
    def from_text(text, *arguments, **options):
        (tmp_path / "series.csv").write_text(text, encoding="utf-8")
        return appd.load_series(tmp_path / "series.csv", *arguments, **options)

    return from_text


def clock(series):
    return [each.replace("T", " ") for each in np.datetime_as_string(series["time"].values, "m")]


@pytest.mark.parametrize("name", COLUMNS)
def test_every_layout_gives_the_same_series(name):
    assert_is_clean(appd.load_series(FOLDER / name, COLUMNS[name]))


@pytest.mark.parametrize(
    "form",
    [
        "%d-%b-%Y %H:%M:%S",
        "%d %B %Y %H:%M",
        '"%b %d, %Y %I:%M %p"',
        "%a %d/%m/%y %H:%M",
        "%Y/%m/%d %H:%M:%S.000",
        "%Y-%m-%dT%H:%M:%SZ",
        "%m-%d-%Y %I:%M%p",
    ],
)
def test_other_ways_to_write_a_date(load, form):
    rows = "".join(f"{time.strftime(form)},{value}\n" for time, value in CLEAN.values)
    assert_is_clean(load(f"when,light\n{rows}"))


@pytest.mark.parametrize("apart", [False, True], ids=["one column", "two"])
def test_a_workbook_with_notes_beside_the_series(tmp_path, apart):
    book = openpyxl.Workbook()
    book.active.append(["Worn on the left wrist"])
    sheet = book.create_sheet()
    sheet.append(["Date", "Time", "Light (lux)"] if apart else ["Date", "Light (lux)"])
    for time, value in CLEAN.values:
        sheet.append([time.date(), time.time(), value] if apart else [time.to_pydatetime(), value])
    sheet.append([datetime.date(2024, 3, 15), datetime.time(1), None] if apart else ["Mean", 3])
    book.save(tmp_path / "series.xlsx")
    assert_is_clean(series := appd.load_series(tmp_path / "series.xlsx"))
    assert (series.name, series.attrs) == ("Light", {"units": "lux"})


@pytest.mark.parametrize(
    "text",
    [
        "t,V\n0,1.5\n0.5,NaN\n1,-2\n",
        "# t V\n0 1.5\n1 -2\n",
        "Run 7\n\nV;time (ms)\n-2;1\n#N/A;0,5\n1,5;0\n",
        "time\tV\nms\tmV\n0\t1.5\n1\t−2\nTotal\t-0.5\n",
        "name,V\nmean,3,4\ntime,V,note\n0,1.5,begins\n# a remark\n1,-2,\n",
    ],
    ids=["a gap", "NumPy's", "backwards", "units and a total", "a preamble and notes"],
)
def test_times_may_be_numbers(load, text):
    series = load(text, "V")
    assert (series["time"].values.tolist(), series.values.tolist()) == ([0, 1], [1.5, -2])


def test_day_against_month_is_settled_by_its_argument(load):
    text = "time,light\n03/04/2024 10:00,1\n03/04/2024 11:00,2\n"
    with pytest.raises(ValueError, match=r"line 2 has “03/04/2024 10:00”.*day_first=True"):
        load(text)
    assert [clock(load(text, day_first=each))[0] for each in (True, False)] == ["2024-04-03 10:00", "2024-03-04 10:00"]


AUTUMN = [f"2024-10-27 {each}" for each in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]
UNCHANGED = [f"2024-10-27 {each}" for each in ("01:30", "02:00", "02:30", "03:00", "03:30", "04:00")]


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_a_repeated_hour_is_settled_by_its_zone(load, order):
    text = "time,light\n" + "".join([f"{time},{number}\n" for number, time in enumerate(AUTUMN)][::order])
    with pytest.raises(ValueError, match=r"line 5 has “2024-10-27 02:.0”.*time_zone"):
        load(text)
    series = load(text, time_zone="Europe/Berlin")
    assert (clock(series), series.values.tolist()) == (UNCHANGED, list(range(6)))


def test_offsets_from_utc_need_no_zone(load):
    text = "time,light\n" + "".join(f"{time}+0{2 - (number > 2)}:00,1\n" for number, time in enumerate(AUTUMN))
    assert clock(load(text)) == UNCHANGED
    assert clock(load(text, time_zone="UTC"))[0] == "2024-10-26 23:30"


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "no table"),
        ("0,1\n1,2\n", {}, "row of headings"),
        ("t,a,b\n0,1,2\n", {}, "give column= one of ['a', 'b']"),
        ("t,light\n0,1\n", {"column": "ligth"}, "did you mean `light`"),
        ("a,b\n0,1\n", {}, "give time= one of ['a', 'b']"),
        ("from,to,a\n2024-01-01,2024-01-02,1\n", {}, "give time= one of ['from', 'to']"),
        ("t,a\n21:00,1\n", {}, "has no date"),
        ("day,at,a\n2024-03-12,late,1\n2024-03-13,21:00,1\n", {}, "line 2 has “2024-03-12 late”"),
        ("t,a\n0,1\n1,dark\n", {}, "line 3 has “dark”"),
        ("t,a\n0,1\n1,2,5\n", {}, "line 3 has more values"),
        ("t;a\n0;1.500\n", {}, "thousands"),
        ("t,a\n0,1\n2,1\n1,1\n3,1\n", {}, "line 4 has “1” for `t`, after “2”"),
        ("t,a\n13/01/2024,1\n01/14/2024,1\n", {}, "in one order"),
        ("t,a\n2024-02-30,1\n", {}, "no date"),
        ("t,a\n13/01/2024,1\n", {"day_first": False}, "no date in that order"),
        ("t,a\n24-03-12,1\n", {}, "four digits"),
        ("t,a\n2024-03-12 25:00,1\n", {}, "no time of day"),
        ("t,a\n2024-03-12,1\n,2\n", {}, "line 3 has “”"),
        ("t,a\n2024-03-12 10:00Z,1\n2024-03-12 11:00,1\n", {}, "offset from UTC"),
        ("t,a\n2024-03-12,1\n", {"time_zone": "Berlin"}, "time_zone must be a name"),
        ("t,a\n2024-03-31 02:30,1\n", {"time_zone": "Europe/Berlin"}, "clock changes"),
        ("t,a\n0,1\n", {"day_first": "yes"}, "True or False"),
        ("t,a\n0,1\n", {"column": 1}, "heading"),
    ],
)
def test_what_is_unclear_is_named(load, text, options, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        load(text, **options)


def test_a_file_over_the_limit_is_refused(load, monkeypatch):
    monkeypatch.setattr("appd_core._io.series.MOST_LINES", 2)
    with pytest.raises(ValueError, match="over 2 lines"):
        load("t,a\n0,1\n1,2\n")
