"""The browser's painter and its reader of frames, against Python's, and the real page without its server."""

import base64
import json

import numpy as np
import pytest
from bokeh.palettes import Inferno256
from playwright.sync_api import expect

import appd_core as appd
from app.scenario import packed
from appd_core._view.frames.composer import Composer
from appd_core._view.frames.packing import Packer
from appd_core._view.layers.painting import painted
from appd_core._view.raster import PARTICLE_BLUR, PIXELS, density_image, shades
from appd_core._view.scene.palette import THEMES
from appd_core._view.scene.parts import Scales
from appd_core._view.scripts import import_map, script_paths
from tests.support.browser import Tab
from tests.support.frames import recorded
from tests.unit.test_log_views import LOG_X, RELAXING

approx = pytest.approx
ALL = "layers=density,ellipses,eigenvectors,weights,cycle"
LOG_AXES = "source=" + packed({"text": RELAXING.format(x=LOG_X), "name": "Relaxing", "estimates": ""})
HELPERS = """
    import {frameReader} from "appd/frames"
    import {populationPainter} from "appd/population"
    const bytes = (text) => Uint8Array.from(atob(text), (each) => each.charCodeAt(0))
    const plain = ({name, color, labels, data}) => (
        {name, color, labels, data: Object.fromEntries(Object.entries(data).map(([key, all]) => [key, [...all]]))})
    window.painted = async ([packed, pixels, colors]) => {
        const [plot] = (await frameReader()(bytes(packed))).plots, ranges = [plot.x_range, plot.y_range]
        const sight = {ranges, pixels, turn: plot.turn, switches: plot.painting, color: (name) => colors[name]}
        const flat = populationPainter()(plot, sight, 0)
        return JSON.stringify({colors: flat.colors, layers: flat.layers.map(plain)})
    }
    window.read = async (frames) => {
        const reader = frameReader(), found = []
        for (const [packed, follows] of frames) found.push(await reader(bytes(packed), follows))
        return JSON.stringify(found.map((frame) => frame && frame.plots.flatMap(({layers}) => layers.map(plain))))
    }
"""


@pytest.fixture(scope="module")
def scripts(browser):
    """Return a function that calls one of the helpers above, in a page that has only the scripts."""
    page, imports = browser.new_page(), json.dumps({"imports": import_map(script_paths(), inferno=Inferno256)})
    page.set_content(f'<script type="importmap">{imports}</script><script type="module">{HELPERS}</script>')
    page.wait_for_function("window.read !== undefined")
    yield lambda name, argument: json.loads(page.evaluate(f"(argument) => {name}(argument)", argument))
    page.close()


def text(data):
    return base64.b64encode(data).decode()


def numbers(values):
    return np.array(values, float)  # in which JSON's null is NaN again


