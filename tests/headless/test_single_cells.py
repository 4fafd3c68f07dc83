"""The page's sampled cells are those of a script, also after rewinding, in a link and in a saved run."""

import base64

import numpy as np
import pytest

import appd_core as appd
from appd_core._view.frames.composer import Composer
from tests.support import forms

pytestmark = pytest.mark.slow

LINK = "?model=finite_size&layers=density,sample&traces=path,raster,intervals,spectrum&span=200&speed=4"


def drawn(tab):
    """Return the data of what the tab shows, by plot and layer."""
    frame = tab.ask(lambda history: Composer().frame(history, tab.scenario.display, None))
    return {(plot.name, layer.name): layer.data for plot in frame.plots for layer in plot.layers}


def assert_shows(tab, result):
    shown, spikes = drawn(tab), result.spikes
    assert shown["plane", "sampled"]["x"] == pytest.approx(result.sample.values[-1, :6, 0], abs=1e-4)
    assert shown["path", "run"]["y"][-1] == pytest.approx(result.sample.values[-1, 0, 0], abs=1e-4)
    assert shown["raster", "spikes"]["x"][::3] == pytest.approx(spikes["time"].values)
    assert shown["intervals", "outline"]["y"].sum() / 2 == pytest.approx(len(result.intervals()), rel=0.02)


def script(end, **options):
    return appd.simulate("finite_size", end, **{"sample": 48} | options)


def test_rewinding_changing_and_reloading(open_headless):
    tab = open_headless(f"{LINK}&until=120")
    tab.play_until(120)
    assert_shows(tab, script(120))
    tab.send("seek", "60")
    assert_shows(tab, script(60))
    assert drawn(tab)["raster", "later spikes"]["x"].min() >= 60
    tab.send("value", "mu", "60")
    assert len(drawn(tab)["raster", "later spikes"]["x"]) == 0
    tab.send("play")
    tab.play_until(100)
    changed = script(tab.scenario.moment, changes=[appd.Change(60, {"mu": 60})])
    assert_shows(tab, changed)
    assert_shows(open_headless(tab.address), changed)


def test_a_saved_run_keeps_its_raster_on_the_page_and_in_python(open_headless, tmp_path):
    tab = open_headless(f"{LINK}&run.paused=80")
    tab.send("save")
    (tmp_path / "run.nc").write_bytes(data := tab.files["finite_size.nc"])
    run = appd.load_run(tmp_path / "run.nc")
    run.run_until(100)
    assert run.result().spikes.identical(script(100).spikes)
    other = open_headless()
    other.send("upload", "run.nc", base64.b64encode(data).decode())
    other.send("trace", "raster")
    assert drawn(other)["raster", "spikes"]["x"][::3] == pytest.approx(script(80).spikes["time"].values)


def test_ten_cells_and_a_number_for_each_group(open_headless):
    tab = open_headless(f"{LINK}&method=direct")
    tab.send("own_cells", "10")
    tab.play_until(100)
    assert_shows(tab, script(tab.scenario.moment, method="direct", cells=10, sample=10))
    tab = open_headless("?model=gamma&method=direct&numerics=cells:20")
    tab.send("own_cells", "E=16, I=4")
    tab.play_for(0.5)
    expected = appd.simulate("gamma", tab.scenario.moment, method="direct", cells={"E": 16, "I": 4}).traces["mean"]
    assert open_headless(tab.address).traces()["mean"][-1] == pytest.approx(expected.values[-1])
    tab.send("own_cells", "1,000")
    assert dict(tab.scenario.setup.numerics) == {"cells": 1000}
    for text, cause in (("E=16", "`I`"), ("X=1, E=1, I=1", "`X`"), ("0", "cells"), ("E=90000, I=900000", "100,000")):
        tab.send("own_cells", text)
        assert cause in tab.notice


def test_cells_beside_the_run_share_its_common_noise(open_headless):
    tab = open_headless("?model=common_noise&cells=3000&numerics=seed:2&run.paused=15")
    particles, cells = (drawn(tab)["numbers", name]["y"] for name in ("R", "cells"))
    assert np.ptp(particles) > 0.5
    assert cells == pytest.approx(particles, abs=0.06)


def test_a_sweep_over_seeds_opens_each_seeds_run(open_headless):
    tab = open_headless("?model=common_noise")
    tab.send(*forms.sweep(across="seed", **{"across-values": "3,4", "sweep-duration": "5"}))
    tab.wait(lambda: tab.state["sweeping"] == "done")
    tab.send("sweep_open", "1", "0")
    tab.play_for(1)
    alone = appd.simulate("common_noise", tab.scenario.moment, seed=4).traces["xi"].values[-1]
    assert np.ravel(tab.traces()["xi"])[-1] == pytest.approx(alone)
