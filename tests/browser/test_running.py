"""The real page, in a real browser: the run and its basic controls."""

from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from playwright.sync_api import expect

import appd_core as appd


def expected_mean(t_end, **arguments):
    return appd.simulate("van_der_pol", t_end, record_every=0.05, **arguments).traces["mean"].values[:, 0]


def test_it_opens_running_and_shows_the_engines_own_numbers(tab):
    now = tab.pause_when("clock() > 3")
    shown = tab.array("mean", "run", "y")
    assert tab.page.title() == "Van der Pol · APPD"
    assert len(shown) > 60
    assert shown == pytest.approx(expected_mean(now)[: len(shown)], abs=1e-6)
    assert tab.array("plane", "particles", "weight").sum() == pytest.approx(1, abs=1e-5)
    rounded = Decimal(now).quantize(Decimal("0.01"), ROUND_HALF_UP)  # as JavaScript rounds a tie
    expect(tab.page.get_by_text(f"t = {rounded}")).to_be_visible()

    painted = tab.pixels("mean")
    height, width, _ = painted.shape
    assert painted[int(height * (3.2 - shown[40]) / 6.4), int(width * 2 / 50), 3] > 150  # the line, at t = 2
    assert not painted[:, width // 2 :, 3].any()


def test_a_slider_perturbs_and_marks_the_moment(tab):
    tab.wait("clock() > 2")
    tab.drag_slider("Noise k", 0.22, 0.7)
    now = tab.pause_when("clock() > marks().data.x.at(-1) + 2")
    value = float(tab.box("Noise k").input_value())
    times, mean = (tab.array("mean", "run", key) for key in "xy")
    gap = np.abs(mean - expected_mean(now + 1)[: len(mean)])
    assert value > 0.2
    assert tab.read("marks().labels.at(-1)") == f"k = {value:g}"
    assert gap[times <= tab.read("marks().data.x[0]")].max() < 1e-6
    assert gap.max() > 1e-3


def test_a_slider_restarts(tab):
    tab.pause()
    tab.click("Restarts it")
    tab.drag_slider("Coupling α", 0.74, 0.3)
    tab.wait("clock() == 0")
    tab.settle()
    alpha = float(tab.box("Coupling α").input_value())
    tab.click("Play")
    tab.wait("layer('mean', 'run').data.x.at(-1) > 2")
    assert alpha < 0
    assert tab.array("mean", "run", "y")[:41] == pytest.approx(expected_mean(2, parameters={"alpha": alpha}), abs=1e-6)
    assert tab.read("marks().labels") == []


def test_step_restart_and_reset(tab):
    tab.type("Nonlinearity μ", "7.5")
    tab.wait("marks().labels[0] == 'μ = 7.5'")
    tab.pause()
    tab.click("Restart")
    tab.wait("clock() == 0")
    expect(tab.box("Nonlinearity μ")).to_have_value("7.5")
    tab.click("Step")
    tab.click("Step")
    assert tab.settle() == 0.05
    tab.click("Reset the parameters")
    expect(tab.box("Nonlinearity μ")).to_have_value("1.5")


def test_two_tabs_are_independent(open_tab):
    first, second = open_tab(), open_tab()
    first.type("Noise k", "0.3")
    stopped = first.pause()
    second.wait(f"clock() > {second.read('clock()') + 2}")
    assert first.read("clock()") == stopped
    assert [tab.read("marks().labels") for tab in (first, second)] == [["k = 0.3"], []]
    expect(second.box("Noise k")).to_have_value("0.1")


def test_a_browser_that_draws_nothing_is_sent_nothing_and_its_run_stops(tab):
    sent = []
    tab.page.on(
        "websocket", lambda socket: socket.on("framereceived", lambda each: type(each) is bytes and sent.append(1))
    )
    tab.page.reload()
    tab.wait("clock() > 0 && clock() == state.frame.readings.goal")
    tab.read("window.held = []; window.real = requestAnimationFrame; requestAnimationFrame = (f) => held.push(f); 0")
    stalled = tab.quiet()
    tab.page.wait_for_timeout(9000)
    assert len(sent) == tab.read("state.frame.number") + 1
    held = len(sent)
    tab.read("window.requestAnimationFrame = real; held.forEach((f) => f())")
    resumed = tab.wait(f"state.frame.number > {held} && clock() > {stalled + 1} && clock()").json_value()
    assert stalled + 4 < resumed < stalled + 14  # it skipped 3 s of frames, then stood still


def test_full_speed_moves_the_time_axis_on(tab):
    tab.choose("Speed", "Max")
    tab.wait("clock() > 600")
    now = tab.pause()
    first, last = tab.array("mean", "run", "x")[[0, -1]]
    assert last == pytest.approx(now, abs=0.051)
    assert now - 50.1 < first < now - 37.4


def test_hodgkin_huxley_and_its_marginals(tab):
    tab.choose("Model", "Hodgkin-Huxley")
    tab.wait("plot('rate') && clock() > 3")
    assert tab.page.title() == "Hodgkin-Huxley · APPD"
    now = tab.pause()
    assert tab.array("rate", "run", "y").max() > 1
    tab.choose("y", "h")
    tab.settle()
    tab.page.mouse.move(600, 400)
    tab.page.mouse.wheel(0, -300)
    tab.settle()
    span = tab.read("page.figures.plane.x_range.span")
    assert np.diff(tab.array("plane", "density", "extent"))[0] == pytest.approx(span, rel=1e-5)
    assert span < 140
    plane = appd.simulate("hodgkin_huxley", now).final.marginal([0, 3])
    assert tab.array("plane", "particles", "y")[0] == pytest.approx(plane.centers[plane.weights.argmax(), 1])
    tab.click("Inhibitory")
    tab.wait("marks().labels[0] == 'Inhibitory'")


def test_a_painted_ellipse_is_one_standard_deviation_on_unequal_axes(open_tab):
    tab = open_tab("?start=single&method=published&k=0.002&until=1&layers=ellipses&view=-1.5,0.5,-1.8,-1.3")
    tab.ended()
    particle = appd.simulate("van_der_pol", 1, {"k": 0.002}, "single", method="published").final
    painted = tab.pixels("plane")[:, :, 3]
    rows, columns = np.nonzero(painted > 100)
    points = np.c_[-1.5 + 2 * (columns + 0.5) / painted.shape[1], -1.3 - 0.5 * (rows + 0.5) / painted.shape[0]]
    white = np.linalg.solve(np.linalg.cholesky(particle.covariances[0]), (points - particle.centers[0]).T)
    assert len(points) > 200
    assert np.linalg.norm(white, axis=0) == pytest.approx(1, abs=0.04)


def test_methods_and_starts(tab):
    tab.pause()
    for label, option, arguments in [
        ("Method", "Published rules", {"method": "published"}),
        ("Method", "Direct: every cell", {"method": "direct"}),
        ("Start", "Two opposed groups", {"method": "direct", "start": "opposed"}),
    ]:
        tab.choose(label, option)
        tab.wait("clock() == 0")
        tab.click("Play")
        tab.wait("clock() > 1")
        tab.pause()
        assert tab.array("mean", "run", "y")[:21] == pytest.approx(expected_mean(1, **arguments), abs=1e-6)


def test_layers_and_the_colour_scale_switch(tab):
    tab.pause()
    tab.click("Weights")
    tab.wait("layer('plane', 'weights')")
    lit = "layer('plane', 'density').data.shades.filter((shade) => shade > 64).length"
    on_log = tab.read(lit)
    tab.click("Linear")
    tab.wait(f"{lit} < {on_log / 2}")
    for label, name in {
        "Density": "density",
        "Ellipses": "ellipses",
        "Eigenvectors": "major",
        "Weights": "weights",
    }.items():
        painted = tab.pixels("plane").sum()
        tab.click(label)
        tab.wait(f"!layer('plane', '{name}')")
        assert tab.pixels("plane").sum() < painted
    assert not tab.pixels("plane").any()


def test_a_bad_value_is_refused_and_the_run_goes_on(tab):
    for text, cause in [("-1", "is negative"), ("nan", "NaN"), ("<b>x</b>", "“<b>x</b>”")]:
        tab.type("Noise k", text)
        expect(tab.page.get_by_role("alert")).to_contain_text(cause)
        expect(tab.box("Noise k")).to_have_value("0.1")
    tab.wait(f"clock() > {tab.read('clock()') + 0.5}")


def test_a_blow_up_pauses_with_advice(tab):
    tab.type("Nonlinearity μ", "-3")
    expect(tab.page.get_by_role("alert")).to_contain_text("x1 changes too fast. Try")
    assert tab.ended() > 0
    assert np.isfinite(tab.array("plane", "particles", "x")).all()
    tab.click("Reset the parameters")
    tab.click("Restart")
    tab.wait("clock() == 0")
    expect(tab.page.get_by_role("alert")).to_be_hidden()
