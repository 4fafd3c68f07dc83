"""Driven runs against the equations of their moments, and against lists of changes."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray
from scipy.integrate import solve_ivp

import appd_core as appd

LINEAR = """
time_unit = "h"
step = 0.1
pace = 2
[parameters]
I = 0
k = 0.01
a = 1
u = 0
onset = -5
lag = 0.5
[population]
M = "mean(a*x)"
S = { rate = "u - S" }
given = "u"
late = "delay(given, lag)"
[variables.x]
rate = "I - x + 0.3*M + S + late + 20*(t > onset)*(t < onset + 0.02)"
diffusion = "k"
view = [-3, 3]
scale = 1
[starts.point]
centers = [[0]]
sd = [0.1]
[tuning]
split = 0.1
"""
TIMES = np.array([0.33, 1.0, 1.04, 1.07, 2.5, 3.91])
END = 10


@functools.cache
def linear():
    return appd.load_model(text=LINEAR)


def followed(values, between, repeat, before):
    """The series from time 1 on, as a plain function of time."""

    def value(t):
        if (t := t - 1) < TIMES[0]:
            return before
        t = (t - TIMES[0]) % repeat + TIMES[0] if repeat else t
        if between == "hold":
            return values[TIMES.searchsorted(t, "right") - 1]
        return np.interp(t, [*TIMES, TIMES[0] + (repeat or 99)], [*values, values[0 if repeat else -1]])

    return value


def moments(times, **given):
    def at(name, t):
        return given[name](t) if name in given else linear().parameters[name]

    def rates(t, state):
        mean, variance, shared = state
        inputs = at("I", t) + shared + at("u", t - at("lag", t)) + 20 * (0 < t - at("onset", t) < 0.02)
        return [inputs - mean + 0.3 * at("a", t) * mean, 2 * at("k", t) - 2 * variance, at("u", t) - shared]

    found = solve_ivp(rates, (0, END), [0, 0.01, 0], "RK23", times, max_step=0.004, rtol=1e-5, atol=1e-7).y
    return found[0], np.sqrt(found[1])


SERIES = {
    "I": [1, -2, 30, 0.5, 2, -1],
    "k": [0.2, 0, 3, 0.1, 0.4, 0.02],
    "u": [1, -1, 8, 0.5, 0, 1],
    "a": [2, -1, 3, 0, 2, 1],
}


@pytest.mark.parametrize(("between", "repeat"), [("hold", None), ("linear", None), ("hold", 4), ("linear", 3.7)])
@pytest.mark.parametrize("names", ["I", "k", "u", "Ia"])
def test_the_mean_and_the_spread_follow_their_equations(names, between, repeat):
    drive = appd.Drive(1, {name: (TIMES, SERIES[name]) for name in names}, between, repeat)
    given = {name: followed(SERIES[name], between, repeat, linear().parameters[name]) for name in names}
    mean, sd = moments(np.arange(41) / 4, **given)
    for method, sampling in (("tuned", 0), ("direct", 5 * sd.max() / 100)):
        traces = appd.simulate(linear(), END, changes=[drive], record_every=0.25, method=method).traces
        assert traces["mean"].values[:, 0] == pytest.approx(mean, abs=0.004 * max(np.ptp(mean), 1) + sampling), method
        assert traces["sd"].values[:, 0] == pytest.approx(sd, abs=0.008 * sd.max() + sampling / 2), method


def test_a_drive_can_move_a_brief_stimulus_and_change_a_delay():
    series = {"onset": ([0, 4, 8], [2.03, 3.1, 12]), "lag": ([0, 8], [0.5, 1.5]), "u": ([0, 2, 4, 6], [0, 1, 0, 1])}
    given = {name: functools.partial(np.interp, xp=times, fp=values) for name, (times, values) in series.items()}
    traces = appd.simulate(linear(), END, changes=[appd.Drive(0, series, "linear")]).traces
    assert traces["mean"].values[:, 0] == pytest.approx(moments(traces["time"].values, **given)[0], abs=0.01)


@pytest.mark.parametrize("method", ["tuned", "direct"])
@pytest.mark.parametrize("between", ["hold", "linear"])
def test_no_sample_is_stepped_over(method, between):
    spike = appd.Drive(0, {"I": ([0, 1.03, 1.03001, 1.03002], [0, 0, 1e5, 0])}, between)
    mean = appd.simulate(linear(), 2, {"a": 0, "k": 0}, {"x": 0}, changes=[spike], method=method).traces["mean"]
    assert float(mean[-1, 0]) == pytest.approx(np.exp(-0.97), rel=0.003)


@pytest.mark.parametrize(
    ("model", "name", "values", "trace", "options"),
    [
        ("integrate_and_fire", "mu", [25, 12, 30, 18], "mean", {}),
        ("shot_noise", "a", [1, 2, 0.5, 1.5], "mean", {}),
        ("gamma", "drive", [20, 5, 15, 8], "mean", {}),
        ("common_noise", "strength", [0.1, 1, 0.3, 0.6], "sd", {}),
        ("hodgkin_huxley", "k", [4e-5, 0, 1e-5, 2e-5], "sd", {}),
        ("van_der_pol", "k", [0.3, 0.05, 0.2, 0.1], "sd", {"method": "published"}),
    ],
)
def test_a_held_series_acts_as_its_list_of_changes(model, name, values, trace, options):
    pace = appd.simulate(model, 0, **options).traces.attrs["synchrony_window"] / 8
    times = pace * np.array([0.213, 0.5, 0.77, 1.3011])
    as_changes = [appd.Change(time, {name: value}) for time, value in zip(times, values, strict=True)]
    driven, changed, plain = (
        appd.simulate(model, 2 * pace, changes=each, check=False, **options).traces[trace].values[:, 0]
        for each in ([appd.Drive(0, {name: (times, values)})], as_changes, [])
    )
    assert np.abs(driven - changed).max() < 0.05 * np.abs(plain - changed).max()


@pytest.mark.parametrize("method", ["tuned", "direct"])
def test_a_driven_threshold_fires_the_cells_that_it_passes(method):
    text = "step = 0.05\n[parameters]\ntheta = 1\n[population]\nnu = 'spikes(V, 0.5)'\n"
    text += "[variables.V]\nrate = '0'\ndiffusion = 1e-6\nthreshold = 'theta'\nreset = { V = -1 }\n"
    text += "view = [-1, 1]\nscale = 0.3"
    model, start = appd.load_model(text=text), appd.Mixture([1], [[0.5]], [[[0.01]]])
    for between in ("hold", "linear"):
        drive = appd.Drive(0.12, {"theta": ([0, 1, 2], [1, 0.5, 1])}, between)
        traces = appd.simulate(
            model, 3, start=start, changes=[drive], record_every=0.5, method=method, check=False
        ).traces
        assert float(traces["nu"].sum()) * 0.5 == pytest.approx(0.5, abs=0.02)


def test_correlated_noise_is_driven_too():
    text = "step = 0.1\n[parameters]\nq = 0\n[variables.x]\nrate = '0'\ndiffusion = 'q^2'\n[variables.y]\nrate = '0'\n"
    model = appd.load_model(text=text + "diffusion = 1\ncross_diffusion = { x = 'q' }")
    ramp = appd.Drive(0, {"q": ([0, 2], [0, 3])}, "linear")
    for method, error in (("tuned", 0.002), ("direct", 0.05)):
        final = appd.simulate(model, 2, start={"x": 0, "y": 0}, changes=[ramp], method=method).final
        assert final.covariance() == pytest.approx(np.array([[12, 6], [6, 4]]), rel=error)


def value_at(time, *changes):
    run = appd.Simulation(linear(), {"I": -1}, changes=changes, check=False)
    run.run_until(time)
    return run.parameters["I"]


def test_when_a_drive_acts():
    ramp, train = appd.Drive(1, {"I": ([1, 5], [0, 8])}, "linear"), appd.Drive(1, {"I": ([0, 1], [7, 2])}, repeat=3)
    assert [value_at(time, ramp) for time in (1.5, 2, 3, 6, 200)] == [-1, 0, 2, 8, 8]
    assert [value_at(time, train) for time in (0.5, 1.5, 3.5, 4.5, 301.5, 302.5)] == [-1, 7, 2, 7, 7, 2]
    assert [value_at(time, ramp, appd.Change(3, {"I": 9})) for time in (2.5, 4, 9)] == [1, 9, 9]
    assert [value_at(time, ramp, appd.Pulse(3, {"I": 9}, 1)) for time in (3.5, 5)] == [9, 6]
    assert [value_at(time, train, appd.Drive(2, {"I": ([3], [5])})) for time in (4.5, 7.5)] == [7, 5]
    assert value_at(4, ramp, appd.Change(3, {"k": 0.1})) == 4


def test_a_driven_run_has_the_same_bits_however_it_is_taken(tmp_path):
    random = np.random.default_rng(0)
    light = appd.Drive(0, {"lamp": (np.arange(700) * 0.17, random.uniform(0, 5000, 700))}, "linear")
    noise = appd.Drive(30.04, {"k": ([0, 1], [0.002, 0.0005])}, repeat=7)
    options = {"model": "circadian", "start": "together", "sample": 3}
    whole = appd.simulate(t_end=110, changes=[light, noise], **options)
    run = appd.Simulation(changes=[light], **options)
    run.run_until(17.03)
    run.schedule(noise)
    run.run_until(102.4)
    run.save(tmp_path / "run.nc")
    (run := appd.load_run(tmp_path / "run.nc")).run_until(110)
    assert run.result().traces.equals(whole.traces)
    assert run.result().sample.equals(whole.sample)
    assert run.changes[1] == noise


def test_every_form_of_a_series_gives_the_same_drive():
    hours, values = np.array([21, 21.5, 26]), [5.0, 0.0, 300.0]
    dates = pd.Timestamp("2024-03-12") + pd.to_timedelta(hours, "h")
    forms = [
        pd.Series(values, hours),
        pd.Series(values, dates),
        pd.Series(values, dates.tz_localize("Asia/Tokyo")),
        pd.Series(values, pd.to_timedelta(hours, "h")),
        pd.Series([5, None, 0, 300], [21, 21.2, 21.5, 26], "Int64"),
        (list(dates.to_pydatetime()), values),
        np.array([hours, values]),
        xarray.DataArray(values, {"time": dates}),
        xarray.DataArray(values, {"t": ("t", 60 * hours, {"units": "minutes"})}, "t"),
    ]
    for series in forms:
        (drive,) = appd.Simulation(linear(), changes=[appd.Drive(0, {"I": series})]).changes
        assert drive.parameters["I"] == (hours, values), series


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"J": ([0], [1])},), "unknown parameter `J`"),
        (({},), "a drive needs a dict"),
        (({"I": 3},), "must be a pair of times and values"),
        (({"I": [(0, 1), (1, 2), (2, 3)]},), "must be a pair"),
        (({"I": ([0, 1], [1])},), "2 times and 1 values"),
        (({"I": ([0, 2, 2], [1, 2, 3])},), "must increase, but 2 follows 2"),
        (({"I": ([-1, 2], [1, 2])},), "must not be negative"),
        (({"I": ([0, np.nan], [1, 2])},), "missing or infinite"),
        (({"I": ([0, 1], [1, np.inf])},), "at 1 it is inf"),
        (({"I": ([0], [np.nan])},), "has no value"),
        (({"I": ([0, 1], ["a", "b"])},), "values of the series of `I` must be a list of numbers"),
        (({"I": xarray.DataArray(np.zeros((2, 2)))},), "one dimension"),
        (({"I": ([0], [1])}, "cubic"), "`between`"),
        (({"I": ([0, 3], [1, 0])}, "hold", 2), "lasts 3, so it cannot repeat every 2"),
        (({"I": ([0, 1e-6], [1, 0])}, "hold", 1e-5), "over 100 samples in each step"),
        (({"k": ([0, 500, 900], [1, -1, 1])},), "from t = 500, the diffusion of `x` is negative"),
        (({"lag": ([0, 4], [1, -1])}, "linear", 8), "the delay is negative"),
    ],
)
def test_a_bad_drive_is_refused_with_its_cause(arguments, message):
    run = appd.Simulation(linear(), check=False)
    with pytest.raises(ValueError, match=message):
        run.schedule(appd.Drive(0, *arguments))
    assert run.changes == ()


def test_dates_need_a_known_unit_of_time():
    with pytest.raises(ValueError, match="`time_unit` is ''"):
        appd.simulate("van_der_pol", 1, changes=[appd.Drive(0, {"k": pd.Series([1], pd.to_datetime(["2024-01-01"]))})])


def test_sweeps_take_drives_and_a_carried_point_begins_its_own(tmp_path):
    ramp = appd.Drive(0, {"I": ([1, 9], [0, 4])}, "linear")
    grid = appd.sweep(linear(), 5, {"a": [0, 1e-9]}, changes=[ramp], carry=True, out=tmp_path / "sweep.nc")
    first, second = grid["mean"].values[:, :, 0]
    times = grid["time"].values
    assert first == pytest.approx(np.maximum(times - 1, 0) / 2 - (1 - np.exp(-np.maximum(times - 1, 0))) / 2, abs=0.002)
    assert second == pytest.approx(first + first[-1] * np.exp(-times), abs=0.002)
    with pytest.raises(ValueError, match="another `changes`"):
        appd.sweep(linear(), 5, {"a": [0, 1e-9]}, carry=True, out=tmp_path / "sweep.nc")
    with pytest.raises(ValueError, match="`I` is driven from the start"):
        appd.sweep(linear(), 5, {"I": [0, 1]}, changes=[appd.Drive(0, {"I": ([0], [1])})])


def test_the_check_of_the_step_repeats_a_late_window_with_its_drives():
    train = appd.Drive(0, {"I": ([0, 1], [3, 0]), "u": ([0, 1], [1, 0])}, repeat=2.5)
    changes = [train, appd.Change(50, {"u": 0.2})]
    run = appd.Simulation(linear(), changes=changes)
    run.run_until(300)
    stepper = run._stepper  # noqa: SLF001
    assert stepper.step_check.window.first > 1000
    values, going = stepper.timetable.under_way(2000, 2)
    assert (values["u"], [list(each.parameters) for each in going]) == (0.2, [["I"]])
    assert run.result().accuracy_warning == ""
