"""Small models that are easy to get wrong, in their range, their timing or their singularities."""

import tomllib

import numpy as np
import pytest

import appd_core as appd
from appd_core._model.model import spec_of
from tests.reference import FOLDER

CASES = tomllib.loads((FOLDER / "awkward.toml").read_text())
METHODS = {"tuned": {}, "direct": {"method": "direct", "cells": 16}}


def point(*center):
    return appd.Mixture([1], [center], np.zeros((1, len(center), len(center))))


@pytest.mark.parametrize("name", CASES)
def test_it_ends_where_it_should(model_from, name):
    case = CASES[name]
    model, pulse = model_from(case["model"]), case.get("pulse")
    changes = [appd.Pulse(pulse["time"], pulse["values"], pulse["duration"])] if pulse else []
    for options in METHODS.values():
        result = appd.simulate(model, case["t_end"], start=point(*case["start"]), changes=changes, **options)
        assert result.final.mean()[0] == pytest.approx(case["ends_at"], rel=0.002, abs=0)


@pytest.mark.parametrize("step", [0.25, 0.125])
def test_a_piece_that_spans_a_stimulus_peak_is_not_taken_as_flat(model_from, step):
    model = model_from(CASES["brief_smooth_stimulus"]["model"])
    result = appd.simulate(model, 100, start=point(0), method="direct", cells=1, step=step)
    assert result.final.mean()[0] == pytest.approx(np.sqrt(np.pi), rel=0.002)


def test_a_decay_that_slows_gets_the_step_of_its_start(model_from):
    assert spec_of(model_from(CASES["second_order_decay"]["model"])).step <= 0.1


@pytest.mark.parametrize("method", METHODS)
def test_changes_happen_at_their_own_times(model_from, method):
    model = model_from('step = 0.5\n[parameters]\nv = 0\n[variables.x]\nrate = "v - x"')
    changes = [appd.Change(0.13, {"v": 1}), appd.Shift(0.71, {"x": 2}), appd.Pulse(1.07, {"v": 1001}, 0.001)]
    traces = appd.simulate(model, 2, start=point(0), changes=changes, tolerance=0.01, **METHODS[method]).traces
    t = traces["time"].values
    exact = (t > 0.13) * -np.expm1(0.13 - t) + (t > 0.71) * 2 * np.exp(0.71 - t) + (t > 1.07) * np.exp(1.0705 - t)
    assert traces["mean"].values[:, 0] == pytest.approx(exact, abs=0.003)


@pytest.mark.parametrize("method", METHODS)
def test_a_brief_pulse_does_not_make_a_neuron_fire(method):
    def peak(duration):
        options = {"changes": [appd.Pulse(1.01, {"i_app": 400}, duration)], **METHODS[method]}
        result = appd.simulate("hodgkin_huxley", 10, {"i_app": 0, "k": 0}, point(0, 0.053, 0.318, 0.596), **options)
        return result.traces["mean"].sel(variable="V").max()

    assert peak(0.005) < 5 < 80 < peak(0.05)


@pytest.mark.parametrize("method", METHODS)
def test_a_step_far_too_long_for_the_noise_and_the_coupling(model_from, method):
    model = model_from('[population]\nM = "mean(x)"\n[variables.x]\nrate = "-20*x - 10*M"\ndiffusion = 20')
    options = METHODS[method] | ({"cells": 20_000} if method == "direct" else {})
    traces = appd.simulate(model, 2, start=point(3), step=1, record_every=0.05, **options).traces
    t = traces["time"].values
    assert traces["mean"].values[:, 0] == pytest.approx(3 * np.exp(-30 * t), abs=0.04)
    assert traces["sd"].values[:, 0] == pytest.approx(np.sqrt(-np.expm1(-40 * t)), abs=0.04)
