"""Poisson input, against solutions and formulas that need no particles."""

import numpy as np
import pytest
from scipy import linalg, stats

import appd_core as appd
from tests.reference import noise
from tests.support.formulas import shot_noise_rate, stein_intervals

approx = pytest.approx
METHODS = {"tuned": {}, "direct": {"method": "direct", "cells": 20_000}}
either = pytest.mark.parametrize("options", METHODS.values(), ids=METHODS)


def moments(result, variable="x"):
    return (result.traces[name].sel(variable=variable).values for name in ("mean", "sd"))


@pytest.mark.parametrize("name", noise.CASES)
def test_every_case_at_the_default_settings(name):
    result = noise.run(name)
    assert noise.error(name, result) <= 0.01
    assert abs(result.traces["mass"] - 1).max() < 1e-9


@pytest.mark.parametrize("name", noise.CASES)
def test_cells_too(name):
    assert noise.error(name, noise.run(name, method="direct", cells=10_000)) <= 0.02


@pytest.mark.parametrize(("arrivals", "size"), [(0.25, 1.5), (0.05, 4), (1, 0.6)])
def test_the_firing_rate_under_exponential_jumps(arrivals, size):
    rate = appd.simulate(noise.model("shot"), 300, {"arrivals": arrivals, "a": size}).traces["nu"]
    assert rate.sel(time=slice(120, None)).mean() == approx(shot_noise_rate(arrivals, size), rel=0.015)


@pytest.mark.parametrize(("size", "drive"), [(4, 12), (8, 6), (1, 22)])
def test_the_firing_rate_and_the_intervals_under_jumps_of_one_size(size, drive):
    exact = stein_intervals(drive / size / 20, size)
    result = appd.simulate("shot_noise", 1500, {"a": size, "mu": drive}, sample=300, record_every=0.5)
    assert result.traces["nu"].sel(time=slice(500, None)).mean() == approx(1 / exact.mean(), rel=0.015)
    intervals = result.intervals()
    begun_early = intervals[intervals["time"] - intervals < 600]  # or the run's end would leave the long ones out
    assert stats.ks_2samp(begun_early, exact).pvalue > 0.001


FREE = """
[parameters]
arrivals = 2
a = 0.5

[population]
third = "mean(x^3)"

[variables.x]
rate = "-x"
jumps = [{ rate = "arrivals", size = "a", distribution = "%s" }]

[starts.zero]
centers = [[0]]
sd = [0.05]
"""


@either
@pytest.mark.parametrize(("distribution", "factors"), [("fixed", (1, 1, 1)), ("exponential", (1, 2, 6))])
@pytest.mark.parametrize(("arrivals", "size"), [(2, 0.5), (0.3, -2), (40, 0.05)], ids=["some", "rare", "many"])
def test_campbells_theorem(options, distribution, factors, arrivals, size):
    """The nth cumulant settles at the rate times the nth moment of the size, over n."""
    result = appd.simulate(appd.load_model(text=FREE % distribution), 16, {"arrivals": arrivals, "a": size}, **options)
    (mean, sd), late = moments(result), result.traces["time"].values > 6
    third = result.traces["third"].values - 3 * mean * sd**2 - mean**3
    exact = [arrivals * factor * size**n / n for n, factor in enumerate(factors, 1)]
    assert [mean[late].mean(), (sd[late] ** 2).mean()] == approx(exact[:2], rel=0.015)
    assert third[late].mean() / exact[1] ** 1.5 == approx(exact[2] / exact[1] ** 1.5, rel=0.05, abs=0.02)


@either
def test_a_rate_that_depends_on_the_state_gives_a_hawkes_process(options):
    text = "[variables.x]\nrate = '-x'\njumps = [{ rate = '1 + x', size = 0.5 }]"
    result = appd.simulate(appd.load_model(text=text), 10, start={"x": 0}, **options)
    # The first two moments m and q obey m' = 1/2 - m/2, and q' = 1/4 + 5m/4 - q.
    system = np.array([[0, 0, 0], [0.5, -0.5, 0], [0.25, 1.25, -1]])
    _, first, second = np.transpose([linalg.expm(system * time)[:, 0] for time in result.traces["time"].values])
    mean, sd = moments(result)
    assert mean == approx(first, abs=0.02)
    assert sd == approx(np.sqrt(second - first**2), abs=0.02)


@either
def test_a_size_that_depends_on_the_state_is_a_conductance(options):
    text = "[variables.x]\nrate = '-x'\njumps = [{ rate = 3, size = '0.3*(1 - x)' }]"
    mean, sd = moments(appd.simulate(appd.load_model(text=text), 8, start={"x": 0}, **options))
    first = 0.9 / 1.9
    second = 3 * (0.09 + 2 * 0.21 * first) / (2 + 3 * 0.51)
    assert [mean[-20:].mean(), sd[-20:].mean()] == approx([first, np.sqrt(second - first**2)], rel=0.01)


