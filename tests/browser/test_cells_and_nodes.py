"""Single cells and a network's nodes on the real page, and in what it exports."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import appd_core as appd
from tests.headless.test_networks import COUNTED, DRIVE, WEIGHTS
from tests.support.browser import Tab

pytestmark = pytest.mark.slow


def test_the_menu_adds_cells_and_their_traces_which_the_exports_keep(open_tab, browser, tmp_path):
    tab = open_tab("?model=finite_size&method=direct&span=400&speed=2&traces=rate")
    tab.type("Cells", "10")
    tab.tick("Single cells", "Raster", "Intervals", "Spectrum")
    tab.wait("plot('spectrum') && location.hash.includes('cells:10')")
    tab.pause_when("clock() > 40")
    end = tab.settle()
    spikes = appd.simulate("finite_size", end, method="direct", cells=10, sample=10).spikes
    assert tab.array("raster", "spikes", "x")[::3] == pytest.approx(spikes["time"].values, abs=0.01)
    assert len(tab.array("plane", "sampled", "x")) == 6
    assert all(np.any(tab.pixels(each)[..., 3]) for each in ("raster", "intervals"))
    assert tab.violations() == []

    drawing = ElementTree.parse(tab.download("Picture (SVG)").path())
    assert "Spikes of 10 cells" in ["".join(each.itertext()).strip() for each in drawing.iterfind(".//{*}text")]
    assert tab.download("Picture (PDF)").path().read_bytes().startswith(b"%PDF")
    tab.download("Player (HTML)").save_as(tmp_path / "run.html")
    player = Tab(browser, (tmp_path / "run.html").as_uri(), offline=True)
    expect(player.page.locator("#play")).to_have_text("Play")
    player.page.wait_for_function(
        "(end) => Math.abs(document.querySelector('#clock').textContent.match(/t = (\\S+)/)?.[1] - end) < 0.11", arg=end
    )  # its last frame is at the nearest whole step
    expect(player.page.get_by_text("Spectrum of the")).to_contain_text("whole run")
    assert player.faults == []
    player.page.close()


def test_a_click_chooses_a_node_and_the_exports_have_them_all(open_tab):
    tab = open_tab("?model=travelling_wave&traces=nodes,matrix,mean&speed=max&until=20")
    tab.wait("clock() >= 20")
    for plot, node in (("nodes", 11), ("matrix", 2)):
        canvas = tab.page.locator(f"#{plot} canvas").first
        box = canvas.bounding_box()
        tab.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] * (1 - (node + 0.5) / 16))
        expect(tab.page.locator("#node-field select")).to_have_value(str(node))
        assert np.any(tab.pixels(plot)[..., 3])
    assert tab.violations() == []

    right = appd.simulate("travelling_wave", 20).traces["M"].values[-1]
    table = pd.read_csv(tab.download("Traces (CSV)").path())
    assert [table[f"M at node {node}"].iloc[-1] for node in range(16)] == pytest.approx(right, abs=1e-4)
    assert tab.download("Picture (PDF)").path().read_bytes().startswith(b"%PDF")

    tab.page.select_option("#model", "van_der_pol")
    expect(tab.page.locator("#node-field")).to_be_hidden()


def test_a_network_opens_with_its_files_at_once_and_names_its_rows(open_tab, tmp_path):
    named = COUNTED.replace("nodes = 3", 'nodes = ["c", "a", "b"]')
    files = {"weights.csv": WEIGHTS, "named.toml": named, "drive.csv": DRIVE}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    tab = open_tab("?speed=max")
    tab.page.set_input_files("#upload", [tmp_path / name for name in files])
    tab.wait("plot('nodes') && clock() > 12")
    tab.pause_when("true")
    table = pd.read_csv(tab.download("Traces (CSV)").path())
    assert [table[f"M at node {name}"].iloc[-1] for name in "abc"] == pytest.approx([1, 0.5, 0.125], abs=2e-3)
    assert tab.read("[...page.figures.nodes.left[0].major_label_overrides.values()]") == ["c", "a", "b"]
