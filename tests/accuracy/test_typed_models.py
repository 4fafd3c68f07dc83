"""Models as users type them, with no numerical settings, against solutions that were made without particles."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import appd_core as appd
from appd_core._model.model import spec_of
from tests.reference import course, typed

KURAMOTO = """
[parameters]
omega = 1
K = 2
D = 0.5
[population]
C = "mean(cos(theta))"
S = "mean(sin(theta))"
[variables.theta]
rate = "omega + K*(S*cos(theta) - C*sin(theta))"
diffusion = "D"
[starts.loose]
centers = [[0]]
sd = [1.5]
"""


def order(result):
    return np.hypot(result.traces["C"], result.traces["S"]).values


def exact_order(times, coupling, diffusion=0.5, modes=40):
    """In the turning frame, a_n = E cos nθ obeys a_n' = -D n² a_n + n K a_1 (a_{n-1} - a_{n+1}) / 2."""
    n = np.arange(1, modes + 1)

    def rates(_, a):
        return -diffusion * n**2 * a + n * coupling * a[0] * (np.r_[1, a[:-1]] - np.r_[a[1:], 0]) / 2

    return solve_ivp(rates, times[[0, -1]], np.exp(-((1.5 * n) ** 2) / 2), "LSODA", times, rtol=1e-8, atol=1e-10).y[0]


@pytest.mark.parametrize("name", typed.TYPED)
def test_the_defaults_are_accurate(name):
    mean, sd = typed.errors(name, typed.run(name))
    assert mean <= 0.01
    assert sd <= 0.025


@pytest.mark.parametrize("name", ["brusselator", "lorenz", "morris_lecar", "stuart_landau"])
def test_tolerance_orders_the_error(name):
    loose, middling, default = (
        sum(typed.errors(name, typed.run(name, tolerance=tolerance, check=False))) for tolerance in (100, 10, 1)
    )
    assert default < middling < loose


@pytest.mark.parametrize(("name", "strides"), [("hh_mv", True), ("oregonator", False), ("theta_neuron", False)])
def test_particles_stride_unless_the_model_is_stiff_or_has_a_phase(name, strides):
    assert (spec_of(typed.model(name)).groups[0].tuning.stride > 1) == strides


def test_cells_that_only_relax_get_no_stride(model_from):
    assert spec_of(model_from('[variables.x]\nrate = "x - x^3"\ndiffusion = 0.1')).groups[0].tuning.stride == 1


def test_a_shared_variable_allows_no_stride():
    assert spec_of(course.model("quorum.toml")).groups[0].tuning.stride == 1


def test_a_stride_is_a_longer_step_that_a_fine_tolerance_gives_up(model_from):
    text = f"step = 0.025\n{(typed.FOLDER / 'brusselator.toml').read_text()}\n[tuning]\nstride = 2"

    def mean(**options):
        return appd.simulate(model_from(text), 2, **options).final.mean().tolist()

    assert mean() == mean(step=0.05) != mean(step=0.025)
    assert mean(tolerance=0.3) == mean(tolerance=0.3, step=0.025)


def test_a_finer_step_loosens_no_limit(model_from):
    text = (typed.FOLDER / "brusselator.toml").read_text()
    fine, coarse = (spec_of(model_from(f"step = {step}\n{text}")).groups[0].tuning for step in (0.001, 0.05))
    assert fine == coarse


@pytest.mark.parametrize(("coupling", "t_end"), [(2, 30), (0.8, 30), (1.1, 1000), (0, 1000)])
def test_kuramotos_order_parameter(model_from, coupling, t_end):
    result = appd.simulate(model_from(KURAMOTO), t_end, {"K": coupling})
    assert order(result) == pytest.approx(exact_order(result.traces["time"].values, coupling), abs=0.01)


@pytest.mark.parametrize(
    ("expression", "exact", "limit"),
    [
        ("cos(7*x)", lambda v: np.exp(-24.5 * v), 0.01),
        ("exp(-(10*x)^2)", lambda v: (1 + 200 * v) ** -0.5, 0.015),
        ("abs(x)", lambda v: np.sqrt(2 * v / np.pi), 0.01),
        ("cos(x^2)", lambda v: ((1 - 2j * v) ** -0.5).real, 0.03),  # only the random probes see this one
    ],
)
def test_a_mean_that_varies_more_than_three_points_can_see(model_from, expression, exact, limit):
    model = model_from(
        f'step = 0.02\n[population]\nM = "mean({expression})"\n[variables.x]\nrate = "0"\ndiffusion = 0.5'
    )
    traces = appd.simulate(model, 4, start=appd.Mixture([1], [[0]], [[[0.25]]])).traces
    assert traces["M"].values == pytest.approx(exact(0.25 + traces["time"].values), abs=limit)


def test_a_narrow_bump_in_the_rate_holds_a_wide_population_back(model_from):
    model = model_from('[variables.x]\nrate = "1 - 0.95*exp(-((x - 4)/0.05)^2)"\ndiffusion = 0.001\nview = [-2, 12]')
    start = appd.Mixture([1], [[0]], [[[1]]])
    particles = appd.simulate(model, 6, start=start).traces
    cells = appd.simulate(model, 6, start=start, method="direct", cells=50_000).traces
    assert cells["mean"][-1] < 5.8
    assert abs(particles["mean"] - cells["mean"]).max() < 0.01 * np.ptp(cells["mean"].values)


@pytest.mark.parametrize("method", ["tuned", "direct"])
def test_a_phase_far_from_zero_keeps_its_accuracy_and_is_not_wrapped(model_from, method):
    model, options = model_from(KURAMOTO), {"cells": 500} if method == "direct" else {}
    near, far = (
        appd.simulate(model, 20, {"D": 0.02}, appd.Mixture([1], [[phase]], [[[0.01]]]), method=method, **options)
        for phase in (0, 2e6 * np.pi)
    )
    assert order(far) == pytest.approx(order(near), abs=2e-4)
    assert (far.final.mean() - near.final.mean()) == pytest.approx(2e6 * np.pi, abs=0.002)
    assert far.traces["particles"].max() <= 1.3 * near.traces["particles"].max()
