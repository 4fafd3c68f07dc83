"""Whole runs against closed forms."""

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

import appd_core as appd


def linear_model(drift, diffusion):
    lines = []
    for i, row in enumerate(drift.tolist()):
        cross = ", ".join(f"x{j} = {diffusion[i, j]}" for j in range(i))
        rate = " + ".join(f"({entry})*x{j}" for j, entry in enumerate(row))
        lines += [f"[variables.x{i}]", f'rate = "{rate}"', f"diffusion = {diffusion[i, i]}"]
        lines.append(f"cross_diffusion = {{ {cross} }}")
    return "\n".join(lines)


def point(*center, sd=0.0):
    return appd.Mixture([1], [center], [sd**2 * np.eye(len(center))])


@pytest.mark.parametrize(("method", "limit"), [("tuned", 2e-4), ("published", 2e-4), ("direct", 0.015)])
@pytest.mark.parametrize("d", [1, 2, 3, 4, 7])
def test_linear_drift_with_correlated_noise(model_from, d, method, limit):
    random = np.random.default_rng(d)
    drift, root = 0.4 * random.normal(size=(d, d)) - np.eye(d), random.normal(size=(d, d))
    diffusion, center, covariance = 0.1 * root @ root.T / d, random.normal(size=d), 0.1 * np.eye(d)
    options = {"cells": 50_000} if method == "direct" else {}
    model = model_from(linear_model(drift, diffusion))
    final = appd.simulate(model, 2, start=appd.Mixture([1], [center], [covariance]), method=method, **options).final

    flow, stationary = linalg.expm(2 * drift), linalg.solve_continuous_lyapunov(drift, -2 * diffusion)
    assert final.mean() == pytest.approx(flow @ center, abs=limit)
    assert final.covariance() == pytest.approx(stationary + flow @ (covariance - stationary) @ flow.T, abs=limit)
    assert method == "direct" or len(final) == 1


@pytest.mark.parametrize("method", ["tuned", "published"])
def test_noise_on_one_variable_from_a_point(model_from, method):
    model = model_from('[variables.x]\nrate = "v"\n[variables.v]\nrate = "0"\ndiffusion = 0.5')
    final = appd.simulate(model, 2, start=point(0, 0), method=method, step=0.005).final
    assert final.covariance() == pytest.approx(np.array([[8 / 3, 2], [2, 2]]), rel=0.01)


@pytest.mark.parametrize("method", ["tuned", "published"])
def test_the_solver_is_of_fourth_order(model_from, method):
    model = model_from('[variables.x]\nrate = "-y"\n[variables.y]\nrate = "x"\n[tuning]\nsolver_error = 1')
    errors = [
        np.linalg.norm(
            appd.simulate(model, 8, None, point(1, 0), 8, method, step=step).final.mean() - [np.cos(8), np.sin(8)]
        )
        for step in (0.5, 0.25, 0.125)
    ]
    assert -np.diff(np.log2(errors)) == pytest.approx([4, 4], abs=0.15)


def test_the_solver_shortens_its_steps_where_it_must(model_from):
    model = model_from('step = 0.1\n[variables.x]\nrate = "500*(cos(t) - x)"')
    assert appd.simulate(model, 3, start=point(0)).final.mean() == pytest.approx(np.cos(3) + np.sin(3) / 500, abs=2e-3)


@pytest.mark.parametrize("method", ["tuned", "published"])
def test_a_mean_field_has_no_lag(model_from, method):
    model = model_from('[population]\nX = "mean(x)"\n[variables.x]\nrate = "-y"\n[variables.y]\nrate = "X"')
    traces = appd.simulate(model, 20, start=point(1, 0, sd=0.1), method=method).traces
    assert traces["X"].values == pytest.approx(np.cos(traces["time"].values), abs=2e-4)


def test_the_mean_of_a_curved_expression(model_from):
    model = model_from('[population]\nM = "mean(x^4)"\n[variables.x]\nrate = "0"\ndiffusion = 0.5')
    traces = appd.simulate(model, 2, start=point(0)).traces
    assert traces["M"].values == pytest.approx(3 * traces["time"].values ** 2, abs=1e-3)


