"""The real page, in a real browser."""

import numpy as np
import pytest
from playwright.sync_api import expect

import appd_core as appd

from .browser import Tab, chromium, serve

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "log"
    with serve(log) as url:
        yield url, log


@pytest.fixture
def open_tab(browser, server):
    url, log = server
    tabs = []

    def open_one():
        tabs.append(Tab(browser, url))
        tabs[-1].wait("clock() > 0.5")
        return tabs[-1]

    yield open_one
    for tab in tabs:
        tab.page.close()
    assert [fault for tab in tabs for fault in tab.faults] == []
    assert "Traceback" not in log.read_text()


@pytest.fixture
def tab(open_tab):
    return open_tab()


def column(tab, source, name):
    return np.array(tab.read(f"Array.from(named('{source}').data.{name})"))


def to_hodgkin_huxley(tab):
    tab.choose("Model", "Hodgkin-Huxley")
    tab.wait("named('sent').tags[1].endsWith('ms') && clock() > 3")


def test_it_opens_running_and_shows_the_engines_own_numbers(tab):
    tab.wait("clock() > 3")
    now = tab.pause()
    expected = appd.simulate("van_der_pol", now, record_every=0.05).traces
    shown = column(tab, "traces", "mean")
    assert tab.page.title() == "Van der Pol · APPD"
    assert len(shown) > 60
    assert shown == pytest.approx(expected["mean"].values[: len(shown), 0], abs=1e-6)
    assert column(tab, "particles", "weight").sum() == pytest.approx(1, abs=1e-5)
    assert tab.read("named('density').data.image[0].some((shade) => shade > 200)")
    expect(tab.page.get_by_text(f"t = {now:.2f}")).to_be_visible()


def test_a_slider_perturbs_and_marks_the_moment(tab):
    tab.wait("clock() > 2")
    tab.drag_slider("k", 120)
    tab.wait("named('marks').data.time.length > 0")
    tab.wait("clock() > named('marks').data.time.at(-1) + 2")
    now = tab.pause()
    value = float(tab.page.get_by_label("Noise k").input_value())
    times, mean = column(tab, "traces", "time"), column(tab, "traces", "mean")
    gap = np.abs(mean - appd.simulate("van_der_pol", now + 1, record_every=0.05).traces["mean"].values[: len(mean), 0])
    assert value > 0.2
    assert column(tab, "marks", "label")[-1] == f"k = {value:g}"
    assert gap[times <= column(tab, "marks", "time")[0]].max() < 1e-6
    assert gap.max() > 1e-3


def test_a_slider_restarts(tab):
    tab.pause()
    tab.click("Restarts it")
    tab.drag_slider("alpha", -100)
    tab.wait("clock() == 0")
    tab.settle()
    alpha = float(tab.page.get_by_label("Coupling α").input_value())
    tab.click("Play")
    tab.wait("clock() > 2 && named('traces').data.time.at(-1) > 2")
    expected = appd.simulate("van_der_pol", 2, {"alpha": alpha}, record_every=0.05).traces["mean"].values[:, 0]
    assert alpha < 0
    assert column(tab, "traces", "mean")[:41] == pytest.approx(expected, abs=1e-6)
    assert len(column(tab, "marks", "time")) == 0


def test_step_restart_and_reset(tab):
    tab.type("Nonlinearity μ", "7.5")
    tab.wait("named('marks').data.label[0] == 'μ = 7.5'")
    tab.pause()
    tab.click("Restart")
    tab.wait("clock() == 0")
    expect(tab.page.get_by_label("Nonlinearity μ")).to_have_value("7.5")
    tab.click("Step")
    tab.click("Step")
    assert tab.settle() == 0.05
    tab.click("Reset the parameters")
    expect(tab.page.get_by_label("Nonlinearity μ")).to_have_value("1.5")


def test_two_tabs_are_independent(open_tab):
    first, second = open_tab(), open_tab()
    first.type("Noise k", "0.3")
    stopped = first.pause()
    second.wait(f"clock() > {second.read('clock()') + 2}")
    assert first.read("clock()") == stopped
    assert len(column(first, "marks", "time")) == 1
    assert len(column(second, "marks", "time")) == 0
    expect(second.page.get_by_label("Noise k")).to_have_value("0.1")


def test_a_browser_that_draws_nothing_is_sent_nothing_and_its_run_stops(tab):
    tab.read(
        "window.held = []; window.real = requestAnimationFrame; window.requestAnimationFrame = (f) => held.push(f); 0"
    )
    stalled = tab.settle()
    assert tab.read("named('sent').tags[0] - named('drawn').tags[0]") == 1
    tab.page.wait_for_timeout(9000)
    tab.read("window.requestAnimationFrame = real; held.forEach((f) => f())")
    tab.wait(f"clock() > {stalled + 1}")
    assert stalled + 4 < tab.read("clock()") < stalled + 14  # it skipped 3 s of frames, then stood still


def test_full_speed_scrolls_the_traces(tab):
    tab.choose("Speed", "As fast as possible")
    tab.wait("clock() > 600")
    now = tab.pause()
    assert column(tab, "traces", "time")[[0, -1]] == pytest.approx([now - 50, now], abs=0.1)


