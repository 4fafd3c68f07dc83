"""A series's times mean the same, however they were written."""

import numpy as np
import pandas as pd
import pytest

import appd_core as appd

pytestmark = pytest.mark.slow

SUMMING = """
time_unit = "h"
step = 0.25
[parameters]
a = 0
b = 0
gain = 1
[variables.x]
rate = "gain*(a + b)"
scale = 10
[starts.empty]
centers = [[0]]
"""


@pytest.fixture(scope="module")
def summing():
    return appd.load_model(text=SUMMING)


def dated(values):
    return pd.Series(list(values.values()), pd.to_datetime(list(values)), float)


def total(model, end, **series):
    return appd.simulate(model, end, changes=[appd.Drive(0, series)]).final.mean()[0]


def test_the_series_of_a_drive_share_one_calendar(summing):
    first, later = dated({"2024-03-01 06:00": 1, "2024-03-01 08:00": 0}), dated({"2024-03-02 06:00": 1})
    assert total(summing, 33, a=first, b=later) == pytest.approx(2 + 3, abs=1e-3)


def test_a_fits_dates_count_from_the_drives_first_day(summing):
    drive = appd.Drive(0, {"a": dated({"2024-03-01 00:00": 1})})
    data = dated({f"2024-03-02 {hour:02}:00": 0.5 * (24 + hour) for hour in range(12)})
    fitted = appd.fit(summing, 36, {"x": data}, between={"gain": (0, 3)}, changes=[drive])
    assert fitted["value"].item() == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize("heading", ["minutes", "time_min", "time (min)"])
def test_a_heading_gives_the_unit_of_time(summing, tmp_path, heading):
    (tmp_path / "light.csv").write_text(f"{heading},lux\n0,1\n90,0\n")
    assert total(summing, 4, a=appd.load_series(tmp_path / "light.csv", "lux")) == pytest.approx(1.5, abs=1e-3)


def test_an_unknown_unit_and_a_short_year_in_front_are_refused(summing, tmp_path):
    (path := tmp_path / "light.csv").write_text("time (epochs),lux\n0,1\n90,0\n")
    with pytest.raises(ValueError, match="“epochs”, which is no known unit"):
        total(summing, 4, a=appd.load_series(path))
    path.write_text("date,lux\n24/03/14 12:00,1\n24/03/15 12:00,2\n24/03/16 12:00,3\n")
    with pytest.raises(ValueError, match="the year seems to be first"):
        appd.load_series(path)


def test_a_series_that_begins_after_the_run_warns(summing):
    with pytest.warns(UserWarning, match="drives nothing in this run"):
        assert total(summing, 4, a=([1.7e9, 1.8e9], [1, 2])) == 0


def test_the_chance_in_a_mean_of_cells_has_no_cycles():
    leaky = appd.load_model(
        text="[variables.x]\nrate = '-x'\ndiffusion = 1\n[starts.settled]\ncenters = [[0]]\nsd = [1]"
    )
    result = appd.simulate(leaky, 50, method="direct", cells=1000)
    assert np.ptp(result.traces["mean"].values) > 0.05
    assert result.cycles()["period"].size == 0


@pytest.mark.parametrize(
    ("unit", "an_hour"), [("msec", 3.6e6), ("us", 3.6e9), ("microseconds", 3.6e9), ("wk", 1 / 168)]
)
def test_every_known_unit_counts_at_the_end_of_a_heading(summing, tmp_path, unit, an_hour):
    (path := tmp_path / "light.csv").write_text(f"time_{unit},lux\n0,1\n{1.5 * an_hour!r},0\n")
    assert total(summing, 4, a=appd.load_series(path)) == pytest.approx(1.5, abs=1e-4)
