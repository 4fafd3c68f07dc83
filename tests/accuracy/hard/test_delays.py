"""What goes through a delay arrives whole and at its time, and the step follows a delayed feedback."""

import math
from fractions import Fraction

import numpy as np
import pytest

import appd_core as appd
from appd_core._engine.coupling import history
from appd_core._run.simulation import stepper_of

approx = pytest.approx
METHODS = {"tuned": {}, "direct": {"method": "direct", "cells": 16}}
either = pytest.mark.parametrize("options", METHODS.values(), ids=METHODS)

FEEDBACK = """
    [parameters]
    gain = {gain}
    lag = {lag}
    [population]
    M = "mean(x)"
    late = "delay(M, lag)"
    [variables.x]
    rate = "-gain*late"
    [starts.one]
    centers = [[{size}]]
"""
# Each variable of `heard` adds up what comes through its delay. The cells of `told` pass 1.05 together.
RELAY = """
    step = 0.1
    [parameters]
    level = 0
    height = 0
    speed = 0
    lag = 1.03
    [population]
    stimulus = "level + height*(heaviside(t - 1)*heaviside(1.004 - t) + exp(-pi*((t - 1.5)/0.004)^2))"
    M = "mean(told.v)"
    nu = "flux(told.v, 1.05, 0.1)"
    late = "delay(stimulus, lag)"
    later = "delay(late, 0.013)"
    M_late = "delay(M, lag)"
    nu_late = "delay(nu, lag)"
    [groups.told]
    variables.v = { rate = "speed", scale = 1 }
    starts.rest.centers = [[0]]
    [groups.heard]
    variables.x = { rate = "later", scale = 1 }
    variables.y = { rate = "M_late", scale = 1 }
    variables.z = { rate = "nu_late", scale = 1 }
    starts.rest.centers = [[0, 0, 0]]
"""


@pytest.fixture(scope="module")
def relay(tmp_path_factory):
    path = tmp_path_factory.mktemp("delays") / "relay.toml"
    path.write_text(RELAY, encoding="utf-8")
    return appd.load_model(path)


def heard(result, name):
    return result.traces["mean"].sel(variable=f"heard.{name}").values


def by_steps(time, lag):
    """Solve x' = -x(t - lag), from 1, by the method of steps. The terms cancel, so they are added as fractions."""
    time, lag = Fraction(time), Fraction(lag)
    terms = range(min(int(time / lag) + 2, 60))
    return float(sum((-(time - (n - 1) * lag)) ** n / math.factorial(n) for n in terms))


def assert_follows_steps(result, gain, lag, size=1):
    exact = np.array([by_steps(gain * time, gain * lag) for time in result.traces["time"].values])
    assert result.traces["mean"].values[:, 0] / size == approx(exact, abs=0.002 * np.ptp(exact))


@either
@pytest.mark.parametrize(
    ("unit", "size", "lag"), [(1e-6, 1e6, 1.5), (1e6, 1e-6, 1.5), (1e-6, 1, 2)], ids=["short", "long", "unstable"]
)
def test_the_step_suits_a_feedback_in_any_units(model_from, options, unit, size, lag):
    model = model_from(FEEDBACK.format(gain=1 / unit, lag=lag * unit, size=size))
    result = appd.simulate(model, 15 * unit, record_every=0.7 * unit, **options)
    assert_follows_steps(result, 1 / unit, lag * unit, size)


@either
@pytest.mark.parametrize(("gain", "lag"), [(150, 0.01), (1, 0.003), (3, 0.5)])
def test_a_step_that_is_too_long_is_divided(model_from, options, gain, lag):
    model = model_from(FEEDBACK.format(gain=1, lag=1, size=1))
    result = appd.simulate(model, 10 / gain, {"gain": gain, "lag": lag}, step=0.2, record_every=0.7 / gain, **options)
    assert_follows_steps(result, gain, lag)


