"""The far tails of spreads: a run is right, or its warning names them."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import appd_core as appd

MONTBRIO = Path(__file__).parents[2] / "reference" / "montbrio.toml"

RELAXING = """
[parameters]
width = 2.5
tau = { value = 10, spread = "width" }
[definitions]
gain = "1/tau"
[variables.x]
rate = "gain*(1 - x)"
[starts.one]
centers = [[0]]
sd = [0.05]
"""

THETA = """
[parameters]
width = 1
eta = { value = 1, spread = "width", distribution = "lorentzian" }
[population]
rate = "flux(theta, pi, 0.1)"
[variables.theta]
rate = "1 - cos(theta) + (1 + cos(theta))*eta"
period = "2*pi"
"""


@pytest.mark.parametrize("method", ["tuned", "direct"])
def test_a_few_negative_time_constants_do_not_spoil_a_run(model_from, method):
    mean = appd.simulate(model_from(RELAXING), 20, method=method, threads=1).traces["mean"][-1, 0]
    exact = integrate.quad(lambda tau: stats.norm.pdf(tau, 10, 2.5) * (1 - np.exp(-20 / tau)), 0, 30)[0]
    assert float(mean) == pytest.approx(exact, rel=0.003)


@pytest.mark.parametrize("method", ["tuned", "direct"])
def test_many_negative_time_constants_are_named_even_after_a_pulse_has_ended(model_from, method):
    pulse = appd.Pulse(1, {"width": 5}, 2)
    with pytest.warns(appd.AccuracyWarning, match=r"spread of `tau`.* negative in 2\.\d % of the cells"):
        result = appd.simulate(model_from(RELAXING), 5, method=method, changes=[pulse], threads=1)
    assert 0 < result.traces["mean"][-1, 0] < 1


def test_a_firing_rate_to_which_a_lorentzian_tail_adds_much_is_doubted(model_from):
    options = {"method": "direct", "cells": 500, "threads": 1}
    with pytest.warns(appd.AccuracyWarning, match="far tail of the Lorentzian spread of `eta`.* to `rate`"):
        appd.simulate(model_from(THETA), 0.5, **options)
    assert not appd.simulate(model_from(THETA), 0.5, {"width": 0.001}, **options).accuracy_warning


def montbrio_rate(times):
    """Solve the exact equations of the firing rate, with a pulse from t = 10 to 40."""

    def rates(t, state):
        r, v = state
        return 1 / np.pi + 2 * r * v, v**2 - 5 + 15 * r + 3 * (10 <= t < 40) - (np.pi * r) ** 2

    return integrate.solve_ivp(rates, (0, times[-1]), (0.0811, -1.96), t_eval=times, rtol=1e-8, max_step=0.1).y[0]


@pytest.mark.slow
def test_theta_neurons_follow_their_exact_firing_rate():
    pulse = appd.Pulse(10, {"I": 3}, 30)
    found = (
        appd.simulate(MONTBRIO, 60, changes=[pulse], record_every=0.05, threads=1).traces["r"].sel(time=slice(5, 60))
    )
    exact = montbrio_rate(found["time"].values)
    assert np.sqrt(np.mean((found.values - exact) ** 2)) < 0.015 * np.ptp(exact)
