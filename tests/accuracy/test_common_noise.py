"""Noise that all cells share, against answers that are computed from the run's own record of it."""

import numpy as np
import pytest
from scipy import special

import appd_core as appd
from tests.reference import noise, rms

approx = pytest.approx
METHODS = {"tuned": {}, "direct": {"method": "direct", "cells": 20_000}}
either = pytest.mark.parametrize("options", METHODS.values(), ids=METHODS)
FINE = 0.003125


def order_from_modes(path, start_sd, diffusion=0.005, modes=96):
    """Return |z1| at every second time of the path, where zn is the mean of exp(i n theta), by Runge-Kutta steps."""
    n = np.arange(modes + 1)

    def rates(z, xi):
        return (1j * n - diffusion * n**2) * z + xi * n / 2 * (np.append(z[1:], 0) - np.roll(z, 1))

    z, step = np.exp(-((n * start_sd) ** 2) / 2) + 0j, 2 * FINE
    orders = [abs(z[1])]
    for before, middle, after in zip(path[:-2:2], path[1:-1:2], path[2::2], strict=True):
        a = rates(z, before)
        b = rates(z + step / 2 * a, middle)
        c = rates(z + step / 2 * b, middle)
        z = z + step / 6 * (a + 2 * b + 2 * c + rates(z + step * c, after))
        orders.append(abs(z[1]))
    return np.array(orders)


def path(model, end, seed, name="xi", **options):
    options = {"method": "direct", "cells": 1, "step": FINE, "record_every": FINE, "check": False} | options
    return appd.simulate(model, end, seed=seed, **options).traces[name]


@either
@pytest.mark.parametrize("seed", [0, 5])
def test_phases_follow_their_fourier_modes(options, seed):
    exact = order_from_modes(path(noise.model("common"), 20, seed).values, 2)[::16]
    order = appd.simulate(noise.model("common"), 20, seed=seed, record_every=0.1, **options).traces["R"].values
    assert rms(order - exact) / np.ptp(exact) < 0.01


def test_one_seed_gives_one_path_under_every_method_and_step_and_another_seed_another():
    model = noise.model("common")
    fine = path(model, 10, 3, record_every=0.5)
    for options in ({"tolerance": 3}, {"step": 0.05}, {"step": 0.5 / 7}, {"method": "direct", "cells": 50}):
        other = appd.simulate(model, 10, seed=3, record_every=0.5, check=False, **options).traces["xi"]
        assert other.values == approx(fine.values, abs=0.02)
    assert rms(path(model, 10, 4, record_every=0.5).values - fine.values) > 0.5


def test_the_noise_has_the_variance_and_the_memory_of_its_equation():
    values = path(noise.model("common"), 3000, 1, step=0.125, record_every=0.25).values
    assert values.std() == approx(1, rel=0.035)
    assert np.corrcoef(values[2:], values[:-2])[0, 1] == approx(np.exp(-1), abs=0.035)


TWO = """
[population]
W = { rate = 0, diffusion = 0.5 }
other = { rate = 0, diffusion = 0.5 }
late = "delay(W, 1.5)"
[variables.x]
rate = "late - x"
diffusion = 0.1
"""


@either
def test_a_delayed_noise_moves_the_mean_and_leaves_the_spread(options):
    model = appd.load_model(text=TWO)
    wiener = path(model, 8, 2, "W")
    traces = appd.simulate(model, 8, start={"x": 0}, seed=2, record_every=0.5, **options).traces
    ages = traces["time"].values[:, None] - 1.5 - wiener["time"].values
    exact = FINE * (np.where(ages > 0, np.exp(-ages), 0) @ wiener.values)
    assert rms(traces["mean"].values[:, 0] - exact) < 0.015 * np.ptp(exact)
    assert traces["sd"].values[:, 0] == approx(np.sqrt(-0.1 * np.expm1(-2 * traces["time"].values)), abs=0.005)


def test_each_shared_variable_has_a_noise_of_its_own():
    model = appd.load_model(text=TWO)
    first, second = (np.diff(path(model, 1500, 0, name, step=0.25, record_every=0.25)) for name in ("W", "other"))
    assert [first.var(), second.var()] == approx([0.25, 0.25], rel=0.05)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.04


def test_a_diffusion_that_depends_on_its_variable_is_read_as_a_cells_is():
    """The two obey one equation, so the shared variable's mean over time is that of the cells."""
    text = """
    [population]
    z = { rate = "1 - z", diffusion = "0.25*max(z, 0)", start = 1 }
    [variables.x]
    rate = "1 - x"
    diffusion = "0.25*max(x, 0)"
    """
    options = {"method": "direct", "cells": 50, "step": 0.05, "check": False}
    traces = appd.simulate(appd.load_model(text=text), 8000, start={"x": 1}, record_every=0.5, **options).traces
    assert [traces["z"].mean(), traces["mean"].mean()] == approx([1, 1], abs=0.025)
    assert traces["z"].std() == approx(0.5, rel=0.04)
    assert (traces["z"] < 0.5).mean() == approx(special.gammainc(4, 2), abs=0.015)


def test_common_noise_and_jumps_and_a_threshold_together_agree_between_the_methods():
    text = """
    [population]
    xi = { rate = "-xi/10", diffusion = 0.025 }
    nu = "spikes(V, 1)"
    fired = { rate = "nu" }
    [variables.V]
    rate = "-V/20"
    jumps = [{ rate = "0.3*exp(xi)", size = 3 }]
    threshold = 20
    reset = { V = 0 }
    refractory = 2
    """
    model = appd.load_model(text=text)
    tuned, direct = (appd.simulate(model, 100, start={"V": 5}, seed=7, **each).traces for each in METHODS.values())
    for name in ("mean", "fired"):
        assert rms((tuned[name] - direct[name]).values) < 0.01 * np.ptp(direct[name].values)


def test_a_sweep_over_seeds_repeats_the_single_runs():
    swept = appd.sweep("common_noise", 10, {"seed": [3, 8], "strength": [0.3, 1]})
    for seed in (3, 8):
        alone = appd.simulate("common_noise", 10, {"strength": 1}, seed=seed).traces
        assert swept["mean"].sel(seed=seed, strength=1).values[-1] == approx(alone["mean"].values[-1], abs=1e-9)
    assert swept["synchrony"].sel(seed=3, strength=1) != swept["synchrony"].sel(seed=8, strength=1)
