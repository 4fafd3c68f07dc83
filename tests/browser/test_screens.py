"""The real page under a mouse and a finger: on a phone, in an iframe, on a projector and beside the editor."""

import math
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from app.models import built_in_specs
from app.scenario import packed
from appd_core._view.export.slide import Slide
from appd_core._view.frames.composer import Composer
from appd_core._view.layers.glyphs import CROSS_ROOM
from appd_core._view.recording.recording import Recording
from appd_core._view.recording.setup import default_setup
from appd_core._view.scene.display import default_display
from appd_core._view.scene.palette import THEMES
from tests.support.browser import Tab

PHONE = {"has_touch": True, "is_mobile": True}
HOURS = """
step = 0.1
pace = 2
variables.hour = {rate = "1", diffusion = 0.01, period = 24}
starts.noon = {centers = [[12]], sd = [1]}
"""
# A copy of each visible menu, left to take the width that its longest option needs
CUT_MENUS = """[...page.root.querySelectorAll("select")].filter((menu) => menu.checkVisibility()).filter((menu) => {
    const copy = menu.cloneNode(true)
    copy.style = `position: fixed; width: max-content; max-width: none; font: ${getComputedStyle(menu).font}`
    menu.after(copy)
    const needed = copy.offsetWidth
    copy.remove()
    return needed > menu.offsetWidth + 1 || menu.getBoundingClientRect().right > innerWidth
}).map((menu) => menu.id)"""
RECORD_TEXTS = """() => {
    const {fillText} = CanvasRenderingContext2D.prototype
    window.texts = new Set()
    CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
        texts.add(text)
        fillText.call(this, text, ...place)
    }
}"""


def box(tab, selector):
    return tab.page.locator(selector).first.bounding_box()


def middle(place):
    return place["x"] + place["width"] / 2, place["y"] + place["height"] / 2


def show(tab, link):
    tab.go(link)
    tab.wait("state.playing === false && page.settled()")


def commands(tab):
    """Wait for the server, and return how many commands it has had."""
    tab.wait("page.settled()")
    return tab.read("state.obeyed")


def last_shift(tab, count):
    tab.wait(f"(state.runLink.match(/shift=/g) ?? []).length == {count}")
    return float(re.findall(r"shift=[^:]*:[^:]*:([^&]*)", tab.read("state.runLink"))[-1])


def swipe(tab, start, across, down):
    screen = tab.page.context.new_cdp_session(tab.page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 10]):
        finger = {"x": start[0] + across * step / 10, "y": start[1] + down * step / 10}
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [finger]})
    tab.page.wait_for_timeout(200)  # the finger rests, so that the page does not fling
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def frame_of(name):
    spec = built_in_specs()[name]
    return Composer().frame(Recording(default_setup(spec)), default_display(spec), None)


def test_a_drag_turns_a_circle_in_its_own_units_and_slides_a_line(open_tab):
    tab = open_tab(f"?source={packed({'text': HOURS, 'name': 'Hours', 'estimates': ''})}&until=0.2")
    tab.ended()
    mouse, (x, y) = tab.page.mouse, middle(box(tab, "#plane canvas"))
    # Up the right side, back along the top, across the seam at the left, and more than once round
    for count, (first, last) in enumerate([(-30, 30), (120, 60), (150, 240), (0, -450)], 1):
        start, *path = [(x + 150 * math.cos(a), y - 150 * math.sin(a)) for a in np.radians(np.linspace(first, last, 9))]
        mouse.move(*start)
        mouse.down()
        for point in path:
            mouse.move(*point)
        mouse.up()
        assert last_shift(tab, count) == pytest.approx(24 * (last - first) / 360, abs=0.1)
    for count, (key, hours) in enumerate([("ArrowUp", 1.2), ("ArrowLeft", -1.2)], 5):
        tab.page.get_by_role("application").press(key)
        assert last_shift(tab, count) == hours
    before = commands(tab)
    tab.drag((x + 50, y), (x + 150, y))
    mouse.wheel(0, -200)
    assert commands(tab) == before

    show(tab, "?model=double_well&until=0.1")
    before, (x, y) = commands(tab), tab.point(0, 0.1)
    tab.drag((x, y), (x + 3, y - 80))
    assert commands(tab) == before
    tab.drag((x, y), (tab.point(-0.5, 0)[0], y - 80))
    assert last_shift(tab, 1) == pytest.approx(-0.5, abs=0.01)
    expect(tab.page.locator("#tip")).to_be_hidden()


def test_tapped_values_stay_until_the_next_tap(open_tab):
    tab = open_tab("?start=single&until=0.5&traces=mean", width=360, height=640, **PHONE)
    tab.ended()
    tip, values = tab.page.locator("#tip"), tab.page.locator("#values")
    tab.page.touchscreen.tap(*tab.point(*(tab.array("plane", "particles", key)[0] for key in "xy")))
    expect(tip).to_contain_text("Weight")
    told, place = tip.inner_text(), tip.bounding_box()
    assert 0 <= place["x"] <= 360 - place["width"]
    tab.read("page.send('step')")
    expect(tip).to_contain_text("At t = 0.5")
    assert tip.inner_text().endswith(told)
    tab.page.locator("#mean .plot > canvas").tap(position={"x": 2, "y": 20})
    expect(tip).to_be_hidden()
    expect(values).to_contain_text("t = ")
    expect(values).to_be_visible()
    tab.page.locator("#clock").tap()
    expect(values).to_be_hidden()