@pytest.mark.parametrize(
    ("link", "moment"),
    [
        ("model=van_der_pol", 6),
        ("scale=linear&view=-2.2,-1.2,0,1&start=opposed", 9),
        ("model=hodgkin_huxley&cells=200", 16),
        ("model=hodgkin_huxley&plane=V,n,h&view.turn=-130,-20&cells=200", 16),
        ("model=rossler&view.zoom=-0.8,0.5,-1.2,0.3", 30),
        ("model=gamma", 4),
        ("model=gamma&plane=v,u,drive&view.turn=100,85", 4),
        ("model=kuramoto_spread", 2),
        ("method=direct&numerics=cells:500", 2),
        (LOG_AXES, 0),
        (LOG_AXES, 0.5),
    ],
    ids=lambda each: str(each)[:40],
)
def test_the_browser_paints_what_python_does(scripts, link, moment):
    recording, display = recorded(f"{link}&{ALL}", moment)
    sent = Composer(for_browser=True).frame(recording, display, None).plots[0]
    mixtures = [layer.data for layer in sent.layers if layer.kind == "gaussians"]
    assert mixtures
    for data in mixtures:  # as the browser gets them, or nearly equal weights would be in another order
        data["weight"] = data["weight"].astype(np.float32).astype(float)
    own = painted(sent, Scales(), 0)
    found = scripts("painted", [text(Packer().pack([sent])), [PIXELS, PIXELS], THEMES["dark"]])
    assert found["colors"] == (own.colors and approx(list(own.colors)))
    assert [(each["name"], each["color"], each["labels"]) for each in found["layers"]] == [
        (each.name, each.color, list(each.labels)) for each in own.layers
    ]
    (image, *shapes), (expected, *others) = found["layers"], own.layers
    key = "shades" if "shades" in expected.data else "pixels"
    gaps, is_lit = np.abs(numbers(image["data"][key]) - expected.data[key].ravel()), expected.data[key].ravel() > 64
    assert is_lit.sum() > 50
    assert gaps[is_lit].max() <= (3 if key == "shades" else 7)  # of 255; a group's colour is up to 2.3 a shade
    assert gaps.mean() < 0.3  # both cut a Gaussian's tails off, but not at the same pixel
    size = {"x": np.ptp(own.x_range), "y": np.ptp(own.y_range)}
    for layer, other in zip(shapes, others, strict=True):
        for key, values in other.data.items():
            mine = numbers(layer["data"][key])
            if key.startswith(("major", "minor", "d")):  # an axis has no direction
                mine, values = np.abs(mine), np.abs(values)
            slack = 0.01 if key == "opacity" else 1e-4 * size.get(key[-1], 1e-3)
            assert mine == approx(values, abs=slack, rel=1e-5, nan_ok=True), (other.name, key)


def test_frames_carry_only_what_is_new_and_lose_nothing(scripts):
    history, display = recorded("traces=mean,distribution,synchrony,count&span=4&set=1:k:0.2", 0)
    composer, packer, frames = Composer(for_browser=True), Packer(), []
    for moment in [*np.arange(0, 5.2, 0.225), 3, 3.1, 3.125, 0]:  # past a move of the time axis, and back
        history.seek(moment)
        history.catch_up()
        frames.append(composer.frame(history, display, None).plots[1:])
    sent = [packer.pack(plots) for plots in frames]
    for plots, found in zip(frames, scripts("read", [(text(each), True) for each in sent]), strict=True):
        for layer, other in zip(found, (each for plot in plots for each in plot.layers), strict=True):
            for key, values in other.data.items():
                assert numbers(layer["data"][key]) == approx(values.ravel(), rel=1e-6, abs=1e-6, nan_ok=True)
    assert len(sent[16]) < len(Packer().pack(frames[16])) / 5

    after_a_loss = [
        (sent[0], False),
        (sent[2], False),
        (sent[3], True),
        (Packer().pack(frames[4]), True),
        (sent[5], True),
    ]
    found = scripts("read", [(text(each), follows) for each, follows in after_a_loss])
    assert [bool(each) for each in found] == [True, False, False, True, True]


def test_a_moving_pictures_rounding_does_not_show(scripts):
    recording, display = recorded("model=hodgkin_huxley&view=-2,12,0.35,0.45", 10)
    plots = Composer(for_browser=True).frame(recording, display, None).plots[:1]
    exact, rounded = (Packer().pack(plots, each) for each in (False, True))
    images = [
        scripts("painted", [text(each), [500, 400], {}])["layers"][0]["data"]["shades"] for each in (exact, rounded)
    ]
    is_lit = numbers(images[0]) > 64
    assert is_lit.mean() > 0.1
    assert np.abs(np.subtract(*images))[is_lit].max() <= 4


