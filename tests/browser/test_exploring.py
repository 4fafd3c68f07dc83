"""The real page: sweeps, the model editor, and files."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import appd_core as appd
from tests.support.sweeping import MAP, start_sweep

CELLS_OF_THE_MAP = f"""(({{x, y, value}}) => Array.from(value, (each, n) => [Number(x[n]), Number(y[n]), each]))
    ({MAP}.renderers[0].data_source.data)"""
MARKUP = "<img src=x onerror=alert(1)>"
MODEL = f"""name = "{MARKUP}"
description = "$${MARKUP}$$"
[parameters]
lambda = {{ value = 0.5, range = [0, 2], label = "{MARKUP}" }}
[variables.E]
rate = "sin(t) - lambda*E"
diffusion = 0.1
label = "{MARKUP}"
"""


def shown_mean(tab):
    """At every tenth of a unit of time."""
    times, mean = tab.array("mean", "run", "x"), tab.array("mean", "run", "y")
    return mean[np.isclose(times, times.round(1), atol=1e-4, rtol=0)]


def test_a_sweep_fills_its_map_and_a_cell_opens_its_run(tab):
    start_sweep(tab, ("Coupling α", "0:1:3"), ("Noise k", "-1,0.05,0.2"), "20")
    expect(tab.page.locator("#sweep-count")).to_have_text("9 of 9 runs, 3 failed")
    assert tab.page.locator("#multiples path").count() == 6
    expect(tab.page.locator("#multiples .failed").first).to_have_accessible_description(
        "α = 0, k = -1 failed: the diffusion of `x1` is negative (with k = -1); it must be zero or more"
    )
    expected = appd.sweep("van_der_pol", 20, {"alpha": [0, 0.5, 1], "k": [-1, 0.05, 0.2]}, record_every=0.025)
    tab.choose("Measure", "Amplitude of mean x1")
    tab.wait(f"{MAP}?.renderers[0].data_source.data.value.some((value) => value > 1.5)")
    for alpha, k, value in tab.read(CELLS_OF_THE_MAP):
        assert value == pytest.approx(expected["amplitude"].sel(alpha=alpha, k=k).item(), nan_ok=True)
    assert appd.load_sweep(tab.download("Save (NetCDF)", menu=None).path())["mean"].equals(expected["mean"])
    box = tab.page.locator("#map .plot").bounding_box()
    tab.page.mouse.click(box["x"] + 0.75 * box["width"], box["y"] + 0.75 * box["height"])
    tab.wait("state.values.alpha == 1 && state.values.k == 0.2 && !state.views.sweep")


def test_the_papers_figure_has_cells_and_timing_and_can_be_cancelled(tab):
    start_sweep(tab, ("Coupling α", "0:1:30"), ("Noise k", "0:1:30"), "20")
    expect(tab.page.get_by_role("alert")).to_contain_text("at most 150 points, not 900")
    tab.click("The paper's figure")
    tab.wait("$('#multiples path.cells')")
    assert tab.page.locator("#multiples path.run").count() == 25
    expect(tab.page.locator("#timing")).to_contain_text("41,080 cells")
    tab.click("Cancel the sweep")
    expect(tab.page.locator("#sweep-count")).to_contain_text("Stopped at")
    tab.click("c = 0.3, k = 1e-5")
    tab.wait("state.values.c == 0.3 && state.values.k == 1e-5 && plot('mean').title.includes('mV')")


def test_a_model_is_mended_applied_downloaded_and_linked_and_stays_text(open_tab, model_from):
    tab = open_tab()
    tab.explore("Edit the model")
    source = tab.box("Model file")
    tab.wait("page.editorText().includes('alpha*X')")
    source.fill(tab.read("page.editorText()").replace("alpha*X", "aplha*X"))
    tab.click("Apply")
    expect(tab.page.locator("#source .mistake")).to_contain_text("unknown name aplha; did you mean alpha?")
    expect(tab.page.locator("#source .wrong")).to_have_text("aplha")
    tab.wait(f"clock() > {tab.read('clock()') + 0.2}")

    source.fill(MODEL)
    tab.click("Apply")
    expect(tab.page.get_by_role("slider", name=MARKUP)).to_be_visible()
    expect(tab.page.locator("h1")).to_have_text(MARKUP)
    expect(tab.page.get_by_role("math", name="sin(t)")).to_be_visible()
    assert tab.download("Download", menu=None).path().read_text() == MODEL
    linked = open_tab(tab.link() + "&until=2")
    linked.ended()
    assert shown_mean(linked) == pytest.approx(appd.simulate(model_from(MODEL), 2).traces["mean"][:, 0], abs=1e-5)
    for each in (tab, linked):
        assert each.page.locator("img[src=x]").count() == 0


def test_a_run_goes_from_python_to_the_page_and_back_to_the_same_bits(tab, tmp_path):
    options = {"parameters": {"k": 0.2}, "changes": [appd.Pulse(1, {"alpha": 2}, 2)]}
    appd.simulate("van_der_pol", 2, **options).save(tmp_path / "run.nc")
    tab.upload(tmp_path / "run.nc")
    tab.wait("clock() == 2 && !state.playing && state.values.k == 0.2")
    tab.click("Play")
    tab.wait("clock() > 3.5")
    tab.pause()
    run = appd.load_run(tab.download("Run (NetCDF)").path())
    run.run_until(60)
    assert run.result().traces.equals(appd.simulate("van_der_pol", 60, **options).traces)


def test_uploads_of_a_start_a_model_and_bad_files(open_tab, tmp_path):
    def upload(name, content):
        (tmp_path / name).write_bytes(content)
        tab.upload(tmp_path / name)

    tab = open_tab()
    upload("cells.csv", "X1;X2\r\n1,5;0\r\n0,5;−1\r\n".encode("utf-16"))
    tab.wait("layer('mean', 'run').data.y[0] == 1")
    assert open_tab(tab.link()).array("mean", "run", "y")[0] == 1
    for name, content, cause in [
        ("run.nc", b"\x89HDF\r\n\x1a\n", "run.nc is truncated"),
        ("big.csv", b"1" * 11_000_000, "may have 10 MB"),
    ]:
        upload(name, content)
        expect(tab.page.get_by_role("alert")).to_contain_text(cause)
    upload("mine.toml", MODEL.encode("utf-8-sig"))
    expect(tab.page.locator("h1")).to_have_text(MARKUP)
    tab.wait(f"page.editorText() == {json.dumps(MODEL)}")


def test_a_phase_is_drawn_round_a_circle_with_its_order_parameter(open_tab):
    tab = open_tab("?model=kuramoto&speed=max&until=20")
    tab.ended()
    x, y = (tab.array("plane", "order", key)[1] for key in "xy")
    assert (
        np.hypot(x, y) == pytest.approx(tab.array("numbers", "R", "y")[-1], abs=1e-3) == pytest.approx(0.83, abs=0.01)
    )
    rows, columns = np.nonzero(tab.pixels("plane")[..., 3] > 0)
    assert np.ptp(rows) == pytest.approx(np.ptp(columns), rel=0.4)
    tab.tick("C")
    tab.wait("layer('numbers', 'C')")
    assert "population.C" in tab.link()
    assert tab.read("[...$('#model').children].map((each) => each.label)")[:2] == ["Oscillators", "Neurons"]


def test_a_spread_is_an_axis_and_going_back_keeps_a_delay(open_tab):
    tab = open_tab("?model=kuramoto_spread&speed=max&until=20")
    tab.ended()
    assert tab.read("[plot('plane').x_label, plot('plane').y_label]") == ["θ", "ω"]
    tab = open_tab("?model=delayed_coupling&speed=max&until=20")
    tab.ended()
    before = tab.array("numbers", "R", "y")
    tab.read("page.send('seek', '7')")
    tab.wait("clock() == 7")
    tab.click("Play")
    assert tab.ended() == 20
    assert np.array_equal(tab.array("numbers", "R", "y"), before)


def test_groups_have_their_colours_and_theory_its_line(open_tab):
    tab = open_tab("?lesson=chimera&step=2&speed=max&until=20")
    tab.ended()
    assert tab.array("numbers", "theory", "y") == pytest.approx(0.72915)
    expect(tab.page.locator("#numbers .legend")).to_have_text("RARBtheory 0.729")
    tab.click("Restarts it")
    tab.type("Pull β", "0.2")
    tab.wait("!layer('numbers', 'theory')")

    tab = open_tab("?model=gamma&speed=max&until=2&layers=density")
    tab.ended()
    red, _, blue, _ = np.moveaxis(tab.pixels("plane"), 2, 0)
    assert min((red > blue + 80).sum(), (blue > red + 80).sum()) > 50
    tab.drag(tab.point(-40, -8), tab.point(-20, -8))
    assert re.search(r"shift=2:E\.v:[\d.]+:I\.v:", tab.link())