@pytest.mark.parametrize(("method", "limit"), [("tuned", 1e-4), ("published", 1e-4), ("direct", 0.02)])
@pytest.mark.parametrize("speed", [1, -1])
def test_a_flux_counts_only_what_rises(model_from, method, limit, speed):
    model = model_from('[parameters]\nv = 1\n[population]\nQ = "flux(x, 0, 0.1)"\n[variables.x]\nrate = "v"')
    traces = appd.simulate(model, 2, {"v": speed}, point(-speed, sd=0.3), method=method).traces
    crossed = stats.norm.cdf(traces["time"].values, 1, 0.3)
    assert 0.1 * traces["Q"].values[1:] == pytest.approx(np.diff(crossed) * (speed > 0), abs=limit)


@pytest.mark.parametrize("method", ["tuned", "direct"])
def test_a_bound_reflects(model_from, method):
    model = model_from('[variables.x]\nrate = "-x"\ndiffusion = 0.01\nbounds = [0, inf]\nscale = 0.5')
    final = appd.simulate(model, 8, start=point(0.2), method=method).final
    assert final.centers.min() >= 0
    assert final.mean()[0] == pytest.approx(stats.halfnorm.mean(scale=0.1), rel=0.05)
    assert final.covariance()[0, 0] ** 0.5 == pytest.approx(stats.halfnorm.std(scale=0.1), rel=0.05)


@pytest.mark.parametrize("variable", ['rate = "-0.5"\nbounds = [0, inf]', 'rate = "-0.5*sign(x)"'])
def test_a_kink_is_resolved_with_a_bounded_number_of_particles(model_from, variable):
    model = model_from(f"[variables.x]\ndiffusion = 0.1\n{variable}")
    result = appd.simulate(model, 10, start=point(0.2), step=0.005)
    assert result.traces["particles"].max() < 5000
    assert result.final.covariance()[0, 0] + result.final.mean()[0] ** 2 == pytest.approx(2 * 0.2**2, rel=0.05)


def test_a_symmetric_start_still_splits_in_a_double_well(model_from):
    model = model_from('[variables.x]\nrate = "x - x^3"\ndiffusion = 0.1')
    x = np.linspace(-2.5, 2.5, 501)
    expected = np.exp((x**2 / 2 - x**4 / 4) / 0.1)
    expected /= integrate.trapezoid(expected, x)
    density = appd.simulate(model, 15, start=point(0)).final.density(x[:, None])
    assert np.abs(density - expected).sum() / expected.sum() < 0.04


@pytest.mark.parametrize("method", ["tuned", "published", "direct"])
@pytest.mark.parametrize("voltage", [10, 25])
def test_one_noiseless_neuron_from_a_removable_singularity(method, voltage):
    def rates(t, state):
        v, m, n, h = state
        alpha_m, alpha_n = 1 / special.exprel(2.5 - v / 10), 0.1 / special.exprel(1 - v / 10)
        return [
            10 + 120 * m**3 * h * (115 - v) + 36 * n**4 * (-12 - v) + 0.3 * (10.613 - v),
            alpha_m * (1 - m) - 4 * np.exp(-v / 18) * m,
            alpha_n * (1 - n) - 0.125 * np.exp(-v / 80) * n,
            0.07 * np.exp(-v / 20) * (1 - h) - h / (1 + np.exp(3 - v / 10)),
        ]

    center = (voltage, 0.053, 0.318, 0.596)
    options = {"cells": 10, "step": 0.005} if method == "direct" else {}
    traces = appd.simulate("hodgkin_huxley", 20, {"k": 0, "c": 0}, point(*center), method=method, **options).traces
    expected = integrate.solve_ivp(rates, (0, 20), center, t_eval=traces["time"].values, rtol=1e-9, atol=1e-9).y[0]
    assert traces["mean"].sel(variable="V").values == pytest.approx(expected, abs=0.3)
    assert traces["sd"].max() < 0.01