@either
@pytest.mark.parametrize("at_once", [True, False], ids=["from the start", "by a change"])
def test_a_rate_far_above_the_files_own_does_not_thin_large_jumps(options, at_once):
    """Each jump empties a synapse, so that 1 - x is exp(-age), and x is never negative."""
    text = """
    [parameters]
    arrivals = 2
    [population]
    full = "mean(tanh(50*x))"
    negative = "mean(x < -0.003)"
    [variables.x]
    rate = "1 - x"
    jumps = [{ rate = "arrivals", size = "-x" }]
    """
    raised = {"parameters": {"arrivals": 50}} if at_once else {"changes": [appd.Change(0.5, {"arrivals": 50})]}
    traces = appd.simulate(appd.load_model(text=text), 1.5, **raised, **options).traces.sel(time=slice(1, None))
    exact = stats.expon(scale=1 / 50).expect(lambda age: np.tanh(-50 * np.expm1(-age)))
    assert traces["full"].mean() == approx(exact, abs=0.02)
    assert traces["negative"].mean() < 0.02


@either
def test_jumps_of_a_phase_turn_and_shrink_its_order_parameter(options):
    text = """
    [population]
    C = "mean(cos(x))"
    S = "mean(sin(x))"
    [variables.x]
    rate = 1
    period = "2*pi"
    jumps = [{ rate = 0.4, size = 2 }, { rate = 0.3, size = -1, distribution = "exponential" }]
    """
    traces = appd.simulate(appd.load_model(text=text), 6, start={"x": 6}, **options).traces
    growth = 1j + 0.4 * (np.exp(2j) - 1) + 0.3 * (1 / (1 + 1j) - 1)
    assert (traces["C"] + 1j * traces["S"]).values == approx(np.exp(6j + growth * traces["time"].values), abs=0.015)


@either
def test_jumps_in_one_variable_reach_a_fast_one_and_a_spread_sets_their_rate(options):
    text = """
    [parameters]
    arrivals = { value = 2, spread = 1, distribution = "uniform" }
    [variables.x]
    rate = "-x"
    jumps = [{ rate = "arrivals", size = 0.5 }]
    [variables.y]
    rate = "1000*(x - y)"
    """
    result = appd.simulate(appd.load_model(text=text), 10, start={"x": 0, "y": 0}, **options)
    for name in "xy":
        mean, sd = moments(result, name)
        assert [mean[-30:].mean(), sd[-30:].mean()] == approx([1, np.sqrt(0.25 + 0.25 / 3)], rel=0.02)


@either
def test_a_flux_counts_the_cells_that_jump_across_its_level(options):
    text = "[population]\nQ = 'flux(x, 2.5, 0.25)'\n[variables.x]\nrate = 0\njumps = [{ rate = 1, size = 1 }]"
    traces = appd.simulate(appd.load_model(text=text), 8, start={"x": 0}, record_every=0.25, **options).traces
    assert np.cumsum(traces["Q"].values) * 0.25 == approx(stats.poisson.sf(2, traces["time"].values), abs=0.012)


@either
def test_a_jump_through_a_wall_is_folded_back(options):
    text = "[variables.x]\nrate = 0\nbounds = [0, 10]\njumps = [{ rate = 1, size = -1 }]"
    result = appd.simulate(appd.load_model(text=text), 3, start={"x": 0.2}, **options)
    mean, _ = moments(result)  # each jump takes a cell from 0.2 to 0.8, or back
    assert mean == approx(0.5 - 0.3 * np.exp(-2 * result.traces["time"].values), abs=0.01)


@either
def test_one_groups_spikes_are_anothers_jumps_after_a_delay_and_a_pulse(options):
    text = """
    [parameters]
    arrivals = 0
    [population]
    late = "delay(nu, 1)"
    nu = "spikes(A.x, 0.05)"
    [groups.A.variables.x]
    rate = 0
    jumps = [{ rate = "arrivals", size = 2 }]
    threshold = 1
    reset = { x = 0 }
    [groups.B.variables.x]
    rate = 0
    jumps = [{ rate = "3*late", size = 0.5 }]
    """
    start, pulse = {"A": {"x": 0}, "B": {"x": 0}}, appd.Pulse(1, {"arrivals": 0.8}, duration=1)
    mean, sd = moments(appd.simulate(appd.load_model(text=text), 4, start=start, changes=[pulse], **options), "B.x")
    assert mean[:20] == approx(0, abs=1e-6)
    assert [mean[-1], sd[-1]] == approx([2.4 * 0.5, np.sqrt(2.4) * 0.5], rel=0.02)
