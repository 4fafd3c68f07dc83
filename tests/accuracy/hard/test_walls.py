"""Walls at which cells gather, against exact moments and stationary densities."""

import numpy as np
import pytest
from scipy import stats

import appd_core as appd
from appd_core._model.analysis.walls import contact_variables, contacts
from appd_core._model.model import spec_of

METHODS = pytest.mark.parametrize("method", ["tuned", "direct"])

# The parameters are in units of `size`.
WALL = """
[parameters]
pull = 0.1
fading = 0.5
steady = 0
[variables.x]
rate = "pull*{size} - x"
diffusion = "fading*{size}*x + steady*{size}^2"
bounds = [0, inf]
[starts.one]
centers = [[{size}]]
sd = [0]
"""

BOX = """
[parameters]
push = 0
[variables.x]
rate = "push"
diffusion = 0.3
bounds = [0, 1]
[starts.one]
centers = [[0.3]]
sd = [0.1]
"""


def late_moments(model, end, parameters, method, **options):
    traces = appd.simulate(model, end, parameters, method=method, threads=1, **options).traces
    late = traces.sel(time=slice(end / 2, end)).isel(variable=0)
    return float(late["mean"].mean()), float(late["sd"].mean())


@METHODS
@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_square_root_noise_settles_to_a_gamma_density(model_from, method, size):
    found = late_moments(model_from(WALL.format(size=size)), 16, {}, method)
    exact = stats.gamma(0.1 / 0.5, scale=0.5 * size)
    assert found == pytest.approx((exact.mean(), exact.std()), rel=0.01 if method == "tuned" else 0.04)


@METHODS
def test_cells_with_square_root_noise_die_out_and_a_shift_revives_them(model_from, method):
    model, shift = model_from(WALL.format(size=1e6)), appd.Shift(6, {"x": 0.5e6})
    result = appd.simulate(model, 12, {"pull": 0}, method=method, changes=[shift], threads=1)
    t = result.traces["time"].values
    exact = np.exp(-t) + np.where(t > 6.001, 0.5 * np.exp(6 - t), 0)
    assert result.traces["mean"].values[:, 0] / 1e6 == pytest.approx(exact, abs=0.003 if method == "tuned" else 0.015)
    assert result.final.centers.min() >= 0


@METHODS
@pytest.mark.parametrize("pull", [-1, 0, 0.3])
def test_constant_noise_settles_to_a_truncated_normal(model_from, method, pull):
    parameters = {"pull": pull, "fading": 0, "steady": 0.1}
    found = late_moments(model_from(WALL.format(size=1e6)), 6, parameters, method, step=0.01)
    exact = stats.truncnorm(-pull / 0.1**0.5, np.inf, pull * 1e6, 0.1**0.5 * 1e6)
    assert found == pytest.approx((exact.mean(), exact.std()), rel=0.02)


@METHODS
def test_a_change_of_the_drift_presses_cells_against_either_of_two_walls(model_from, method):
    changes = [appd.Change(2, {"push": 1}), appd.Change(4, {"push": -1})]
    traces = appd.simulate(model_from(BOX), 6, method=method, changes=changes, record_every=1, threads=1).traces
    pressed = stats.truncexpon(1 / 0.3, scale=0.3)
    found = traces.sel(time=[2, 4, 6], variable="x")
    assert found["mean"].values == pytest.approx([0.5, 1 - pressed.mean(), pressed.mean()], abs=0.008)
    assert found["sd"].values == pytest.approx([12**-0.5, pressed.std(), pressed.std()], rel=0.025)


def test_a_wall_costs_nothing_where_no_cell_gathers():
    neuron, chaotic = (spec_of(appd.load_model(name)).groups[0] for name in ("hodgkin_huxley", "rossler"))
    assert not any(contact_variables(neuron))
    assert not contacts(chaotic, chaotic.defaults)[0].any()
    assert contacts(chaotic, chaotic.defaults | {"b": -0.2})[0].tolist() == [False, False, True]
