"""The check of the time step, which repeats a small copy of a run at two steps."""

import copy
import pickle
import re
import warnings

import numpy as np
import pytest

import appd_core as appd
from appd_core._engine.methods.settings import checked_settings
from appd_core._model.model import spec_of
from appd_core._run.simulation import stepper_of
from appd_core._run.step_check.repeats import Repeat
from appd_core._run.stepper import Stepper
from tests.reference import stepped, typed

METHODS = ("tuned", "direct")
FEEDBACK = stepped.own_model("delayed_feedback")
TOO_LONG = r"from t = [\d.]+, the step of [\d.]+ is too long: .*`\w+`.* Try a shorter step, such as ([\d.e-]+)\.$"


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=appd.AccuracyWarning):
        return function(*arguments, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["delayed_feedback", "mackey_glass", "adapting", "adapting_cell"])
def test_it_warns_of_steps_that_are_too_long_and_of_no_others(name, method):
    options = {"cells": 2000} if method == "direct" and name in ("delayed_feedback", "adapting") else {}
    for factor in (1, 16, 128):
        result = quietly(stepped.run, name, method, step=factor * stepped.model_step(name), **options)
        error = stepped.error(name, result)
        assert error < 0.05 or "shorter step" in result.accuracy_warning
        assert error > 0.01 or "step" not in result.accuracy_warning


def crude(**options):
    """Return the arguments of a run whose cells take long Heun steps, which nothing shortens."""
    return {
        "model": stepped.own_model("spring"),
        "method": "direct",
        "cells": 500,
        "step": 0.4,
        "tolerance": 1e6,
    } | options


def test_its_warning_names_the_step_and_one_that_will_do():
    with pytest.warns(appd.AccuracyWarning, match=TOO_LONG) as caught:
        result = appd.simulate(t_end=12, **crude())
    assert [(str(each.message), each.filename) for each in caught] == [(result.accuracy_warning, __file__)]
    advised = float(re.search(TOO_LONG, result.accuracy_warning)[1])
    assert appd.simulate(t_end=12, **crude(step=advised)).accuracy_warning == ""
    assert appd.simulate(t_end=12, check=False, **crude()).accuracy_warning == ""


def test_a_sweep_warns_of_the_step():
    with pytest.warns(appd.AccuracyWarning, match="1 point.s. failed their self-check.*Try a shorter step"):
        appd.sweep(t_end=12, vary={"rate": [1]}, **crude())


@pytest.mark.parametrize("method", METHODS)
def test_it_changes_no_bit_over_several_windows(method):
    changes = [appd.Pulse(60.01, {"gain": 1}, 150), appd.Shift(130.3, {"x": 0.5})]
    options = {"method": method, "changes": changes, "step": 0.1} | ({"cells": 50} if method == "direct" else {})
    run = appd.Simulation(FEEDBACK, **options)
    for end in (0.01, 50.03, 128, 300):
        run.run_until(end)
        checked = run.result()
    assert stepper_of(run).step_check.window.first > 0
    assert checked.traces.identical(appd.simulate(FEEDBACK, 300, check=False, **options).traces)


def test_a_repeat_of_a_later_window_follows_the_run_through_its_delay_and_changes():
    run = stepper_of(appd.Simulation(FEEDBACK, {"gain": 1.57}, step=0.1))
    while not (first := run.step_check.window.first):
        run.run_until(run.time + 0.1)
    began = run.time
    run.schedule(appd.Shift(began, {"x": 0.1}), appd.Pulse(began + 1.03, {"gain": 1}, 2))
    run.run_until(began + 10)
    expected = run.result().traces["mean"].values[first + 1 :, 0]
    repeat = Repeat(run, run.step_check.window, run.settings._replace(step=0.025, path_steps=4, check=False), 1)
    repeat.advance(100)
    assert np.ptp(expected) > 0.5
    assert repeat.records[1:, 5] == pytest.approx(expected, abs=0.01)


def test_it_finds_an_error_that_a_late_change_brings():
    run = appd.Simulation(parameters={"rate": 0.01}, **crude())
    run.run_until(420)
    assert stepper_of(run).step_check.window.first > 0
    assert run.result().accuracy_warning == ""
    run.set_parameters({"rate": 1})
    run.run_until(440)
    with pytest.warns(appd.AccuracyWarning, match=r"from t = 4[23][\d.]+, the step of 0.4 "):
        run.result()


def test_a_finding_outlives_copies_and_files_and_a_file_without_one_is_checked(tmp_path):
    run = appd.Simulation(**crude())
    run.run_until(0.01)
    run.save(tmp_path / "early.nc")
    run.run_until(12)
    before = copy.deepcopy(run)
    text = quietly(run.result).accuracy_warning
    (early := appd.load_run(tmp_path / "early.nc")).run_until(12)
    run.set_parameters({"rate": 0})
    run.run_until(450)  # in a later window, where all is well
    run.save(tmp_path / "late.nc")
    for each in (before, early, pickle.loads(pickle.dumps(run)), appd.load_run(tmp_path / "late.nc")):
        with pytest.warns(appd.AccuracyWarning, match=TOO_LONG):
            assert each.result().accuracy_warning == text


@pytest.mark.parametrize("method", METHODS)
def test_chaos_is_no_error_of_the_step(method):
    point = appd.Mixture([1], [[1, 1, 20]], np.zeros((1, 3, 3)))
    options = {"method": method} | ({"cells": 1} if method == "direct" else {})
    usual = appd.simulate(typed.model("lorenz"), 40, {"D": 0}, point, **options)
    finer = appd.simulate(typed.model("lorenz"), 40, {"D": 0}, point, step=0.0004, check=False, **options)
    assert np.abs(usual.traces["mean"] - finer.traces["mean"]).max() > 10
    assert usual.accuracy_warning == ""


def test_repeats_at_two_steps_share_their_noise_and_its_variance_is_right():
    spec = spec_of(FEEDBACK)
    start, finals = (appd.Mixture([1], [[0]], [[[0]]]),), []
    for ratio, changes in ((1, []), (4, []), (2, [appd.Change(0.375, {"gain": 0})])):
        settings = checked_settings("direct", 1 / ratio, cells=4000, check=False)._replace(path_steps=ratio)
        run = Stepper(spec, {"gain": 0}, start, 1, settings, changes)
        run.run_until(3)
        finals.append(run.result().final.centers[:, 0])
    assert np.var(finals[0]) == pytest.approx(2 * 0.001 * 3, rel=0.08)
    assert np.ptp(finals, axis=0).max() < 1e-5
