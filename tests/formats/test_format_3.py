"""Every later version must open these files. Never write them anew: add a folder for a new format."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray

import appd_core as appd

pytestmark = pytest.mark.slow

FOLDER = Path(__file__).parents[1] / "format_3"
MODEL = FOLDER / "model.toml"
CHANGES = (appd.Shift(1.81, {"N.v": 0.3}), appd.Pulse(1.93, {"drive": 3}, 0.2))  # which are in the delay at t = 2
RUNS = {"particles.nc": {}, "cells.nc": {"method": "direct", "cells": 200, "seed": 3}}
NOISY = {"sample": 10, "snapshots": [5, 25], "seed": 2, "record_every": 1, "tolerance": 8}  # saved at t = 20
DRIVES = (
    appd.Drive(0.5, {"gain": ([0, 1, 3], [0, 1, 0.5])}, "linear"),
    appd.Drive(1, {"drive": ([0, 0.25], [3, 1])}, repeat=0.7),
)
WEIGHTS = [[0, 0, -0.3], [0.2, 0, 0], [0, 0.4, 0]]
OF_NODES = {"changes": (appd.Pulse(1.8, {"drive": 2}, 0.4, nodes=["second"]),), "sample": 4, "record_every": 0.1}
SWEEP = MODEL, 2, {"gain": [0, 1]}


@pytest.mark.parametrize("name", RUNS)
def test_a_run_keeps_its_past_and_carries_on(name):
    run, stored = appd.load_run(FOLDER / name), xarray.load_dataset(FOLDER / name)
    assert (stored.attrs["format_version"], run.time, run.changes) == (3, 2, CHANGES)
    for trace, values in run.result().traces.items():
        assert values.equals(stored[trace])
    run.run_until(3)
    whole = appd.simulate(MODEL, 3, changes=CHANGES, **RUNS[name]).traces
    for trace in ("mean", "sd"):
        assert abs(run.result().traces[trace] - whole[trace]).max() < 0.02


def test_a_run_with_both_kinds_of_noise_keeps_its_sample_and_snapshots_and_carries_on():
    run, stored = appd.load_run(FOLDER / "noise.nc"), xarray.load_dataset(FOLDER / "noise.nc")
    assert np.array_equal(run.result().sample, stored["sample.paths"])
    assert run.result().spikes.sizes["spike"] == len(stored["sample.events"]) > 0
    run.run_until(30)
    result, whole = run.result(), appd.simulate(FOLDER / "noise.toml", 30, **NOISY)
    assert abs(result.traces["xi"] - whole.traces["xi"]).max() < 0.01
    for time in NOISY["snapshots"]:
        assert result.snapshots[time].mean() == pytest.approx(whole.snapshots[time].mean(), abs=0.2)


def test_a_driven_run_keeps_its_series_and_carries_on():
    run = appd.load_run(FOLDER / "driven.nc")
    assert (run.time, run.changes) == (2, DRIVES)
    run.run_until(4)
    whole = appd.simulate(MODEL, 4, changes=DRIVES).traces
    assert abs(run.result().traces["mean"] - whole["mean"]).max() < 0.02


def test_a_network_keeps_its_matrix_and_what_is_under_way_between_its_nodes():
    run = appd.load_run(FOLDER / "network.nc")
    assert run.time == 2
    run.run_until(4)
    whole = appd.simulate(appd.load_model(FOLDER / "network.toml", data={"W": WEIGHTS}), 4, **OF_NODES).traces
    assert run.result().traces["node"].values.tolist() == ["first", "second", "third"]
    assert abs(run.result().traces["mean"] - whole["mean"]).max() < 0.02


def test_counted_nodes_keep_the_order_of_their_files_labels():
    stored = json.loads(xarray.load_dataset(FOLDER / "labelled.nc").attrs["model_data"])
    assert stored["node labels"] == ["c", "a", "b"]
    run = appd.load_run(FOLDER / "labelled.nc")
    run.run_until(20)
    assert run.result().traces["M"].values[-1] == pytest.approx([0.125, 1, 0.5], abs=1e-3)  # a drives b, and b drives c


def test_the_sweep():
    sweep, again = appd.load_sweep(FOLDER / "sweep.nc"), appd.sweep(*SWEEP)
    assert (sweep.attrs["measured_at"], sweep["status"].values.tolist()) == ("steps", ["done", "done"])
    assert np.allclose(sweep["average.level"], again["average.level"], atol=0.01)