@either
@pytest.mark.parametrize("lag", [0, 0.004, 1, 1.03])
@pytest.mark.parametrize(("time", "length"), [(0, 0.25), (1.01, 1e-4)])
def test_a_pulse_arrives_whole_through_two_delays(relay, options, lag, time, length):
    pulse = appd.Pulse(time, {"level": 1 / length}, length)
    result = appd.simulate(relay, 2.5, {"lag": lag}, changes=[pulse], record_every=0.01, **options)
    arrived = (result.traces["time"].values - time - lag - 0.013) / length
    assert heard(result, "x") == approx(arrived.clip(0, 1), abs=1e-4)


@either
def test_brief_stimuli_arrive_whole(relay, options):
    result = appd.simulate(relay, 3, {"height": 250}, record_every=0.1, **options)
    times = result.traces["time"].values
    assert heard(result, "x") == approx(1.0 * (times > 2.043) + (times > 2.543), abs=0.002)


@either
def test_shifts_within_a_step_arrive_whole(relay, options):
    shifts = [appd.Shift(1.01, {"told.v": 0.5}), appd.Shift(1.014, {"told.v": -0.5})]
    result = appd.simulate(relay, 3, changes=shifts, record_every=0.1, **options)
    assert heard(result, "y") == approx(0.002 * (result.traces["time"].values > 2.044), abs=1e-6)


@either
def test_a_flux_arrives_a_window_and_a_delay_later(relay, options):
    result = appd.simulate(relay, 3, {"speed": 1.02}, record_every=0.01, **options)
    assert heard(result, "z") == approx(((result.traces["time"].values - 2.13) / 0.1).clip(0, 1), abs=1e-4)


@either
def test_a_delay_that_grows_brings_a_pulse_again(relay, options):
    changes = [appd.Pulse(0.5, {"level": 100}, 0.01), appd.Change(2, {"lag": 2.07})]
    result = appd.simulate(relay, 3, changes=changes, record_every=0.1, **options)
    times = result.traces["time"].values
    assert heard(result, "x") == approx(1.0 * (times > 1.55) + (times > 2.59), abs=1e-4)


@pytest.mark.parametrize(("method", "time"), [("tuned", 2.045), ("direct", 420)])
def test_a_run_that_is_saved_with_a_pulse_under_way_carries_on_to_the_same_bits(relay, tmp_path, method, time):
    options, end, pulses = METHODS[method], time + 2, [appd.Pulse(each, {"level": 100}, 0.01) for each in (1, 419.5)]
    run = appd.Simulation(relay, {"height": 250}, changes=pulses, record_every=0.37, **options)
    run.run_until(time)
    run.save(tmp_path / "run.nc")
    resumed = appd.load_run(tmp_path / "run.nc")
    resumed.run_until(end)
    whole = appd.simulate(relay, end, {"height": 250}, changes=pulses, record_every=0.37, **options)
    assert resumed.result().traces.identical(whole.traces)
    assert heard(whole, "x")[-1] == approx(3 + (time > 400), abs=0.002)


def test_a_long_run_forgets_what_no_delay_can_reach(relay):
    run = appd.Simulation(relay, {"speed": 1e-3}, method="direct", cells=16, step=0.1, record_every=100)
    run.run_until(3700)
    assert stepper_of(run).driver.snapshot().history.shape[1] < 34_000
    run.set_parameters({"lag": 3000})
    run.run_until(3800)
    assert run.result().traces["M_late"][-1] == approx(0.8, rel=1e-4)


@pytest.mark.parametrize(("lag", "cause"), [(-1, "negative"), (5000, "restart it"), (1e6, "take a longer step")])
def test_a_refusal_names_the_parameter(relay, lag, cause):
    with pytest.raises(ValueError, match=rf"(?=.*{cause}).*with lag = "):
        appd.Simulation(relay).set_parameters({"lag": lag})


def test_old_pieces_are_joined_and_keep_their_integral():
    entries = np.random.default_rng(0).random((1, 81, len(history.ENTRY)))
    entries[..., history.ENDS_AT] = np.arange(81) / 8
    joined = history.tidied(entries, remembered=20, longest=1)
    assert joined.shape[1] < 30
    assert history.is_history(joined, 1, 10)
    before, after = (np.diff(each[0, :, 0]) @ each[0, 1:, 1:4] @ [1, 4, 1] for each in (entries, joined))
    assert after == approx(before)
