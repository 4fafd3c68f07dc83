"""Default settings against solutions that were made without particles."""

import numpy as np
import pytest

import appd_core as appd
from tests.reference import GRID, PHENOMENA, SOLUTIONS, VAN_DER_POL, density_error, mean_error, rms, run


def sound_run(name, **options):
    result = run(name, **options)
    assert all(np.isfinite(trace).all() for trace in result.traces.data_vars.values())
    assert np.abs(result.traces["mass"] - 1).max() < 1e-9
    assert result.traces["dropped"][-1] < 1e-3
    return result


@pytest.mark.parametrize("name", VAN_DER_POL)
def test_van_der_pol(name):
    result = sound_run(name)
    assert mean_error(name, result) <= 0.008
    assert density_error(name, result) <= 0.03


def test_the_papers_25_cases():
    errors = [mean_error(name, sound_run(name)) for name in GRID]
    assert len(errors) == 25
    assert np.median(errors) <= 0.08
    assert max(errors) <= 0.15


@pytest.mark.parametrize("name", PHENOMENA)
def test_named_phenomena(name):
    assert mean_error(name, sound_run(name)) <= 0.3


@pytest.mark.parametrize(("name", "limit"), [("vdp_k0.1", 0.008), ("hh_k2_c0.2", 0.2)])
def test_standard_deviation(name, limit):
    assert rms(run(name).traces["sd"].values[1:, 0] - SOLUTIONS[f"{name}.sd"]) < limit


def test_firing_rate():
    windows = run("hh_k2_c0.2", record_every=0.05).traces["Q"].values[1:]
    expected = SOLUTIONS["hh_k2_c0.2.rate"]
    assert rms(windows.reshape(-1, 2).mean(axis=1) - expected) < 0.03 * rms(expected)


@pytest.mark.parametrize("names", [VAN_DER_POL, GRID[::6]], ids=["van_der_pol", "hodgkin_huxley"])
def test_tolerance_orders_the_error(names):
    tight, default, loose = (
        np.mean([mean_error(name, sound_run(name, tolerance=tolerance)) for name in names])
        for tolerance in (0.1, 1, 10)
    )
    assert tight < 0.75 * default
    assert default < 0.5 * loose


@pytest.mark.parametrize(("name", "limit"), [("vdp_k0.05", 0.02), ("hh_k2_c0.2", 0.25)])
def test_direct_simulation(name, limit):
    assert mean_error(name, sound_run(name, method="direct", cells=41080, seed=1)) < limit


def test_published_particle_count_falls_with_synchrony():
    count = sound_run("vdp_k0.05", method="published").traces["particles"]
    assert count.sel(time=slice(5, 20)).mean() > 5 * count.sel(time=slice(80, 100)).mean()


@pytest.mark.parametrize(("name", "limit"), [("vdp_k0.1", 0.6), ("hh_coexistence", 2)])
def test_published_rules_stay_near(name, limit):
    assert mean_error(name, sound_run(name, method="published")) < limit


@pytest.mark.parametrize(
    ("model", "parameters", "start", "limit"),
    [
        ("van_der_pol", {"mu": 3, "alpha": -0.3, "k": 0.02}, "opposed", 0.015),
        ("van_der_pol", {"mu": 0.5, "alpha": 0.3, "k": 0.4}, appd.Mixture([1], [[0.4, 0]], [np.eye(2)]), 0.015),
        ("hodgkin_huxley", {"k": 7e-5, "c": 0.5, "i_app": 6}, "scattered", 0.3),
        ("hodgkin_huxley", {"k": 1e-5, "c": 0.4, "v_coupling": -35}, "scattered", 0.3),
    ],
)
def test_other_parameters_and_starts_agree_with_cells(model, parameters, start, limit):
    particles = appd.simulate(model, 30, parameters, start).traces
    cells = appd.simulate(model, 30, parameters, start, method="direct", cells=100_000).traces
    assert rms((particles["mean"] - cells["mean"])[:, 0]) < limit
    assert rms((particles["sd"] - cells["sd"])[:, 0]) < limit
