"""Sweeps: their numbers, their failures, their executors and their files."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import holoviews as hv
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray
from distributed import Client, LocalCluster

import appd_core as appd
from appd_core._io.netcdf import stored_spec
from appd_core._studies.measures import measure
from appd_core._studies.values import parse_values

GRID = {"alpha": [0, 0.5], "k": [0.05, 0.1, 0.2]}
# A ring of radius 1 turns at the angular frequency w, and a = -1 makes it fly apart.
RING = """
step = 0.01
[parameters]
w = 2
a = 1
[population]
Q = "flux(x, 0, 0.01)"
[variables.x]
rate = "a*x*(1 - x^2 - y^2) - w*y"
view = [-3, 3]
[variables.y]
rate = "a*y*(1 - x^2 - y^2) + w*x"
view = [-3, 3]
[starts.outside]
centers = [[1.1, 0]]
"""


def assert_same(one, other):
    xarray.testing.assert_identical(one.drop_vars("seconds"), other.drop_vars("seconds"))


def test_each_point_is_the_run_at_its_values():
    sweep = appd.sweep("van_der_pol", 5, GRID, {"mu": 2})
    assert sweep["synchrony"].dims == ("alpha", "k")
    for alpha, k in [(0, 0.2), (0.5, 0.05)]:
        run = appd.simulate("van_der_pol", 5, {"mu": 2, "alpha": alpha, "k": k}).traces
        for name in ("mean", "sd", "particles", "X"):
            assert np.array_equal(sweep[name].sel(alpha=alpha, k=k), run[name])


def test_the_measures_of_a_ring_are_exact(model_from):
    sweep = appd.sweep(model_from(RING), 20 * np.pi, {"w": [1, 3]}, record_every=0.01)
    for name in ("frequency", "firing_rate"):
        assert sweep[name].values == pytest.approx(sweep["w"].values / (2 * np.pi), rel=2e-3)
    for name, exact in {"amplitude": 1, "synchrony": 1, "particle_count": 1, "level": 0}.items():
        assert sweep[name].values == pytest.approx(exact, abs=2e-3), name


def test_a_failed_point_has_its_reason_and_the_rest_go_on(model_from):
    sweep = appd.sweep(model_from(RING), 3, {"a": [-1, 1]})
    assert sweep["status"].values.tolist() == ["failed", "done"]
    assert "blew up after t = 0.87" in sweep["reason"].values[0]
    assert np.isfinite(sweep["amplitude"]).values.tolist() == [False, True]
    assert np.isfinite(sweep["mean"][0, :5]).all()
    assert "negative" in appd.sweep("van_der_pol", 1, {"k": [-1, 0.1]})["reason"].values[0]


def test_an_interrupted_sweep_resumes_from_its_file(tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    out, counts = tmp_path / "sweep.nc", []
    with pytest.raises(KeyboardInterrupt):
        appd.sweep("van_der_pol", 5, GRID, out=out, progress=interrupt)
    assert (xarray.load_dataset(out)["status"] == "pending").sum() == 4
    resumed = appd.sweep("van_der_pol", 5, GRID, out=out, progress=lambda done, total: counts.append(done))
    assert counts == [2, 3, 4, 5, 6]
    assert_same(resumed, appd.sweep("van_der_pol", 5, GRID))
    assert_same(resumed, appd.load_sweep(out))
    with pytest.raises(ValueError, match="another `parameters`"):
        appd.sweep("van_der_pol", 5, GRID, {"mu": 2}, out=out)
    assert_same(resumed, appd.load_sweep(out))


def table_of(sweep, folder):
    sweep.appd.to_csv(folder / "table.csv")
    return pd.read_csv(folder / "table.csv")


def test_the_table_ends_with_the_averages_of_the_population_numbers(model_from, tmp_path):
    numbers = '[population]\nlevel = "mean(x^2)"\nstatus = "mean(x^2 + y^2)"'  # a sweep has these names too
    model = model_from('time_unit = "s"' + RING.replace("[population]", numbers))
    sweep = appd.sweep(model, 8 * np.pi, {"a": [-1, 1]}, record_every=0.01)
    table = table_of(sweep, tmp_path)
    assert ",".join(table) == (
        "a,synchrony,amplitude,frequency (1/s),firing_rate (1/s),particle_count,level,status,reason,seconds,coarsened,"
        "accuracy_warning,Average of level,Average of status,Average of Q (1/s)"
    )
    assert table.iloc[0, -3:].isna().all()
    assert table.iloc[1, -3:].tolist() == pytest.approx([0.5, 1, 1 / np.pi], rel=2e-3)
    assert table_of(sweep.drop_dims("time"), tmp_path).equals(table.iloc[:, :-3])


@pytest.mark.parametrize("folder", ["format_1", "format_2"])
def test_an_older_sweeps_table_has_the_averages_that_a_heat_map_shows(folder, tmp_path):
    sweep = appd.load_sweep(Path(__file__).parents[1] / folder / "sweep.nc")
    spec, table = stored_spec(sweep), table_of(sweep, tmp_path)
    averages = table.iloc[:, -len(spec.population_names) :]
    assert [heading.split()[2] for heading in averages] == list(spec.population_names)
    assert (table["status"] == "done").any()
    for row, index in zip(averages.values, np.ndindex(sweep["status"].shape), strict=True):
        if sweep["status"].values[index] == "done":
            traces = {name: sweep[name].values[index] for name in ("mean", "sd", "particles", *spec.population_names)}
            shown = measure(spec, sweep["time"].values, traces)
            assert row == pytest.approx([shown[f"model.{name}"] for name in spec.population_names], rel=1e-9)
        else:
            assert np.isnan(row).all()


def test_the_small_traces_of_a_phase_are_its_order_parameter():
    sweep = appd.sweep("kuramoto", 5, {"K": [0.5, 3]})
    multiples = sweep.appd.plot().traverse(specs=hv.GridSpace)[0]
    assert multiples.opts.get().kwargs["title"] == "Order parameter of theta"
    assert multiples[3]["order parameter"] == pytest.approx(sweep["R"].sel(K=3).values, abs=1e-3)


def test_a_pool_of_processes(model_from):
    arguments = model_from(RING), 3, {"w": [1, 2], "a": [-1, 1]}
    expected = appd.sweep(*arguments)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(appd.sweep(*arguments, executor=pool), expected)


def test_a_dask_cluster_that_loses_a_worker(model_from, tmp_path):
    model = model_from(RING.replace("view =", "diffusion = 0.02\nview ="))
    arguments = model, 40, {"w": np.linspace(1, 3, 16)}
    expected, busy = appd.sweep(*arguments), []
    (tmp_path / "model0.toml").unlink()  # the model must travel by itself
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        pids = client.run(os.getpid)

        def kill_half_way(done, total):
            if done == total // 2:
                address, tasks = max(client.processing().items(), key=lambda each: len(each[1]))
                busy.extend(tasks)
                psutil.Process(pids[address]).kill()

        assert_same(appd.sweep(*arguments, executor=client, progress=kill_half_way), expected)
    assert busy


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"vary": {"aplha": [1]}}, "did you mean `alpha`"),
        ({"vary": {}}, "vary must be a dict"),
        ({"vary": {"k": 0.1}}, "must be a list"),
        ({"vary": {"k": [1, 1]}}, "none twice"),
        ({"vary": {"k": range(400), "mu": range(400)}}, "may have 100,000 points"),
        ({"parameters": {"k": 1}}, "both varied and set"),
        ({"executor": 2}, "executor must be"),
        ({"out": "missing/sweep.nc"}, "there is no folder"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        appd.sweep(**{"model": "van_der_pol", "t_end": 1, "vary": GRID, **arguments})


def test_values_as_they_are_typed():
    assert parse_values("0.1:0.3:5", "c") == [0.1, 0.15, 0.2, 0.25, 0.3]
    assert parse_values("1e-6:1e-4:3:log", "k") == [1e-6, 1e-5, 1e-4]
    assert parse_values("−2, 4×10⁻⁵", "k") == [-2, 4e-5]
