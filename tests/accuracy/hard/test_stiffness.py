"""Stiff models with no numerical settings, against exact formulas and SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm, solve_continuous_lyapunov

import appd_core as appd
from appd_core._model.model import spec_of
from tests.support.runs import assert_same_bits

LINEAR = """
[parameters]
k = {k}
[population]
M = "mean(x)"
[variables.x]
rate = "y - x"
diffusion = 0.01
[variables.y]
rate = "k*(1 - x/2 - M/2 - y)"
diffusion = "0.01*k"
[starts.near]
centers = [[2, 0]]
sd = [0.1, 0.1]
"""
# Robertson's reactions, with the pace and the views that a trial of only their first instant gave.
CONVERTED = """
pace = 0.02
[variables.A]
rate = "-0.04*A + 1e4*B*C"
bounds = [0, inf]
view = [0.95, 1.02]
[variables.B]
rate = "0.04*A - 1e4*B*C - 3e7*B^2"
bounds = [0, inf]
view = [0, 4.2e-5]
[variables.C]
rate = "3e7*B^2"
bounds = [0, inf]
view = [0, 0.03]
[starts.default]
centers = [[1, 0, 0]]
"""
REVERSIBLE = """
[variables.A]
rate = "1e7*(B - 3*A^2)"
[variables.B]
rate = "1e7*(3*A^2 - B) - max(sqrt(B), 0.1)*exp(-A)*B/(1 + A)"
[starts.apart]
centers = [[1, 0]]
"""
FIRING = """
[population]
nu = "spikes(V, 1)"
[variables.V]
rate = "(I - V)/5"
threshold = 1
reset = { V = 0 }
refractory = 0.5
[variables.I]
rate = "1e4*(3 - V - I)*(1 + I^2)"
[starts.near]
centers = [[0, 0]]
sd = [0, 0]
"""
DELAYED = """
[parameters]
gain = { value = 1, spread = 0.2 }
[population]
M = "mean(x)"
late = "delay(M, 1)"
[variables.x]
rate = "-y"
diffusion = 0.005
[variables.y]
rate = "1e4*(gain*late - y)"
diffusion = 100
[variables.z]
rate = "1e4*(y - 2 - z)"
bounds = [0, inf]
[starts.near]
centers = [[1, 1, 1]]
sd = [0.1, 0.1, 0.1]
"""
SYNAPSE = """
[population]
M = "mean(x)"
s = { rate = "2*(M - s)", start = 0 }
[variables.x]
rate = "-x - y"
diffusion = 0.005
[variables.y]
rate = "1e4*(s - y)"
[starts.near]
centers = [[1, 0]]
sd = [0.05, 0]
"""
UPSTROKE = """
[population]
nu = "spikes(V, 0.1)"
[variables.V]
rate = "2 - V + 0.1*exp((V - 1)/0.1)"
threshold = 3
reset = { V = 0 }
[variables.y]
rate = "1e5*(V - y)"
[starts.near]
centers = [[0, 0]]
sd = [0, 0]
"""
CELLS = {"tuned": {}, "direct": {"cells": 4000}}
both_methods = pytest.mark.parametrize("method", CELLS)


def run(model, t_end, method, cells=4000, **options):
    return appd.simulate(model, t_end, method=method, threads=1, cells=cells if method == "direct" else None, **options)


def linear_moments(k, time, mean, covariance):
    """Return the exact mean and covariance of LINEAR after this time."""
    whole, own = np.array([[-1, 1], [-k, -k]]), np.array([[-1, 1], [-k / 2, -k]])
    settled, decay = solve_continuous_lyapunov(own, -0.02 * np.diag([1, k])), expm(own * time)
    return 0.5 + expm(whole * time) @ (mean - 0.5), settled + decay @ (covariance - settled) @ decay.T


def assert_moments(result, mean, covariance):
    assert result.final.mean() == pytest.approx(mean, abs=0.007)
    assert result.final.covariance() == pytest.approx(covariance, rel=0.06, abs=3e-4)


@both_methods
def test_a_fast_variable_with_noise_has_its_exact_moments_at_a_long_step(model_from, method):
    model = model_from(LINEAR.format(k=1e5))
    assert spec_of(model).step > 100 / 1e5
    assert_moments(run(model, 1, method), *linear_moments(1e5, 1, np.array([2, 0]), 0.01 * np.eye(2)))


@both_methods
def test_a_change_can_make_a_run_stiff_and_a_saved_run_carries_on_bit_for_bit(model_from, method, tmp_path):
    model, changes = model_from(LINEAR.format(k=1)), [appd.Change(0.5, {"k": 1e7})]
    whole = run(model, 1, method, changes=changes)
    assert_moments(whole, *linear_moments(1e7, 0.5, *linear_moments(1, 0.5, np.array([2, 0]), 0.01 * np.eye(2))))
    first = appd.Simulation(model, method=method, threads=1, changes=changes, **CELLS[method])
    first.run_until(0.7)
    first.result().save(tmp_path / "run.nc")
    (resumed := appd.load_run(tmp_path / "run.nc")).run_until(1)
    assert_same_bits(resumed.result(), whole)


def test_a_file_with_the_pace_and_views_of_a_first_instant_runs_long_and_keeps_small_values_right(model_from):
    def rates(_, state):
        a, b, c = state
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]

    model = model_from(CONVERTED)
    assert spec_of(model).step > 0.1
    exact = solve_ivp(rates, (0, 1000), [1, 0, 0], "Radau", np.arange(11) * 100, rtol=1e-8, atol=1e-14).y.T
    for method in CELLS:
        means = run(model, 1000, method, record_every=100, cells=16).traces["mean"].values
        assert means[1:] == pytest.approx(exact[1:], rel=0.005)


def test_fast_rates_that_cancel_leave_the_slow_sum_right(model_from):
    def rates(_, state):
        a, b = state
        return [1e7 * (b - 3 * a**2), 1e7 * (3 * a**2 - b) - max(abs(b) ** 0.5, 0.1) * math.exp(-a) * b / (1 + a)]

    model = model_from(REVERSIBLE)
    exact = solve_ivp(rates, (0, 20), [1, 0], "Radau", rtol=1e-8, atol=1e-12).y[:, -1]
    for method in CELLS:
        assert run(model, 20, method, record_every=20, cells=16).final.mean() == pytest.approx(exact, rel=0.005)


def test_a_cell_with_a_fast_current_fires_at_its_period(model_from):
    model, climb = model_from(FIRING), 2.5 * math.log(3)  # dV/dt = (3 - 2V)/5
    assert spec_of(model).groups[0].tuning.integrator == "implicit"
    for method in CELLS:
        result = run(model, 3 * (climb + 0.5) + 1, method, cells=16)
        assert result.final.mean()[0] == pytest.approx(1.5 * (1 - math.exp(-0.4)), abs=0.01)


def test_fast_variables_work_with_a_delay_a_spread_and_a_wall(model_from):
    """By the method of steps the mean of x is -1/2 at t = 2, and each cell has moved by 3/2 of its gain."""
    model = model_from(DELAYED)
    assert spec_of(model).step > 10 / 1e4
    for method in CELLS:
        traces = run(model, 2, method, cells=2000).traces
        assert traces["mean"].values[-1] == pytest.approx([-0.5, 0, 0], abs=0.025)
        assert traces["sd"].values[-1, :2] == pytest.approx([math.sqrt(0.01 + 0.02 + 0.3**2), 0.1], rel=0.06)


def test_an_unknown_integrator_is_refused(model_from):
    with pytest.raises(appd.ModelError, match=r'tuning\.integrator.*"automatic" or "explicit" or "implicit"'):
        model_from(REVERSIBLE + '[tuning]\nintegrator = "radau"')


def test_a_fast_variable_keeps_a_long_step_beside_a_shared_one(model_from):
    """With y = s, the mean of x and s follow a damped rotation."""
    model = model_from(SYNAPSE)
    assert spec_of(model).step > 10 / 1e4
    exact = expm(2 * np.array([[-1, -1], [2, -2]])) @ [1, 0]
    for method in CELLS:
        assert run(model, 2, method, cells=2000).final.mean() == pytest.approx(exact, abs=0.01)


def test_a_fast_variable_keeps_a_long_step_beside_an_upstroke(model_from):
    model = model_from(UPSTROKE)
    assert spec_of(model).step > 10 / 1e5
    period = quad(lambda v: 1 / (2 - v + 0.1 * math.exp((v - 1) / 0.1)), 0, 3)[0]
    for method in CELLS:
        means = run(model, 2 * period + 0.2, method, cells=16).final.mean()
        assert means == pytest.approx([2 * (1 - math.exp(-0.2))] * 2, abs=0.01)


def test_a_population_keeps_its_width_through_a_fall_that_growth_undoes(model_from):
    model = model_from('variables.x.rate = "if(t < 10, -1, 1)*x"\nstarts.near = { centers = [[1]], sd = [0.1] }')
    assert run(model, 20, "tuned").traces["sd"].values[-1] == pytest.approx(0.1, rel=0.01)