@pytest.mark.parametrize("name", ["Coupling α", "Time"])
def test_a_swipe_over_a_slider_scrolls_and_a_drag_or_a_tap_sets_it(open_tab, name):
    tab = open_tab("?until=1&speed=max", width=390, height=844, **PHONE)
    tab.ended()
    slider = tab.page.get_by_role("slider", name=name)
    low, high, value = (float(slider.evaluate(f"(each) => each.{key}")) for key in ("min", "max", "value"))
    shown = "clock()" if name == "Time" else "Number(state.values.alpha)"

    def at(share):
        place = slider.bounding_box()
        return place["x"] + 8 + share * (place["width"] - 16), middle(place)[1]

    def wait_for(share):
        tab.wait(f"Math.abs({shown} - {low + share * (high - low)}) < {(high - low) / 20}")

    before = commands(tab)
    swipe(tab, at(0.2), 6, -100)
    tab.wait("$('#scroller').scrollTop > 50")
    assert (commands(tab), float(slider.input_value())) == (before, value)
    tab.page.touchscreen.tap(*at(0.3))
    wait_for(0.3)
    swipe(tab, at(0.3), at(0.6)[0] - at(0.3)[0], 6)
    wait_for(0.6)


@pytest.mark.parametrize(("width", "height"), [(390, 844), (360, 640)])
def test_a_lesson_on_a_phone_keeps_its_plots_and_next_in_sight(open_tab, width, height):
    tab = open_tab("?lesson=noise_and_coupling&until=1", width=width, height=height, **PHONE)
    tab.ended()
    assert box(tab, "#lesson")["y"] == pytest.approx(0, abs=1)
    slider = tab.page.get_by_role("slider", name="Coupling c")
    slider.evaluate("(each) => each.scrollIntoView()")
    plots = [each.bounding_box() for each in tab.page.locator(".plot > canvas:visible").all()]
    assert len(plots) > 1
    assert all(0 <= each["y"] <= slider.bounding_box()["y"] - each["height"] for each in plots)
    assert slider.bounding_box()["y"] + 20 < box(tab, "footer")["y"]
    assert min(each["height"] for each in plots) > 30
    assert box(tab, "#speed")["x"] + box(tab, "#speed")["width"] < box(tab, "#lesson-back")["x"]
    tab.page.touchscreen.tap(*middle(box(tab, "#lesson-next")))
    tab.wait("state.lesson.index == 1")
    assert box(tab, "#lesson")["y"] == pytest.approx(0, abs=1)


@pytest.mark.parametrize("link", ["?until=0.5&page.sliders=alpha,k", "?until=0.5"])
def test_a_narrow_iframe_fits_and_leaves_the_wheel_to_its_host(browser, server, link):
    tab = Tab(browser, server.url.replace("/app", "/static/js/bokeh-api.min.js"))
    tab.page.set_content(f'<body style="height: 300vh"><iframe src="/app{link}" width="360" height="450"></iframe>')
    inner = tab.page.frames[1]
    inner.wait_for_function("window.clock?.() == 0.5", timeout=180_000)
    assert inner.evaluate("$('#scroller').scrollWidth") == 360
    assert inner.evaluate("$('#clock').scrollWidth <= $('#clock').clientWidth")
    plane, span = inner.locator("#plane canvas").first.bounding_box(), "page.figures.plane.x_range.span"
    assert plane["width"] > 220
    whole = inner.evaluate(span)
    tab.page.mouse.move(*middle(plane))
    tab.page.keyboard.down("Control")
    tab.page.mouse.wheel(0, -200)
    tab.page.keyboard.up("Control")
    inner.wait_for_function(f"{span} < {whole}")
    zoomed = inner.evaluate(span)
    inner.evaluate("$('#scroller').scrollTop = 1e4")
    tab.page.mouse.move(*middle(inner.locator("#plane canvas").first.bounding_box()))
    tab.page.mouse.wheel(0, 100)
    tab.page.wait_for_function("scrollY > 0")
    assert inner.evaluate(span) == pytest.approx(zoomed, rel=1e-4)
    tab.page.close()


def test_no_menu_is_cut_in_a_presentation(open_tab):
    tab = open_tab("?until=0.1", width=1280, height=720)
    tab.page.keyboard.press("p")
    tab.unfold("Disturb")
    for name, spec in built_in_specs().items():
        tab.read(f"page.send('open', '?model={name}&run.paused=0')")
        expect(tab.page.locator("h1")).to_have_text(spec.name)
        assert tab.read(CUT_MENUS) == [], name
        for menu in ("lessons", "show", "explore", "share"):
            assert tab.read(f"""() => {{
                const menu = $("#{menu}")
                menu.showPopover()
                const fits = menu.scrollHeight <= menu.clientHeight && menu.scrollWidth <= menu.clientWidth
                menu.hidePopover()
                return fits
            }}"""), (name, menu)
    show(tab, "?model=hodgkin_huxley&until=0.1")
    for study in ("Sweep parameters", "What coupling gives me this?", "When should I push?"):
        tab.explore(study)
        commands(tab)
        assert tab.read(CUT_MENUS) == [], study


