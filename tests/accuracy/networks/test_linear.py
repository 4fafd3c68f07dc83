"""Leaky nodes, whose means obey a delay equation that is solved here by small Euler steps."""

import functools

import numpy as np
import pytest
from distributed import Client, LocalCluster

import appd_core as appd

pytestmark = pytest.mark.slow

W = np.array([[0, 0.8, -0.5], [-1.1, 0.2, 0], [0.4, 0.9, 0]])
L = np.array([[0, 0.73, 0.004], [1.21, 0, 9], [0.31, 0, 0]])  # among them none, and one far under a step
TEXT = f"""
[parameters]
G = 1
I = 0
speed = 1
arrivals = 2

[network]
nodes = ["a", "b", "c"]
values.tau = [1, 0.5, 2]
matrices.W = {W.tolist()}
matrices.L = {L.tolist()}

[population]
M = "mean(x)"
M_in = "weighted_sum(G*W, M, L/speed)"
twice = "weighted_sum(W, M_in)"
M_all = "node_mean(M)"

[variables.x]
rate = "(I + M_in - x)/tau + 0.2*twice - 0.3*M_all"
diffusion = "0.02*(1 + node)"
jumps = [{{ rate = "arrivals", size = 0.1 }}]

[starts.apart]
centers = [["1 - node"]]
sd = [0.1]
"""
END, FINE = 6, 2e-4
CHANGES = (
    appd.Pulse(0.513, {"I": 3}, 0.21, nodes=["b"]),
    appd.Shift(1.77, {"x": -0.8}, nodes=[0, 2]),
    appd.Change(2.5, {"G": 0.5, "speed": 0.7}, nodes=["a"]),
    appd.Drive(3, {"arrivals": ([0, 2], [2, 8])}, "linear", nodes=["c"]),
)


@functools.cache
def model():
    return appd.load_model(text=TEXT)


@functools.cache
def right_means():
    means, is_a = np.zeros((round(END / FINE) + 1, 3)), np.arange(3) == 0
    means[0] = [1, 0, -1]
    for step in range(len(means) - 1):
        t, now = (step + 0.5) * FINE, means[step]
        now -= 0.8 * np.array([1, 0, 1]) * (step == round(1.77 / FINE))
        gain, speed = (np.where(is_a & (t > 2.5), value, 1)[:, None] for value in (0.5, 0.7))
        sums = (gain * W * means[np.maximum(step - np.rint(L / speed / FINE).astype(int), 0), np.arange(3)]).sum(axis=1)
        current = np.array([0, 3 * (0.513 < t < 0.723), 0])
        arrivals = np.array([2, 2, np.interp(t, [3, 5], [2, 8])])
        rate = (current + sums - now) / [1, 0.5, 2] + 0.2 * W @ sums - 0.3 * now.mean() + 0.1 * arrivals
        means[step + 1] = now + FINE * rate
    return means[:: round(0.1 / FINE)]


def run(end=END, **options):
    return appd.simulate(model(), end, changes=CHANGES, **{"record_every": 0.1} | options)


@pytest.mark.parametrize("options", [{}, {"method": "direct", "cells": 20_000}], ids=["tuned", "direct"])
def test_delays_nested_sums_jumps_and_changes_of_some_nodes(options):
    result = run(**options)
    assert np.abs(result.traces["M"].values - right_means()).max() < 0.01 * np.ptp(right_means())
    assert np.allclose(result.traces["M_all"].sel(node="c"), result.traces["M"].mean("node"), atol=1e-5)
    assert result.traces["particles"].dims == ("time",)
    assert [each.mean()[0] for each in result.final] == pytest.approx(right_means()[-1], abs=0.03)


@pytest.mark.parametrize("options", [{}, {"method": "direct", "cells": 300}], ids=["tuned", "direct"])
def test_threads_sampling_and_a_break_change_no_bit(options, tmp_path):
    whole = run(threads=1, **options).traces
    assert run(threads=2, sample=3, **options).traces.equals(whole)
    run(2.1, **options).save(tmp_path / "run.nc")
    resumed = appd.load_run(tmp_path / "run.nc")
    resumed.run_until(END)
    assert resumed.result().traces.equals(whole)


