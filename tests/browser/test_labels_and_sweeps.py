"""The real page: where the labels of changes are painted, and what a sweep shows and saves."""

import json

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import appd_core as appd
from tests.support.sweeping import MAP, start_sweep

# The times that each label covers, as the first trace is painted.
PAINTED = """() => new Promise((resolve) => {
    const pen = $("#mean canvas").getContext("2d"), view = page.viewOf("mean"), found = {}
    pen.fillText = (text, x) => { found[text] = [x, x + pen.measureText(text).width].map((each) => each / view.sx) }
    page.afterPainting.push((name) => name === "mean" && resolve(found))
    page.repaint()
})"""


def test_a_label_follows_its_line_or_points_across_it_and_the_newest_is_kept(open_tab):
    crowd = "&".join(f"set={4 + n / 20}:{('mu', 'alpha')[n % 2]}:{1 + n / 10}" for n in range(8))
    tab = open_tab(f"?set=1:k:0.2&{crowd}&set=9.9:k:0.3&span=10&until=10&speed=max")
    tab.wait("clock() == 10 && page.figures.mean?.x_range.end == 10")
    labels = tab.read(PAINTED)
    assert 1 < labels["k = 0.2"][0] < 1.3
    assert 4.35 < labels["α = 1.7"][0] < 4.65
    assert 9.6 < labels["then k = 0.3 →"][1] < 9.9


def test_a_sweep_of_a_phase_shows_its_order_parameter_and_tabulates_the_measure_on_the_screen(open_tab):
    tab = open_tab("?model=kuramoto&until=1")
    start_sweep(tab, ("Coupling K", "0.5,3"), ("Noise D", "0.5"), "10")
    expect(tab.page.locator("#sweep-save")).to_be_visible()
    expect(tab.page.locator("#multiples-title")).to_have_text("Order parameter of θ from 0 to 1, over 10")
    path = tab.page.locator("#multiples path").last.get_attribute("d")
    sweep = appd.load_sweep(tab.download("Save (NetCDF)", menu=None).path())
    assert [-float(each.split()[1]) for each in path.split("L")] == pytest.approx(sweep["R"].values[1, 0], abs=1e-3)
    averages = pd.read_csv(tab.download("CSV", menu=None).path())["Average of C"].tolist()
    tab.choose("Measure", "Average of C")
    tab.wait(f"{MAP}?.renderers[0].data_source.data.value.every((value, n) => Math.abs(value - {averages}[n]) < 1e-6)")


def test_a_cancelled_sweep_is_saved_with_the_points_so_far(open_tab):
    tab = open_tab("?until=1")
    start_sweep(tab, ("Coupling α", "0:1:15"), ("Noise k", "0.1:0.5:10"), "200")
    tab.wait("$('#multiples path')")
    expect(tab.page.locator("#sweep-save")).to_be_hidden()
    tab.click("Cancel the sweep")
    expect(tab.page.locator("#sweep-count")).to_contain_text("Stopped at")
    done = tab.page.locator("#multiples path").count()
    table = pd.read_csv(tab.download("CSV", menu=None).path())
    assert table["status"].value_counts().to_dict() == {"done": done, "pending": 150 - done}
    assert table["Average of X"].notna().equals(table["status"] == "done")
    sweep = appd.load_sweep(tab.download("Save (NetCDF)", menu=None).path())
    assert np.isfinite(sweep["mean"]).all(["time", "variable"]).sum() == done
    assert sweep["synchrony"].values.ravel() == pytest.approx(table["synchrony"].values, nan_ok=True)
    assert json.loads(tab.download("Recipe", menu=None).path().read_bytes())["vary"]["k"][-1] == 0.5
