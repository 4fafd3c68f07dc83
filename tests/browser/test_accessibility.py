"""The real page: by keyboard, on a projector, in the dark and on a phone."""

import io
import itertools
import re

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from app.scenario import packed
from appd_core._view.scene.palette import THEMES

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB
VISIONS = {
    "usual": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def boxes(tab, selector):
    return [each.bounding_box() for each in tab.page.locator(f"{selector}:visible").all()]


def test_keys(tab):
    keyboard = tab.page.keyboard
    tab.click("Restart")
    keyboard.press("Space")
    tab.ended()
    keyboard.press("r")
    keyboard.press("s")
    assert tab.settle() == 0.025
    tab.page.get_by_role("slider", name="Noise k").focus()
    keyboard.press("ArrowRight")
    tab.page.get_by_role("application", name="Phase plane").focus()
    keyboard.press("ArrowUp")
    tab.wait("marks().labels.join() == 'k = 0.101,shift x2 +0.34'")
    tab.box("Noise k").press("r")
    assert tab.settle() == 0.025
    tab.page.get_by_role("combobox", name="Speed").focus()
    keyboard.press("s")
    assert tab.settle() == 0.05


@pytest.mark.parametrize("theme", THEMES)
def test_axe_finds_nothing_in_any_view(open_tab, theme):
    tab = open_tab("?until=0.5&k=-1", color_scheme=theme)
    tab.ended()
    found = tab.violations()
    tab.go("?lesson=one_particle&step=3&equations=show&until=0.1")
    tab.explore("Edit the model")
    tab.box("Model file").fill("name =")
    tab.click("Apply")
    expect(tab.page.locator(".mistake:visible")).to_be_visible()
    tab.unfold("Disturb")
    tab.click("Show")
    found += tab.violations()
    tab.click("About")
    found += tab.violations()
    tab.page.keyboard.press("Escape")
    tab.page.keyboard.press("Escape")
    tab.go("?model=kuramoto&until=0.1&page.instrument=bifurcation;K;1,2;synchrony;5")
    tab.wait("state.instrument?.stage == 'done'")
    found += tab.violations()
    tab.explore("Sweep parameters")
    tab.wait("state.views.study == 'sweep'")
    tab.type("Duration", "1")
    expect(tab.page.locator("#sweep-count")).to_contain_text("25 of 25")
    tab.click("Lessons")
    assert found + tab.violations() == []


def test_values_under_the_pointer_and_a_view_that_follows_a_drift(open_tab):
    tab = open_tab("?until=10&speed=max")
    tab.ended()
    (box,) = boxes(tab, "#mean .plot > canvas")
    tab.page.mouse.move(box["x"] + box["width"] / 10, box["y"] + 20)
    time, value = map(float, re.findall(r"-?[\d.]+", tab.page.locator("#values:not(:empty)").inner_text()))
    assert time == pytest.approx(5, abs=0.2)
    assert value == pytest.approx(np.interp(time, *(tab.array("mean", "run", key) for key in "xy")), abs=0.03)
    expect(tab.page.locator("#things")).to_contain_text(f"{tab.array('count', 'run', 'y')[-1]:.0f} particles")

    drifting = 'variables.x = {rate = "1", diffusion = 0.01}\nvariables.y = {rate = "-y", diffusion = 0.1}'
    tab.go(f"?source={packed({'text': drifting, 'name': 'Drift', 'estimates': ''})}&until=3000&speed=max")
    tab.wait("clock() == 3000")
    assert np.mean(tab.pixels("plane")[..., 0] > 100) > 0.002


@pytest.mark.parametrize(("width", "height"), [(1024, 768), (1280, 720)])
def test_a_projector_has_room_for_every_plot(open_tab, width, height):
    tab = open_tab("?lesson=noise_and_coupling&equations=show&until=1", width=width, height=height)
    tab.page.keyboard.press("p")
    tab.ended()
    plane, *traces = boxes(tab, ".plot > canvas")
    assert plane["height"] > 200
    assert min(each["height"] for each in traces) > 60


def test_every_control_has_a_name_a_line_of_help_and_a_place_in_the_tab_order(open_tab):
    tab = open_tab("?lesson=clusters&step=2&equations=show")
    tab.pause()
    unexplained = tab.read("""[...page.root.querySelectorAll("#page :is(button, input, select, summary)")]
        .filter((each) => !each.ariaDescription
            || !(each.ariaLabel || each.labels?.length || (each.textContent && !each.options)))
        .map((each) => each.outerHTML)""")
    assert unexplained == []
    tab.read("page.root.addEventListener('focusin', ({target}) => { target.dataset.visited = true })")
    for _ in range(60):
        tab.page.keyboard.press("Tab")
    assert tab.page.locator(":is(button, input, select, summary):visible:not(:disabled, [data-visited])").count() == 0
    tab.page.get_by_role("button", name="Restart", exact=True).hover()
    expect(tab.page.locator("#help")).to_contain_text("Begins again")


def test_dark_follows_the_browser_and_presentation_enlarges_the_type(open_tab):
    def brightness():
        return np.asarray(Image.open(io.BytesIO(tab.page.screenshot())).convert("L"))[:, 1000:].mean()

    tab = open_tab("?until=1", color_scheme="dark")
    tab.ended()
    assert brightness() < 50
    tab.tick("Dark")
    assert brightness() > 220
    small, plane = boxes(tab, "#play")[0], boxes(tab, "#plane canvas")[0]
    tab.page.keyboard.press("p")
    tab.settle()
    assert boxes(tab, "#play")[0]["height"] > 1.35 * small["height"]
    assert boxes(tab, "#plane canvas")[0]["height"] > 0.85 * plane["height"]
    assert tab.read("$('#scroller').scrollHeight") == 768


@pytest.mark.parametrize("height", [768, 640])
def test_everything_is_in_sight_on_a_laptop_even_with_a_notice(open_tab, height):
    tab = open_tab("?model=hodgkin_huxley&k=-1&until=1", height=height)
    tab.ended()
    expect(tab.page.get_by_role("alert")).to_be_visible()
    plots, sliders = boxes(tab, ".plot > canvas"), boxes(tab, "[type=range]")
    assert (len(plots), len(sliders)) == (4, 4)
    assert all(box["x"] + box["width"] <= 1366 and box["y"] + box["height"] <= height for box in plots + sliders)
    assert plots[0]["height"] > 2 * max(plot["height"] for plot in plots[1:])


def test_a_phone(open_tab):
    tab = open_tab("?lesson=one_particle&step=3", width=390, height=844, has_touch=True, is_mobile=True)
    tab.page.get_by_role("button", name="Pause").tap()
    tab.ended()
    for menu in ("Lessons", "Show", "Share"):
        tab.page.get_by_role("button", name=menu, exact=True).tap()
        seen = boxes(tab, ":is(button, input, select, img, .plot > canvas)")
        assert all(box["x"] >= 0 and box["x"] + box["width"] <= 390 for box in seen)
    assert tab.read("$('#scroller').scrollWidth") == 390
    assert boxes(tab, "#plane canvas")[0]["width"] > 200
    tab.page.keyboard.press("Escape")
    tab.page.get_by_role("application").scroll_into_view_if_needed()
    (plane,), before = boxes(tab, "#plane .plot > canvas"), tab.read("$('#scroller').scrollTop")
    screen = tab.page.context.new_cdp_session(tab.page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 9, "touchEnd"]):
        finger = [{"x": 200, "y": plane["y"] + 150 - 12 * step}] * (kind != "touchEnd")
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": finger})
    tab.wait(f"$('#scroller').scrollTop > {before + 50}")
    tab.page.get_by_role("slider", name="Noise k").tap()
    tab.wait("marks().labels.length")
    assert tab.read("marks().labels.map((each) => each[0])") == ["k"]
    assert boxes(tab, "#plane canvas")[0]["y"] >= 0


@pytest.mark.parametrize("theme", THEMES)
def test_colours_that_share_a_plot_differ_for_colour_blind_viewers_and_text_has_contrast(theme):
    def linear(name):
        channels = np.array(list(bytes.fromhex(THEMES[theme][name][1:]))) / 255
        return np.where(channels < 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)

    for group in (("trace", "cells", "ghost", "paper"), ("count", "ghost", "paper")):
        for matrix, pair in itertools.product(VISIONS.values(), itertools.combinations(group, 2)):
            first, second = (np.clip(np.dot(matrix, linear(name)), 0, 1) ** (1 / 2.2) for name in pair)
            assert np.linalg.norm(first - second) > 0.2, pair
    for pair in (("muted", "wash"), ("muted", "accent-wash"), ("accent", "accent-wash"), ("alarm", "alarm-wash")):
        dark, light = sorted(linear(name) @ [0.2126, 0.7152, 0.0722] + 0.05 for name in pair)
        assert light / dark > 4.5, pair
