"""Runs and sweeps of earlier formats carry on in today's format."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import appd_core as appd
from appd_core._engine.coupling import history
from appd_core._io.migrations import pieces_from_ring
from appd_core._model import model as model_module
from appd_core._run import loading

FOLDER = Path(__file__).parents[1] / "migration"
CHANGES = [appd.Change(0.3, {"c": 0.3}), appd.Pulse(0.5, {"i_app": 30}, 1), appd.Shift(1.2, {"V": 5})]
SWEEP = {"t_end": 2, "vary": {"k": [0.05, 0.1, 0.2]}, "start": "opposed"}


@pytest.mark.parametrize(("method", "options"), [("published", {}), ("direct", {"cells": 40})])
def test_a_run_is_whole_and_is_saved_again_by_name(method, options, tmp_path):
    old, run = xarray.load_dataset(FOLDER / f"{method}.nc"), appd.load_run(FOLDER / f"{method}.nc")
    assert run.result().traces.isel(time=slice(-1)).equals(old[list(run.result().traces)].isel(time=slice(-1)))
    run.save(tmp_path / "run.nc")
    new = xarray.load_dataset(tmp_path / "run.nc")
    assert new.attrs["format_version"] == 3
    assert np.array_equal(new["checkpoint.centers"].sel(variable="m"), old["checkpoint.table"][2])
    assert ("checkpoint.roots" in new, "checkpoint.table" in new) == (method == "published", False)
    run = appd.load_run(tmp_path / "run.nc")
    run.run_until(3)
    whole = appd.simulate("hodgkin_huxley", 3, method=method, changes=CHANGES, **options).traces
    assert abs(run.result().traces["mean"] - whole["mean"]).max() < 0.1


@pytest.fixture
def unfinished(tmp_path):
    return Path(shutil.copy(FOLDER / "unfinished_sweep.nc", tmp_path))


def test_a_sweep_resumes_from_its_own_definition_when_the_built_in_has_changed(unfinished, tmp_path, monkeypatch):
    old = appd.load_sweep(unfinished)
    (tmp_path / "old.toml").write_text(text := old.attrs["model_text"], "utf-8")
    changed = text.replace("value = 1.5", "value = 3").replace("Van der Pol", "Oscillator").replace("opposed", "apart")
    (tmp_path / "new.toml").write_text(changed, "utf-8")
    for module in (model_module, loading):
        monkeypatch.setattr(module, "built_in_models", lambda: {"van_der_pol": tmp_path / "new.toml"})
    assert appd.load_model("van_der_pol").parameters["mu"] == 3
    with pytest.warns(UserWarning, match="another version of `van_der_pol`"):
        resumed = appd.sweep("van_der_pol", **SWEEP, out=unfinished)
    done = old["status"].values == "done"
    assert (done.sum(), set(resumed["status"].values)) == (1, {"done"})
    assert np.array_equal(resumed["mean"][done], old["mean"][done])
    assert np.array_equal(resumed["mean"][~done], appd.sweep(tmp_path / "old.toml", **SWEEP)["mean"][~done])
    assert xarray.load_dataset(unfinished).attrs["format_version"] == 3


def test_a_sweep_keeps_the_values_that_were_chosen_for_its_model(tmp_path, monkeypatch):
    (path := tmp_path / "model.toml").write_text('parameters.a = 1\nvariables.x.rate = "a - x"')
    first = appd.sweep(path, 1, {"a": [1, 2]}, out=tmp_path / "sweep.nc")
    monkeypatch.setattr(loading, "completed", lambda spec: spec)
    assert first.attrs["model_estimates"]
    assert appd.sweep(path, 1, {"a": [1, 2]}, out=tmp_path / "sweep.nc").identical(first)


def test_a_sweep_of_another_model_is_left_alone(unfinished, model_from):
    edited = model_from(appd.load_sweep(unfinished).attrs["model_text"].replace("x1/mu", "2*x1/mu"))
    with pytest.raises(ValueError, match="another `model_text`"):
        appd.sweep(edited, **SWEEP, out=unfinished)
    assert unfinished.read_bytes() == (FOLDER / "unfinished_sweep.nc").read_bytes()


@pytest.mark.parametrize("position", [0, 0.5, 3, 3.25, 21, 21.75])
def test_the_ring_of_format_2_becomes_pieces(position):
    ring = np.zeros((1, 8, 3))
    for whole in range(math.ceil(position)):
        ring[0, whole % 8] = whole + np.array([0, 0.5, 1])
    entries = pieces_from_ring(ring[:, : int(position) + 1], position, np.array([position]))
    assert history.is_history(entries, 1, position)
    ends, values = entries[0, :, history.ENDS_AT], entries[0, :, history.FIRST : history.LAST + 1]
    assert ends[0] == max(int(position) - 7, 0)
    assert values == pytest.approx(np.linspace([ends[0], *ends[:-1]], ends, 3).T)
