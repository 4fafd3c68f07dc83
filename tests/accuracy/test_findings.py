"""What the studies find is true, whatever the records' spacing and however slowly a population settles."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import appd_core as appd
from appd_core._studies import sampling
from tests.support.formulas import exact_coupling

approx = pytest.approx

ROTOR = """step = 0.01
parameters.f = 8
population.Q = "flux(theta, 1, 0.01)"
variables.theta = { rate = "2*pi*f", period = "2*pi", diffusion = 0.001 }
starts.one = { centers = [[0]], sd = [0.1] }
"""
# Hopf's normal form. With b = 0 the cycle has r² = mu. With b = 2 it has r² - 2r⁴ = -mu, and a fold at mu = -1/8.
HOPF = """[parameters]
mu = 0.2
b = 0
[variables.x]
rate = "x*(mu + (b - 1)*(x^2 + y^2) - b*(x^2 + y^2)^2) - y"
[variables.y]
rate = "y*(mu + (b - 1)*(x^2 + y^2) - b*(x^2 + y^2)^2) + x"
[starts.away]
centers = [[0.5, 0]]
[starts.origin]
centers = [[0, 0]]
"""
RELAXER = """parameters = { a = 0, u = 0, tau = 10 }
variables.x.rate = "(a + u - 65 - x)/tau"
starts.rest.centers = [[-65]]
"""
SPIKER = """parameters.a = 1
variables.v = { rate = "a + v^2", threshold = 30, reset = { v = -1 } }
starts.one.centers = [[0]]
"""
MEASURES = ["synchrony", "amplitude", "frequency", "firing_rate", "particle_count", "level", "average.Q"]
GROWTHS = [-0.2, -0.1, -0.05, 0.05, 0.1]


@pytest.mark.parametrize("options", [{}, {"method": "direct", "cells": 64}])
def test_measures_do_not_depend_on_the_records(model_from, tmp_path, options):
    model, vary = model_from(ROTOR), {"f": [8, 11]}
    first, *others = (appd.sweep(model, 10, vary, record_every=each, **options) for each in (0.1, 0.0037, 25))
    assert all(first[MEASURES].equals(each[MEASURES]) for each in others)
    first.appd.to_csv(tmp_path / "table.csv")
    for rates in (first["frequency"], first["firing_rate"], pd.read_csv(tmp_path / "table.csv")["Average of Q"]):
        assert rates.values == approx([8, 11], rel=2e-3)
    run = appd.simulate(model, 10, {"f": 11}, record_every=0.0037, **options).traces
    assert all(np.array_equal(others[0][name].sel(f=11), run[name]) for name in ("mean", "sd", "Q"))


def test_a_rhythm_that_is_faster_than_the_step_is_measured_or_warned_of(model_from):
    model = model_from(ROTOR)
    sweep = appd.sweep(model, 1, {"f": [40, 100, 170]}, check=False)
    assert sweep["frequency"].values == approx([40, 100, 170], rel=1e-3)
    with pytest.warns(appd.AccuracyWarning, match="oscillates many times within a step"):
        appd.sweep(model, 0.2, {"f": [5000]}, check=False)


def test_a_long_run_is_measured_in_blocks(model_from, monkeypatch):
    whole = appd.sweep(model := model_from(ROTOR), 10.005, {"f": [3]})
    monkeypatch.setattr(sampling, "BLOCK", 5)  # the meter keeps only the last 320 of the 500 samples
    assert appd.sweep(model, 10.005, {"f": [3]})[MEASURES].to_dataarray().values == approx(
        whole[MEASURES].to_dataarray().values, rel=1e-5
    )


def test_the_frequency_counts_spikes_that_are_briefer_than_a_step(model_from):
    period = integrate.quad(lambda v: 1 / (1.05 + v**2), -1, 30)[0]
    sweep = appd.sweep(model_from(SPIKER), 200, {"a": [1.05]}, method="direct", cells=1, step=0.05, check=False)
    assert sweep["frequency"].item() == approx(1 / period, rel=0.03)


def test_an_earlier_versions_sweep_resumes_and_says_how_its_points_were_measured(tmp_path):
    out = shutil.copy(Path(__file__).parents[1] / "migration" / "unfinished_sweep.nc", tmp_path)
    old = appd.load_sweep(out)
    with pytest.warns(UserWarning, match="earlier version|another version") as heard:
        new = appd.sweep("van_der_pol", 2, {"k": [0.05, 0.1, 0.2]}, start="opposed", out=out)
    done = old["status"].values == "done"
    assert "measures from their records" in str(heard[-1].message)
    assert new["amplitude"][done].values == old["amplitude"][done].values
    assert new["average.X"][done].values == approx(old["X"][done, 10:].mean().item())
    assert np.isfinite(appd.load_sweep(out)["average.X"]).all()


def test_tuning_runs_on_until_its_points_have_settled(model_from):
    found = appd.tune("kuramoto", 20, "K", (0.8, 1.5), "R", 0.25, tolerance=3, check=False)
    assert (found.value, found["settled"].all()) == (approx(exact_coupling(0.25, 0.5), rel=0.005), True)
    model = model_from(RELAXER)
    assert appd.tune(model, 5, "a", (0, 10), "level", -62).value == approx(3, abs=0.02)
    with pytest.warns(appd.AccuracyWarning, match="had not settled"):
        slow = appd.tune(model, 5, "a", (0, 10), "level", -62, {"tau": 300})
    assert "had not settled" in slow.finding


@pytest.mark.parametrize(("t_end", "change"), [(5, appd.Change(1, {"u": 1})), (200, appd.Pulse(20, {"u": 1}, 180))])
def test_running_on_keeps_the_changes_under_which_the_measure_is_taken(model_from, t_end, change):
    found = appd.tune(model_from(RELAXER), t_end, "a", (0, 10), "level", -62, changes=[change])
    assert found.value == approx(2, abs=0.02)


def test_slow_settling_near_kuramotos_transition_is_no_hysteresis():
    with pytest.warns(appd.AccuracyWarning, match="had not settled"):
        diagram = appd.bifurcation("kuramoto", 5, "K", [0.95, 1, 1.025, 1.05], "R", tolerance=3, check=False)
    assert diagram.hysteresis == ()
    assert "had not settled" in diagram.finding


@pytest.mark.parametrize(
    ("measure", "start", "exact"),
    [("amplitude", "origin", np.sqrt([0.05, 0.1])), ("synchrony", "away", 1), ("frequency", "away", 0.5 / np.pi)],
)
def test_a_cell_without_noise_leaves_an_unstable_rest(model_from, measure, start, exact):
    diagram = appd.bifurcation(model_from(HOPF), 30, "mu", GROWTHS, measure, start=start)
    assert diagram.finding == "The transition is between mu = -0.05 and 0.05. No hysteresis was found."
    assert diagram["measured"].values[:, 3:] == approx(np.broadcast_to(exact, (2, 2)), rel=0.01)


def test_a_subcritical_hopf_has_hysteresis_and_a_stable_rest_no_transition(model_from):
    diagram = appd.bifurcation(model := model_from(HOPF), 30, "mu", GROWTHS, "amplitude", {"b": 2})
    assert (diagram.transition_up, diagram.transition_down) == ((-0.05, 0.05), (-0.2, -0.1))
    assert diagram.hysteresis == (-0.1, -0.05)
    assert appd.bifurcation(model, 30, "mu", GROWTHS[:3], "amplitude").finding.startswith("There is no transition")
    assert appd.tune(model, 30, "mu", (-0.5, 0.5), "amplitude", 0.3, start="origin").value == approx(0.09, rel=0.01)


@pytest.mark.parametrize(("f", "turns", "text"), [(8, -0.1, "delay is 0.1"), (110, 0.25, "advance is 0.25")])
def test_a_flat_phase_response_names_no_phase(model_from, f, turns, text):
    curve = appd.phase_response(model_from(ROTOR), appd.Shift(0.1, {"theta": 2 * np.pi * turns}), 4, {"f": f})
    assert curve.finding == f"The {text} of a cycle at every phase that was tried."
    assert curve.period == approx(1 / f, rel=0.01)


@pytest.mark.parametrize(
    "values", [np.linspace(0, 1, 11), [-1, -0.5, 0, 0.5, 1], [2, 2.1, 2.2, 2.3, 4], [0.01, 0.1, 1]]
)
def test_a_level_that_follows_its_parameter_has_no_transition(model_from, values):
    model = model_from('parameters.h = 1\nvariables.x.rate = "h - x"')
    finding = appd.bifurcation(model, 20, "h", values, "level").finding
    assert finding == "There is no transition in this range. No hysteresis was found."
