"""Phases, spreads, resets, delays and noise that varies, against solutions and formulas that need no particles."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import appd_core as appd
from tests.reference import course
from tests.support.formulas import siegert

approx = pytest.approx
METHODS = {"tuned": {}, "direct": {"method": "direct", "cells": 20_000}}
either = pytest.mark.parametrize("options", METHODS.values(), ids=METHODS)


def test_every_case_at_the_default_settings():
    results = {name: course.run(name) for name in course.CASES}
    errors = {name: course.error(name, result) for name, result in results.items()}
    assert max(errors.values()) <= 0.015, errors
    assert np.median(list(errors.values())) <= 0.007
    assert all(abs(result.traces["mass"] - 1).max() < 1e-9 for result in results.values())


@pytest.mark.parametrize("name", ["jet_lag", "delay_4", "leaky", "brunel", "quorum"])
def test_cells_too(name):
    assert course.error(name, course.run(name, **METHODS["direct"])) <= 0.015


@pytest.mark.parametrize(
    ("name", "parameters", "order"),
    [("kuramoto", {}, 0.83146), ("kuramoto_spread", {"D": 0.25}, 0.55032), ("jet_lag", {}, 0.86947)],
)
def test_the_order_parameter_in_the_long_run(name, parameters, order):
    result = appd.simulate(name, 60, parameters)
    assert result.traces["R"][-100:].mean() == approx(order, abs=0.004)
    assert result.synchrony().values[:, 0] == approx(result.traces["R"].values, abs=1e-3)


@pytest.mark.parametrize(("delay", "rate"), [(0, 0.4), (2, -0.189), (4, 0.162)])
def test_a_small_order_parameter_grows_at_the_delays_rate(delay, rate):
    start = appd.Mixture(
        1 + 0.004 * np.cos(phases := np.arange(64) * np.pi / 32), phases[:, None], np.full((64, 1, 1), 0.01)
    )
    order = appd.simulate("delayed_coupling", 25, {"tau": delay}, start, tolerance=0.03).traces["R"]
    order = order.sel(time=slice(2, 10) if delay == 0 else slice(6, 20))
    assert np.polyfit(order["time"], np.log(order), 1)[0] == approx(rate, abs=0.02)


@pytest.mark.parametrize("share", [0.8, 1.25])
def test_a_normal_spread_without_noise_synchronises_above_its_threshold(share):
    coupling = share * np.sqrt(8 / np.pi)

    def excess(order):  # Kuramoto's condition, over R
        u = (coupling * order) ** 2 / 4
        return share * (special.i0e(u) + special.i1e(u)) - 1

    order = appd.simulate(course.model("kuramoto_normal.toml"), 40, {"K": coupling, "D": 0}).traces["R"][-100:].mean()
    assert order == approx(optimize.brentq(excess, 0, 1) if share > 1 else 0, abs=0.01 if share > 1 else 0.04)


@pytest.mark.parametrize(("mu", "sigma", "limit"), [(15, 5, 0.01), (25, 3, 0.01), (15, 2.6, 0.04)])
def test_siegerts_firing_rate(mu, sigma, limit):
    traces = appd.simulate("integrate_and_fire", 500, {"c": 0, "mu": mu, "sigma": sigma}).traces
    assert 1000 * traces["nu"][-2500:].mean() == approx(siegert(mu, sigma), rel=limit)


def test_brunels_firing_rate():
    assert 1000 * appd.simulate("integrate_and_fire", 200).traces["nu"][-1000:].mean() == approx(37.95, rel=0.005)


@pytest.mark.parametrize("options", [{}, {"method": "direct", "cells": 16}], ids=METHODS)
@pytest.mark.parametrize("refractory", [0, 0.337])
def test_a_cell_without_noise_fires_on_time(model_from, options, refractory):
    text = (
        """
        step = 0.02
        [population]
        nu = "spikes(v, 0.1)"
        fired = { rate = "nu" }
        [variables.v]
        rate = "2 - v"
        threshold = 1
        reset = { v = 0, w = "w + v" }
    """
        + f"refractory = {refractory}\n" * bool(refractory)
    )
    model = model_from(text + '[variables.w]\nrate = "0"\n[starts.low]\ncenters = [[0, 0]]')
    result = appd.simulate(model, 10 * (np.log(2) + refractory) + 0.3, **options)
    assert result.final.mean() == approx([2 - 2 * np.exp(-0.3), 10], abs=0.005)
    assert result.traces["fired"][-1] == approx(10, abs=1e-3)


def test_everything_at_once_agrees_with_cells_and_is_carried_on_from_a_file(model_from, tmp_path):
    model = model_from("""
        [parameters]
        drive = { value = 9, spread = "width", distribution = "uniform" }
        width = 2
        lag = 1.03
        [functions]
        "upswing(x)" = "0.04*x^2 + 5*x + 140"
        [population]
        nu = "spikes(v, 0.1)"
        s = { rate = "(late - s)/3" }
        late = "delay(nu, lag)"
        fired = { rate = "nu" }
        [variables.v]
        rate = "upswing(v) - u + drive + s*(-80 - v)"
        diffusion = "1 + 10*s"
        threshold = "20 + drive"
        reset = { v = -65, u = "u + 2" }
        refractory = 1
        [variables.u]
        rate = "0.05*(0.2*v - u)"
        [starts.rest]
        centers = [[-65, -12]]
        sd = [4, 1]
    """)
    changes = [appd.Change(12.34, {"width": 4, "lag": 2.5}), appd.Shift(20.01, {"v": 5})]
    particles, cells = (appd.simulate(model, 40, changes=changes, **each) for each in METHODS.values())
    for name in ("s", "fired", "mean"):
        assert (
            np.sqrt(((particles.traces[name] - cells.traces[name]) ** 2).mean("time"))
            < 0.015 * np.ptp(cells.traces[name].values, axis=0)
        ).all(), name
    assert particles.final.centers.shape[1] == len(model.variables) == particles.traces.sizes["variable"] == 2
    appd.simulate(model, 15.03, changes=changes).save(tmp_path / "run.nc")
    resumed = appd.load_run(tmp_path / "run.nc")
    resumed.run_until(40)
    assert resumed.result().traces.equals(particles.traces)


@either
@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        ("normal", stats.norm(2, 0.5)),
        ("uniform", stats.uniform(1.5, 1)),
        ("lognormal", stats.lognorm(0.5, 0, 2)),
        ("lorentzian", stats.cauchy(2, 0.5)),
    ],
)
def test_a_spread_has_its_distribution(model_from, options, distribution, law):
    model = model_from(f"""
        [parameters]
        a = {{ value = 2, spread = 0.5, distribution = "{distribution}" }}
        [population]
        M = "mean(tanh(a - 2.3))"
        [variables.x]
        rate = "tanh(a - 2.3) - x"
    """)
    traces, exact = appd.simulate(model, 10, **options).traces, law.expect(lambda a: np.tanh(a - 2.3))
    assert [traces["M"][0], traces["M"][-1], traces["mean"][-1, 0]] == approx([exact] * 3, abs=0.012)


@either
def test_each_cell_keeps_its_rank_when_the_spread_changes(model_from, options):
    model = model_from(
        '[parameters]\nw = 1\na = { value = 0, spread = "w" }\n[variables.x]\nrate = "a"\n[starts.o]\ncenters = [[0]]'
    )
    assert appd.simulate(model, 2, changes=[appd.Change(1, {"w": 3})], **options).traces["sd"][-1] == approx(
        4, rel=0.015
    )


@either
def test_noise_that_depends_on_the_state_is_itos(model_from, options):
    """Geometric Brownian motion keeps its mean, and its logarithm sinks."""
    model = model_from("""
        step = 0.01
        [population]
        L = "mean(log(max(x, 1e-6)))"
        [variables.x]
        rate = "0"
        diffusion = "0.05*x^2"
        view = [0, 4]
        [variables.y]
        rate = "0"
        diffusion = "if(t < 1, 0.5, -1)"
        cross_diffusion = { x = "0.1*x" }
        view = [-4, 4]
        [starts.one]
        centers = [[1, 0]]
    """)
    result = appd.simulate(model, 2, **options)
    assert result.final.mean() == approx([1, 0], abs=0.02)
    assert result.final.covariance() == approx(np.array([[np.expm1(0.2), 0.2], [0.2, 1]]), rel=0.05)
    assert result.traces["L"][-1] == approx(-0.1, abs=0.01)


@pytest.mark.parametrize("method", ["tuned", "published", "direct"])
def test_delays_formulas_and_shared_variables(model_from, method):
    """x' = -x(t - 1), from 1, is a polynomial on each unit of time."""
    model = model_from("""
        step = 0.03
        [parameters]
        tau = 1
        [population]
        twice_later = "delay(twice, tau)"
        twice = "2*late"
        late = "delay(M, tau)"
        now = "delay(M, 0)"
        M = "mean(x)"
        quick = { rate = "500*(cos(t) - quick)", start = "3*tau" }
        [variables.x]
        rate = "-twice/2"
        [starts.one]
        centers = [[1]]
    """)
    traces = appd.simulate(model, 3, method=method).traces
    t = traces["time"].values

    def exact(t):
        return 1 - t.clip(0) + (t - 1).clip(0) ** 2 / 2 - (t - 2).clip(0) ** 3 / 6

    for name, expected in {
        "M": exact(t),
        "now": exact(t),
        "late": exact(t - 1),
        "twice_later": 2 * exact(t - 2),
    }.items():
        assert traces[name].values == approx(expected, abs=0.002 * np.ptp(expected) + 1e-3), name
    assert traces["quick"].values == approx(np.where(t, np.cos(t - 0.002), 3), abs=1e-3)