def test_a_sweep_on_dask_has_each_nodes_traces(tmp_path):
    cluster = LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None, local_directory=tmp_path)
    with cluster, Client(cluster) as client:
        options = {"changes": CHANGES, "record_every": 0.1, "executor": client.get_executor()}
        swept = appd.sweep(model(), END, {"I": [0, 1]}, out=tmp_path / "sweep.nc", **options)
    assert np.array_equal(swept["M"].sel(I=0).transpose("time", "node"), run().traces["M"])
    assert np.abs(swept["M"].sel(I=0).transpose("time", "node") - right_means()).max() < 0.01 * np.ptp(right_means())
    assert appd.load_sweep(tmp_path / "sweep.nc")["M"].equals(swept["M"])


def test_each_node_has_its_own_common_noise_which_both_methods_share():
    noisy = appd.load_model(
        text="step = 0.02\n[network]\nnodes = 2\n[population]\nxi = { rate = '-5*xi', diffusion = 5 }\n"
        "[variables.x]\nrate = 'xi - x'\ndiffusion = 0.01\nscale = 1"
    )
    particles, cells = (
        appd.simulate(noisy, 200, seed=4, **each).traces for each in ({}, {"method": "direct", "cells": 500})
    )
    assert particles["xi"].std("time").values == pytest.approx(1, abs=0.1)  # the variance is diffusion / 5
    assert abs(np.corrcoef(particles["xi"].values.T)[0, 1]) < 0.12
    assert abs(particles["mean"] - cells["mean"])[50:].max() < 0.04


def swinging(frequency, network=""):
    """Twenty nodes, whose means are 5 cos(frequency t)."""
    return appd.load_model(
        text=f"[parameters]\ng = 1\n[network]\nnodes = 20\n{network}\n[population]\nM = 'mean(x)'\n"
        f"u = {{ rate = '({frequency})*M', start = 0 }}\n[variables.x]\nrate = '-({frequency})*u'\n"
        "[starts.one]\ncenters = [[5]]\nsd = [0.1]"
    )


def test_a_step_that_is_too_long_for_one_node_of_many_is_reported():
    with pytest.warns(appd.AccuracyWarning, match="at node 4"):
        appd.simulate(swinging("g"), 3, method="direct", cells=2000, changes=[appd.Change(0, {"g": 90}, nodes=[4])])


@pytest.mark.parametrize(
    ("frequency", "network", "stray"),
    [("1 + 89*(node == 4)", "", 4), ("w", f"values.w = {[90 if n == 13 else 1 + n / 99 for n in range(20)]}", 13)],
    ids=["in a rate", "in a list"],
)
def test_the_step_suits_one_fast_node_of_many(frequency, network, stray):
    means = appd.simulate(swinging(frequency, network), 0.5, record_every=0.01).traces["M"].sel(node=stray)
    assert np.abs(means - 5 * np.cos(90 * means["time"])).max() < 0.1


def test_the_self_check_watches_the_one_node_of_many_that_is_not_linear():
    text = (
        "[network]\nnodes = 30\n[variables.x]\nrate = '(node == 17)*(2*x - x^3/3) - x - y'\ndiffusion = 0.05\n"
        "[variables.y]\nrate = 'x'\n[starts.one]\ncenters = [[2, 0]]\nsd = [0.1, 0.1]\n[tuning]\nsplit = 1000"
    )
    with pytest.warns(appd.AccuracyWarning, match="at node 17, .* cells that check them"):
        appd.simulate(appd.load_model(text=text), 60)


def test_a_bad_link_names_the_value_at_its_receiver():
    with pytest.raises(ValueError, match=r"delay from node a to node c is -0.31 \(with speed = -1\)"):
        appd.simulate(model(), 1, changes=[appd.Change(0.5, {"speed": -1}, nodes=["c"])])