def test_the_page_paints_at_the_screens_resolution_and_needs_no_server_to_zoom_or_switch(open_tab):
    tab = open_tab("?run.paused=3&layers=density", device_scale_factor=2)
    tab.settle()
    tab.read("WebSocket.prototype.send = () => {}; window.last = state.frame.number")
    tab.page.mouse.move(*tab.point(-1, 0))
    tab.page.mouse.wheel(0, -300)
    tab.click("Linear")
    tab.wait("""!state.colors[2] && page.figures.plane.x_range.span < 6
        && String(layer('plane', 'density').data.shades.shape) == [$('#plane canvas').height, $('#plane canvas').width]
        && Math.abs(layer('plane', 'density').data.extent[0] - page.figures.plane.x_range.start) < 1e-9""")
    tab.page.wait_for_timeout(500)  # for the colour bar's labels, which may change the plane's width
    (left, right, bottom, top), canvas = tab.array("plane", "density", "extent"), tab.pixels("plane")[::-1, :, :3]
    (rows, columns, _), plane = canvas.shape, appd.simulate("van_der_pol", 3).final
    side = 16 * (max(rows, columns) // 16 + 1)  # Python's image is square, so the canvas is its lower left part
    ranges = (left, left + (right - left) * side / columns), (bottom, bottom + (top - bottom) * side / rows)
    levels = shades(density_image(plane, *ranges, PARTICLE_BLUR, side), tab.read("state.colors[1]"), log=False)
    expected = np.array([list(bytes.fromhex(each[1:])) for each in Inferno256])[levels[:rows, :columns]]
    assert min(rows, columns) > 900
    assert expected.std() > 30
    assert np.abs(canvas - expected).max() <= 9  # two of the 256 shades

    tab.click("Ellipses")
    expect(tab.page.get_by_role("button", name="Ellipses")).to_have_attribute("aria-pressed", "true")
    tab.wait("layer('plane', 'ellipses')")
    assert (tab.pixels("plane")[::-1, :, :3] > canvas + 20).any(axis=2).mean() > 0.01
    assert tab.read("state.frame.number == last && !page.settled()")


def test_three_axes_turn_shift_and_travel_in_a_link_and_the_player(open_tab, browser, tmp_path):
    tab = open_tab("?model=rossler&run.paused=2")
    tab.settle()
    heaviest = lambda: np.array([tab.array("plane", "particles", side)[0] for side in "xy"])  # noqa: E731
    x, y = tab.point(0, 0)
    tab.drag((x, y), (x + 75, y - 37.5))
    tab.page.get_by_role("application", name="Phase plane").press("ArrowUp")
    tab.wait("page.settled() && location.hash.includes('view.turn=0,0')")
    assert tab.settle() == 2
    assert tab.read("marks().labels") == []
    final = appd.simulate("rossler", 2).final
    center = final.centers[final.weights.argmax()]
    assert heaviest() == approx([(center[0] - 1) / 15, (center[2] - 15.5) / 16.5], abs=1e-5)

    tab.download("Player (HTML)").save_as(tmp_path / "run.html")
    player = Tab(browser, (tmp_path / "run.html").as_uri(), offline=True)
    expect(player.page.get_by_role("button")).to_have_text("Play")
    canvas = player.page.locator("#plane canvas")
    player.page.wait_for_timeout(500)
    before = canvas.evaluate("(canvas) => canvas.toDataURL()")
    canvas.press("ArrowLeft")
    player.page.wait_for_function("(before) => document.querySelector('canvas').toDataURL() != before", arg=before)
    assert player.faults == []
    player.page.close()

    before = heaviest()
    tab.page.keyboard.down("Shift")
    tab.drag(tab.point(0, 0), tab.point(0.2, 0.4))
    tab.page.keyboard.up("Shift")
    tab.wait("marks().labels.length")
    tab.settle()
    assert heaviest() - before == approx([0.2, 0.4], abs=0.02)
    assert tab.read("state.view.turn") == [0, 0]
    tab.choose("z", "None")
    tab.wait("!plot('plane').turn && plot('plane').y_label == 'y' && state.colors")