def test_equations_are_large_in_a_lesson_on_a_projector(open_tab):
    tab = open_tab("?lesson=noise_and_coupling&equations=show&until=1", width=1280, height=720)
    tab.page.keyboard.press("p")
    tab.wait("$('#equation-lines svg') && $('#equation-lines').scrollWidth <= $('#equation-lines').clientWidth")
    assert tab.read("parseFloat(getComputedStyle($('#equation-lines')).fontSize)") > 17
    assert box(tab, "#equation-lines")["height"] > 180


def test_beside_the_editor_the_plane_has_room_and_a_long_equation_wraps(open_tab):
    tab = open_tab("?model=channel_noise&equations=show&until=0.1")
    tab.explore("Edit the model")
    tab.wait("$('#equation-lines svg') && state.views.editor")
    for width, height in [(1366, 768), (1280, 720)]:
        tab.page.set_viewport_size({"width": width, "height": height})
        tab.settle()
        assert min(box(tab, "#plane canvas")[side] for side in ("width", "height")) > 260
        assert tab.read("$('#equation-lines').scrollWidth <= $('#equation-lines').clientWidth")
    pieces = tab.page.get_by_role("math").first.locator("svg")
    assert pieces.count() > 1
    tab.click("Close the editor")
    expect(pieces).to_have_count(1)


def test_ticks_are_short_on_axes_and_colour_bars(open_tab):
    tab = open_tab("?until=0.1")
    tab.page.evaluate(RECORD_TEXTS)
    show(tab, "?until=0.1&view=-0.0004,0.0004,0,4e6&scale=linear")
    tab.wait("texts.has('1e6')")
    tab.explore("Sweep parameters")
    tab.wait("state.views.study == 'sweep'")
    tab.type("Duration", "0.1")
    tab.wait("page.heatMap")
    expect(tab.page.locator("#sweep-count")).to_contain_text("25 of 25")
    tab.read("page.heatMap.right[0].color_mapper.setv({low: 0, high: 6e-7})")
    tab.wait("texts.has('2e−7')")
    assert [text for text in tab.read("[...texts]") if re.search(r"0e|e\+", text)] == []
    cases = {(0, 0.001, 0.002): "0 0.001 0.002", (-2e-5, 1e-21, 2e-5): "−2e−5 0 2e−5", (0.1 + 0.2, 2e5): "0.3 200000"}
    for ticks, labels in cases.items():
        assert tab.read(f"page.figures.plane.left[0].formatter.doFormat({list(ticks)}).join(' ')") == labels


@pytest.mark.parametrize("theme", THEMES)
def test_night_is_darker_than_day_on_the_page_and_in_a_picture(open_tab, theme):
    tab = open_tab("?model=circadian&until=0.5", color_scheme=theme)
    tab.ended()
    hours, painted = tab.read("plot('mean').x_range[1]"), tab.pixels("mean")[3]
    paper = np.array(list(bytes.fromhex(THEMES[theme]["paper"][1:])))
    seen = painted[:, :3] * painted[:, 3:] / 255 + paper * (1 - painted[:, 3:] / 255)
    midnight, noon = (seen[int(len(seen) * hour / hours)].mean() for hour in (24, 36))
    assert midnight < noon - 15

    # The last trace of a slide spans these shares of its width, and its foot is at 0.91 of the height.
    picture = Slide(theme, 100).paint(frame_of("circadian"))[:, :, :3]
    columns = (int(1280 * (0.63 + 0.345 * hour / hours)) for hour in (24 + 48, 36 + 48))
    midnight, noon = (np.median(picture[600:640, column]) for column in columns)
    assert midnight < noon - 15


def test_van_der_pol_opens_with_eigenvectors_that_stand_apart():
    shown = [name for name, spec in built_in_specs().items() if "eigenvectors" in default_display(spec).layers]
    assert shown == ["van_der_pol"]
    plane = frame_of("van_der_pol").plots[0]
    (major,) = (layer.data for layer in plane.layers if layer.name == "major")
    places = major["x"] / np.ptp(plane.x_range) + 1j * major["y"] / np.ptp(plane.y_range)
    assert len(places) > 1
    assert np.abs(places[:, None] - places)[np.triu_indices(len(places), 1)].min() > 0.9 * CROSS_ROOM


def test_no_caption_runs_two_symbols_together_or_spells_a_greek_letter():
    for spec in built_in_specs().values():
        for parameter in spec.parameters.values():
            assert not re.search(r"\b[A-Z]$", parameter.description)
            assert not re.match(r"(alpha|beta|gamma|epsilon|mu|rho|sigma|tau|theta|omega)(_|$)", parameter.label)
