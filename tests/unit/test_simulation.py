"""The Python interface: what it returns, and that it repeats."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import appd_core as appd
from tests.support.runs import METHODS, assert_same_bits


def test_the_traces_layout():
    traces = appd.simulate("hodgkin_huxley", 1).traces
    assert set(traces.data_vars) == {"mean", "sd", "particles", "mass", "dropped", "Q"}
    assert traces["time"].values.tolist() == [tenths / 10 for tenths in range(11)]
    assert traces["variable"].values.tolist() == ["V", "m", "n", "h"]
    assert traces["sd"].sel(variable="V", time=0) == pytest.approx(1)


@pytest.mark.parametrize(("t_end", "times"), [(0, [0]), (0.01, [0, 0.01]), (0.83, [0, 0.37, 0.74, 0.83])])
def test_times_need_not_fall_on_steps(model_from, t_end, times):
    start = appd.Mixture([1], [[0]], [[[0]]])
    result = appd.simulate(model_from('[variables.x]\nrate = "1"'), t_end, start=start, record_every=0.37)
    assert result.traces["time"].values.tolist() == times
    assert result.traces["mean"].values.ravel() == pytest.approx(times, abs=1e-6)
    assert result.final.mean() == pytest.approx(t_end, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["van_der_pol", "hodgkin_huxley"])
@settings(max_examples=3)
@given(st.lists(st.floats(0, 4), min_size=2, max_size=5))
def test_pieces_give_the_same_bits_as_the_whole(model, method, stops):
    simulation = appd.Simulation(model, method=method)
    for stop in [*sorted(stops), 4]:
        simulation.run_until(stop)
        simulation.result()
    assert_same_bits(simulation.result(), appd.simulate(model, 4, method=method))


@pytest.mark.parametrize(
    "options", [{"tolerance": 0.02}, {"method": "published", "tolerance": 0.1}, {"method": "direct", "cells": 30_000}]
)
def test_threads_do_not_change_a_bit(options):
    alone, shared = (appd.simulate("van_der_pol", 3, threads=threads, **options) for threads in (1, 3))
    assert len(alone.final) > 5000
    assert_same_bits(alone, shared)


def test_recording_does_not_change_the_run():
    often, seldom = (appd.simulate("hodgkin_huxley", 4, record_every=every).final for every in (0.013, 4))
    assert np.array_equal(often.centers, seldom.centers)


def test_the_seed_chooses_the_noise():
    first, second = (appd.simulate("van_der_pol", 1, method="direct", seed=seed).final.centers for seed in (1, 2))
    assert not np.isin(first, second).any()


def test_a_parameter_changes_on_the_way(model_from):
    simulation = appd.Simulation(
        model_from('[parameters]\nv = 1\n[variables.x]\nrate = "v"'), start=appd.Mixture([1], [[0]], [[[0]]])
    )
    simulation.run_until(1)
    simulation.set_parameters({"v": -3})
    with pytest.raises(ValueError, match="NaN"):
        simulation.set_parameters({"v": np.nan})
    simulation.run_until(2)
    assert simulation.parameters == {"v": -3}
    assert simulation.result().final.mean() == pytest.approx(-2)


def test_a_start_may_be_lists_with_zero_weights():
    start = appd.Mixture([0, 3], [[9, 9], [2, 0]], [[[1, 0], [0, 1]], [[0, 0], [0, 0]]])
    assert appd.simulate("van_der_pol", 1, start=start).traces["mean"][0].values.tolist() == [2, 0]


@pytest.mark.parametrize("method", ["tuned", "published"])
def test_a_noiseless_result_is_a_valid_start(method):
    final = appd.simulate("hodgkin_huxley", 40, {"k": 0}, method=method).final
    assert np.linalg.eigvalsh(final.covariances).min() > -1e-12
    again = appd.Mixture(final.weights, final.centers, final.covariances)
    assert np.isfinite(appd.simulate("hodgkin_huxley", 1, start=again).final.mean()).all()


def test_the_limit_on_particles_holds_and_is_reported():
    with pytest.warns(RuntimeWarning, match="max_particles"):
        traces = appd.simulate("van_der_pol", 10, tolerance=0.001, max_particles=1000).traces
    assert traces["particles"].max() < 2000
    assert traces["particles"][50:].mean() < 1200


def test_a_mixtures_density_and_marginal():
    covariances = [[[2, 0.5], [0.5, 1]], [[1, 0], [0, 0.1]]]
    mixture, points = appd.Mixture([1, 3], [[0, 0], [1, 2]], covariances), np.random.default_rng(0).normal(size=(5, 2))
    first, second = (
        stats.multivariate_normal(*each).pdf(points) for each in zip(mixture.centers, covariances, strict=True)
    )
    assert mixture.density(points) == pytest.approx(0.25 * first + 0.75 * second)
    expected = 0.25 * stats.norm.pdf(1.5) + 0.75 * stats.norm.pdf(1.5, 2, 0.1**0.5)
    assert mixture.marginal([1]).density([1.5]) == pytest.approx(expected)