def test_hodgkin_huxley_and_its_marginals(tab):
    to_hodgkin_huxley(tab)
    assert tab.page.title() == "Hodgkin-Huxley · APPD"
    now = tab.pause()
    assert column(tab, "traces", "rate").max() > 1
    tab.choose("y", "h")
    tab.settle()
    tab.page.mouse.move(600, 400)
    tab.page.mouse.wheel(0, -300)
    tab.page.set_viewport_size({"width": 1100, "height": 900})
    tab.settle()
    assert tab.read("named('density').data.dw[0]") == pytest.approx(tab.read("named('plane').x_range.span"))
    assert tab.read("named('plane').x_range.span") < 140

    plane = appd.simulate("hodgkin_huxley", now).final.marginal([0, 3])
    heaviest = plane.weights.argmax()
    outline = tab.read("['xs', 'ys'].map((s) => Array.from(Bokeh.index.find_one(named('ellipses')).glyph[s].get(0)))")
    white = np.linalg.solve(np.linalg.cholesky(plane.covariances[heaviest]), outline - plane.centers[heaviest, :, None])
    assert np.linalg.norm(white, axis=0) == pytest.approx(1, abs=0.01)

    tab.click("Inhibitory")
    tab.wait("named('marks').data.label[0] == 'Inhibitory'")


@pytest.mark.parametrize(
    ("label", "option", "arguments"),
    [
        ("Method", "Published rules", {"method": "published"}),
        ("Method", "Direct: every cell", {"method": "direct"}),
        ("Start", "Two opposed groups", {"start": "opposed"}),
    ],
)
def test_methods_and_starts(tab, label, option, arguments):
    tab.pause()
    tab.choose(label, option)
    tab.wait("clock() == 0")
    tab.click("Play")
    tab.wait("named('traces').data.time.at(-1) > 1")
    expected = appd.simulate("van_der_pol", 1, record_every=0.05, **arguments).traces
    assert column(tab, "traces", "mean")[:21] == pytest.approx(expected["mean"].values[:, 0], abs=1e-6)


def test_layers_and_the_colour_scale_switch(tab):
    tab.pause()
    lit = "named('density').data.image[0].filter((shade) => shade > 64).length"
    on_log = tab.read(lit)
    tab.click("Linear")
    tab.wait(f"{lit} < {on_log / 2}")
    for label, renderer in {
        "Density": "heat",
        "Ellipses": "ellipses",
        "Eigenvectors": "major",
        "Weights": "weights",
    }.items():
        assert tab.read(f"named('{renderer}').visible")
        tab.click(label)
        tab.wait(f"!named('{renderer}').visible")


@pytest.mark.parametrize(("text", "cause"), [("-1", "is negative"), ("nan", "NaN"), ("<b>x</b>", "“<b>x</b>”")])
def test_a_bad_value_is_refused_and_the_run_goes_on(tab, text, cause):
    tab.type("Noise k", text)
    expect(tab.page.get_by_role("alert")).to_contain_text(cause)
    expect(tab.page.get_by_label("Noise k")).to_have_value("0.1")
    tab.wait(f"clock() > {tab.read('clock()') + 0.5}")


def test_a_blow_up_pauses_with_advice(tab):
    tab.type("Nonlinearity μ", "-3")
    expect(tab.page.get_by_role("alert")).to_contain_text("x1 changes too fast. Try")
    expect(tab.page.get_by_role("button", name="Play")).to_be_visible()
    assert tab.settle() > 0.5
    assert np.isfinite(column(tab, "particles", "x")).all()
    tab.click("Reset the parameters")
    tab.click("Restart")
    tab.wait("clock() < 0.5")
    expect(tab.page.get_by_role("alert")).to_be_hidden()


@pytest.mark.parametrize("height", [768, 640])
def test_everything_is_in_sight_on_a_laptop_even_with_a_notice(tab, height):
    to_hodgkin_huxley(tab)
    tab.page.set_viewport_size({"width": 1366, "height": height})
    tab.type("Noise k", "-1")
    expect(tab.page.get_by_role("alert")).to_be_visible()
    tab.pause()
    plots = tab.read("""['plane', 'mean', 'rate', 'count'].map(
        (name) => Bokeh.index.find_one(named(name)).canvas_view.primary.el.getBoundingClientRect().toJSON())""")
    boxes = plots + [each.bounding_box() for each in tab.page.locator(".noUi-handle").all()]
    assert len(boxes) == 7
    assert all(box["x"] + box["width"] <= 1366 and box["y"] + box["height"] <= height for box in boxes)
    assert plots[0]["height"] > 2 * max(plot["height"] for plot in plots[1:])


def test_a_first_start_says_that_it_is_compiling(browser, tmp_path):
    with serve(tmp_path / "log", APPD_CACHE_DIR=str(tmp_path)) as url:
        tab = Tab(browser, url)
        expect(tab.page.get_by_role("status")).to_contain_text("Compiling")
        tab.wait("clock() > 0")
        expect(tab.page.get_by_role("status")).to_be_hidden()
        tab.page.close()
    assert tab.faults == []
