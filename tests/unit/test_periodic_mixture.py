"""A mixture whose variables include phases."""

import copy
import pickle

import holoviews as hv
import numpy as np
import pytest

import appd_core as appd

approx = pytest.approx

COVARIANCE = np.array([[0.5, 0.2, 0.3], [0.2, 1, -0.1], [0.3, -0.1, 2]])
PERIODS = np.array([4, 0, 24])


def assert_matches_traces(final, traces):
    assert final.mean() == approx(traces["mean"].values[-1], abs=1e-5)
    assert np.diag(final.covariance()) ** 0.5 == approx(traces["sd"].values[-1], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"method": "direct", "cells": 500}])
def test_a_runs_population_has_the_moments_of_its_traces_wherever_it_is_kept(options, tmp_path):
    result = appd.simulate("kuramoto", 6.2, **options)  # the population lies across the cut
    result.save(tmp_path / "run.nc")
    loaded = appd.load_run(tmp_path / "run.nc").result().final
    for final in (result.final, loaded, pickle.loads(pickle.dumps(result)).final, copy.deepcopy(result.final)):
        assert_matches_traces(final, result.traces)
        assert (final.periods.tolist(), final.periods.flags.writeable) == ([2 * np.pi], False)
    assert_matches_traces(result.final, appd.simulate("kuramoto", 0, start=result.final).traces)
    curve = result.final.plot()
    x, density = curve.dimension_values(0), curve.dimension_values(1)
    assert (x[0] + x[-1], density.mean() * 2 * np.pi) == approx((2 * np.pi, 1), rel=1e-3)


def test_groups_starts_and_measured_cells_have_their_periods(tmp_path):
    result = appd.simulate("chimera", 3)
    for name, final in result.final.items():
        assert_matches_traces(final, result.traces.sel(variable=[f"{name}.theta"]))
    assert appd.load_model("kuramoto").starts["loose"].density([[0.5], [0.5 + 2 * np.pi]]).std() == approx(0)
    (tmp_path / "cells.csv").write_text("theta\n6.2\n0.2\n")
    assert appd.load_start("kuramoto", tmp_path / "cells.csv").mean() == approx([3.2 - np.pi])


@pytest.mark.parametrize("sd", [0.05, 0.4, 3, 1e9])
def test_the_density_is_that_of_a_wrapped_normal(sd):
    x, waves = np.linspace(-2, 3, 41), 2 * np.pi * np.arange(1, 60)[:, None]
    exact = 1 + 2 * (np.exp(-((waves * sd) ** 2) / 2) * np.cos(waves * (x - 7.9))).sum(axis=0)
    assert appd.Mixture([1], [[7.9]], [[[sd**2]]], [1]).density(x[:, None]) == approx(exact, abs=1e-7)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_moments_are_those_of_samples_and_do_not_depend_on_the_cut(unit):
    centers, random = np.array([[3.8, 1, 23], [0.3, 2, 2]]), np.random.default_rng(0)
    mixture = appd.Mixture([1, 1], unit * centers, [unit**2 * COVARIANCE] * 2, unit * PERIODS)
    points = np.concatenate([random.multivariate_normal(each, COVARIANCE, 50_000) for each in centers])
    angles = 2 * np.pi * points[:, ::2] / PERIODS[::2]
    z = np.exp(1j * angles).mean(axis=0)
    sd = np.insert(np.sqrt(-2 * np.log(abs(z))) * PERIODS[::2] / (2 * np.pi), 1, points[:, 1].std())
    points[:, ::2] = np.sin(angles - np.angle(z))
    assert mixture.mean() / unit == approx([0.05, 1.5, 0.5])
    assert mixture.covariance() / unit**2 / np.outer(sd, sd) == approx(np.corrcoef(points.T), abs=0.015)
    moved = appd.Mixture([1, 1], unit * (centers + [[0, 0, 0], 3 * PERIODS] + 2), mixture.covariances, mixture.periods)
    assert moved.covariance() / unit**2 == approx(mixture.covariance() / unit**2)
    assert mixture.marginal([2, 1]).mean() / unit == approx([0.5, 1.5])


def test_a_torus_holds_all_of_the_mass_and_its_plot_shows_it():
    torus = appd.Mixture([1], [[3.9, 0, 1]], [COVARIANCE], PERIODS).marginal([0, 2])
    image = torus.plot()
    assert isinstance(image, hv.Image)
    points = np.stack(np.meshgrid(*(image.dimension_values(axis, expanded=False)[::8] for axis in (0, 1))), axis=-1)
    assert torus.density(points).mean() * 4 * 24 == approx(1)
    assert image.dimension_values(2, flat=False)[::8, ::8] == approx(torus.density(points), abs=2e-3)


def test_a_narrow_or_an_even_population_and_bad_periods():
    assert appd.Mixture([1, 1], [[-1e-9], [1e-9]], np.zeros((2, 1, 1)), [1]).covariance() * 1e18 == approx(1, rel=1e-5)
    even = appd.Mixture([1, 1], [[0.25], [0.75]], np.zeros((2, 1, 1)), [1])
    assert (even.mean().item(), even.covariance().item()) == approx((0, 1))
    for periods in ([-1], [1, 1], [np.inf], "a"):
        with pytest.raises(ValueError, match="periods"):
            appd.Mixture([1], [[0]], [[[1]]], periods)