@either
def test_a_phases_moments_are_circular(model_from, options):
    model = model_from('[population]\nQ = "flux(h, 0, 1)"\n[variables.h]\nrate = "1"\ndiffusion = 0.1\nperiod = 24')
    result = appd.simulate(
        model, 30, start=appd.Mixture([1], [[-3]], [[[1]]]), changes=[appd.Shift(20, {"h": -48})], **options
    )
    traces, t = result.traces, result.traces["time"].values
    assert (traces["mean"].values[:, 0] - (t - 3) + 12) % 24 - 12 == approx(0, abs=0.06)
    assert traces["sd"].values[:, 0] == approx(np.sqrt(1 + 0.2 * t), rel=0.02)
    assert 0 <= result.final.centers.min() <= result.final.centers.max() < 24
    assert traces["Q"][:150:10].sum() == approx(1, abs=0.02)


def test_a_sweep_measures_a_phase_by_its_order_parameter():
    point = appd.sweep("kuramoto", 60, {"K": [2]}).isel(K=0)
    assert [point[name] for name in ("synchrony", "amplitude", "frequency")] == approx(
        [0.8315, 0.8315, 1 / (2 * np.pi)], abs=0.004
    )


@pytest.mark.parametrize(
    ("name", "key"), [("kuramoto", "period"), ("quorum", "spread"), ("channel_noise", "diffusion")]
)
def test_the_published_rules_refuse_by_name(name, key):
    with pytest.raises(ValueError, match=f"published rules cannot follow a model with a `{key}`"):
        appd.simulate(name, 1, method="published")


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("delayed_coupling", {"tau": -1}, "delay is negative"),
        ("delayed_coupling", {"tau": 5000}, "restart it"),
        ("jet_lag", {"gamma": -1}, "spread is negative"),
    ],
)
def test_a_change_that_the_model_cannot_take(name, change, cause):
    with pytest.raises(ValueError, match=cause):
        appd.Simulation(name).set_parameters(change)
