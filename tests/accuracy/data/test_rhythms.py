"""Cycles, actograms and entrainment, against formulas."""

import functools

import holoviews as hv
import numpy as np
import pytest

import appd_core as appd

SPIRAL = """
time_unit = "h"
step = 0.2
pace = 8
[parameters]
own = 25
decay = 0.01
bump = 0
[population]
lumpy = "mean(x + bump*(x^2 - y^2))"
[variables.x]
rate = "-decay*x - 2*pi/own*y"
view = [-3, 3]
scale = 1
[variables.y]
rate = "-decay*y + 2*pi/own*x"
view = [-3, 3]
scale = 1
[starts.point]
centers = [[0, -2]]
sd = [0, 0]
[tuning]
split = 0.1
"""
ADLER = """
step = 0.05
[parameters]
F = 0.2
T = 6
entrainment = 0
[variables.phi]
rate = "1 + F*sin(2*pi*t/T - phi)"
diffusion = "entrainment"
period = "2*pi"
"""


@functools.cache
def spiral():
    return appd.load_model(text=SPIRAL)


@pytest.mark.parametrize(("decay", "record_every"), [(0, 0.2), (0.01, 1), (-0.01, 0.7), (0.03, 0.2)])
def test_the_cycles_of_a_spiral(decay, record_every):
    cycles = appd.simulate(spiral(), 245, {"decay": decay}, record_every=record_every).cycles("x")
    turning = 2 * np.pi / 25
    peaks = np.arctan2(turning, decay) / turning + 25 * np.arange(10)
    assert cycles["time"].values == pytest.approx(peaks, abs=0.03)
    assert cycles["period"].values == pytest.approx(25, abs=0.03)
    heights = 2 * np.exp(-decay * peaks) * np.sin(turning * peaks) * (1 + np.cosh(12.5 * decay)) / 2
    assert cycles["amplitude"].values[1:-1] == pytest.approx(heights[1:-1], rel=0.005)
    assert cycles["time"].attrs == {"units": "h"}


def test_a_small_second_peak_and_a_rest_are_no_cycles():
    result = appd.simulate(spiral(), 245, {"decay": 0, "bump": 0.25})
    assert result.cycles("lumpy")["period"].values == pytest.approx(25, abs=0.05)
    assert appd.simulate(spiral(), 100, start={"x": 0, "y": 0}).cycles().sizes["cycle"] == 0
    assert appd.simulate(spiral(), 0).cycles().sizes["cycle"] == 0
    with pytest.raises(ValueError, match="unknown trace `z`"):
        result.cycles("z")
    with pytest.warns(appd.AccuracyWarning, match="lower record_every"):
        appd.simulate(spiral(), 245, record_every=7).cycles()


def test_an_actogram_has_each_peak_in_its_row_and_in_the_one_before():
    plot = appd.simulate(spiral(), 120, {"decay": 0}).actogram()
    dots = plot.traverse(specs=[hv.Points])[0]
    drift = 6.25 + np.arange(5)
    assert dots["x"] == pytest.approx(np.r_[drift, 24 + drift[1:]], abs=0.02)
    assert dots["y"].tolist() == [0, 1, 2, 3, 4, 0, 1, 2, 3]
    assert hv.render(plot).title.text == "Actogram of x, in rows of 24 h"


def test_an_arnold_tongue_is_adlers():
    """Outside the tongue a phase spends most time near the forcing's, with the moment (Δ − √(Δ² − F²))/F."""
    periods, model = np.array([4, 5, 5.5, 6.3, 7.3, 9, 12]), appd.load_model(text=ADLER)
    grid = appd.sweep(model, 2000, {"T": periods}, start={"phi": 0}, record_every=100, forcing="T", check=False)
    gaps = np.maximum(np.abs(2 * np.pi / periods - 1), 0.2)
    assert grid["measure.entrainment"].values == pytest.approx((gaps - np.sqrt(gaps**2 - 0.04)) / 0.2, abs=0.04)


def test_noisy_cells_that_slip_are_not_entrained_although_their_mean_is():
    from scipy.special import i0, i1

    model = appd.load_model(text=ADLER)
    grid = appd.sweep(model, 300, {"entrainment": [0.02, 0.5]}, {"T": 2 * np.pi}, forcing=2 * np.pi, record_every=50)
    sharpness = 0.2 / grid["entrainment"].values
    assert grid["measure.entrainment"].values == pytest.approx(i1(sharpness) / i0(sharpness), abs=0.01)


def test_the_clock_follows_light_cycles_near_its_own(tmp_path):
    path, vary = tmp_path / "tongue.nc", {"period": [17, 25]}
    grid = appd.sweep("circadian", 500, vary, {"day": 12}, "together", 10, forcing="period", out=path, tolerance=3)
    assert grid["entrainment"].values[0] < 0.4 < 0.9 < grid["entrainment"].values[1]
    assert float(grid["frequency"][1]) == pytest.approx(1 / 25, rel=0.005)
    assert hv.render(appd.load_sweep(path).appd.plot("entrainment"))
    with pytest.raises(ValueError, match="at least 5 periods"):
        appd.sweep("circadian", 100, vary, forcing="period")


@pytest.mark.parametrize(("period", "day", "hours"), [(24, 16, 16), (20, 16, 16), (30, 8, 8), (12, 16, 12)])
def test_day_is_the_hours_of_light_in_any_cycle(period, day, hours):
    from appd_core._model.common import constant_values
    from appd_core._model.model import spec_of

    spec = spec_of(appd.load_model("circadian"))
    values = spec.defaults | {"period": period, "day": day, "t": np.linspace(0, period, 2001)}
    assert (constant_values(spec.definitions, values)["daylight"] >= 0.5).mean() * period == pytest.approx(
        hours, abs=0.05
    )
