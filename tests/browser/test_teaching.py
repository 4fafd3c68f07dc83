"""The real page: lessons, comparing, disturbing, going back, reading and sharing."""

import imageio_ffmpeg
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect

import appd_core as appd
from app.links.lessons import lessons
from app.links.reading import read_fields, split_link

FAST = "speed=max"
CLIPBOARD = {"permissions": ["clipboard-read", "clipboard-write"]}


def copy_link(tab):
    tab.click("Share")
    tab.click("Copy link")
    expect(tab.page.get_by_text("Copied.")).to_be_visible()
    tab.page.keyboard.press("Escape")
    return tab.read("navigator.clipboard.readText()").partition("/app")[2]


def test_every_step_of_every_lesson_sets_its_run_up(open_tab):
    tab = open_tab()
    for lesson in [each for each in lessons().values() if each.order < 8]:
        tab.click("Lessons")
        tab.page.get_by_role("button", name=lesson.title).click()
        for index, step in enumerate(lesson.steps):
            if index:
                tab.click("Next")
            setup = read_fields(split_link(step.run))[0].setup
            expect(tab.page.get_by_role("heading", name=step.title)).to_be_visible()
            tab.wait(f"state.frame.readings.method == '{setup.method}' && clock() > 0")
            assert {name: float(text) for name, text in tab.read("state.values").items()} == setup.parameters
            assert tab.read("$('#lesson-picture').checkVisibility()") == bool(step.picture)
            expect(tab.page.get_by_role("alert")).to_be_hidden()


def test_a_lesson_opens_from_a_link_stops_where_it_says_and_runs_again(open_tab):
    tab = open_tab(f"?lesson=van_der_pol&step=3&{FAST}")
    assert tab.ended() == 100
    expect(tab.page.get_by_text("Ghost: k = 0.1")).to_be_visible()
    assert tab.array("count", "ghost", "y")[-200:].mean() > 5 * tab.array("count", "run", "y")[-200:].mean()
    tab.click("Run this step")
    tab.wait("state.playing && clock() < 50")
    tab.page.keyboard.press("PageUp")
    expect(tab.page.get_by_text("step 2 of 4")).to_be_visible()
    tab.click("Close the lesson")
    expect(tab.page.get_by_role("region", name="Lesson")).to_be_hidden()


@pytest.fixture
def lesson_folder(server):
    yield server.log.parent
    for lesson in server.log.parent.glob("*.toml"):  # which would be in the menus of later tests
        lesson.unlink()


def test_a_teachers_lesson_is_text_and_a_broken_one_says_why(open_tab, lesson_folder):
    markup = "<img src=x onerror=alert(1)>"
    (lesson_folder / "mine.toml").write_text(f'title = "{markup}"\n[[steps]]\ntext = "{markup}"\nrun = "k=0.3"')
    (lesson_folder / "broken.toml").write_text("title = ")
    tab = open_tab("?lesson=mine")
    expect(tab.page.locator("#lesson-text")).to_have_text(markup)
    expect(tab.box("Noise k")).to_have_value("0.3")
    tab.click("Lessons")
    expect(tab.page.get_by_role("button", name=markup)).to_be_visible()
    tab.page.get_by_role("button", name="broken").click()
    expect(tab.page.get_by_role("alert")).to_contain_text("broken.toml cannot be read: not valid TOML")


def test_cells_run_beside_it_under_the_same_changes(open_tab):
    tab = open_tab(f"?shift=2:x1:1.5&until=6&{FAST}")
    tab.ended()
    tab.unfold("Compare")
    tab.type("Number of cells", "3000")
    tab.page.get_by_label("Simulate cells beside it").click()
    tab.wait("layer('mean', 'cells') && clock() == 6")
    changes = [appd.Shift(2, {"x1": 1.5})]
    cells = appd.simulate("van_der_pol", 6, None, None, 0.05, "direct", cells=3000, seed=1, changes=changes)
    shown = tab.array("mean", "cells", "y")
    gap = np.sqrt(np.mean((shown - tab.array("mean", "run", "y")) ** 2))
    assert shown == pytest.approx(cells.traces["mean"].values[:, 0], abs=1e-6)
    assert tab.array("plane", "cells", "x") == pytest.approx(cells.final.centers[:1500, 0], abs=1e-5)
    assert 0 < gap < 0.06
    expect(tab.page.locator("#comparison")).to_contain_text(f"Gap in the mean: {gap:#.2g}")
    assert min(tab.read("state.frame.readings.seconds")) > 0
    tab.type("Number of cells", "1e9")
    expect(tab.page.get_by_role("alert")).to_contain_text("at most 100,000")


def test_a_drag_shifts_and_a_button_pulses_and_the_link_replays_both(open_tab):
    tab = open_tab("?until=1", **CLIPBOARD)
    tab.ended()
    before = [tab.array("plane", "particles", key) for key in "xy"]
    tab.drag(tab.point(-1, 1), tab.point(0.5, 0))
    tab.wait("marks().labels.length == 1")
    assert tab.array("plane", "particles", "x") - before[0] == pytest.approx(1.5, abs=0.02)
    assert tab.array("plane", "particles", "y") - before[1] == pytest.approx(-1, abs=0.02)
    tab.click("Play")
    tab.unfold("Disturb")
    tab.click("Give the pulse")
    tab.drag_slider("Coupling α", 0.74, 0.3)
    tab.wait("marks().labels.length > 2 && clock() > marks().data.x.at(-1) + 1")
    now = tab.pause()
    assert tab.read("marks().labels")[:2] == ["shift x1 +1.5, x2 -1", "pulse k = 2"]
    expect(tab.box("Noise k")).to_have_value("0.1")

    link = copy_link(tab)
    replay = open_tab(f"{link}&until={now}&{FAST}")
    assert replay.ended() == now
    assert replay.array("plane", "particles", "x").tolist() == tab.array("plane", "particles", "x").tolist()
    assert replay.box("Coupling α").input_value() == tab.box("Coupling α").input_value()
    setup = read_fields(split_link(link))[0].setup
    scripted = appd.simulate("van_der_pol", now, setup.parameters, record_every=0.05, changes=setup.changes)
    shown = tab.array("mean", "run", "y")
    assert shown == pytest.approx(scripted.traces["mean"].values[: len(shown), 0], abs=1e-6)


def test_going_back_shows_the_past_and_carries_on_from_it(open_tab):
    tab = open_tab(f"?set=15:k:0.3&until=20&{FAST}")
    tab.ended()
    first_run = tab.array("mean", "run", "y")
    expect(tab.box("Noise k")).to_have_value("0.3")
    tab.unfold("Compare")
    tab.click("Pin as a ghost")
    tab.drag_slider("Time", 0.99, 0.35)
    then = tab.settle()
    past = appd.simulate("van_der_pol", then).final
    assert 6 < then < 8
    assert np.sort(tab.array("plane", "particles", "x")) == pytest.approx(np.sort(past.centers[:, 0]), abs=1e-6)
    expect(tab.box("Noise k")).to_have_value("0.1")

    tab.type("Coupling α", "0")
    tab.click("Play")
    tab.wait("clock() == 20")
    other = appd.simulate("van_der_pol", 20, record_every=0.05, changes=[appd.Change(then, {"alpha": 0})])
    assert tab.array("mean", "run", "y") == pytest.approx(other.traces["mean"].values[:, 0], abs=1e-6)
    assert tab.array("mean", "ghost", "y").tolist() == first_run.tolist()
    assert tab.read("marks().labels") == ["α = 0"]
    tab.click("Clear it")
    tab.wait("!layer('mean', 'ghost')")


def test_equations_flow_distribution_and_synchrony(open_tab):
    tab = open_tab(f"?until=20&{FAST}")
    tab.ended()
    tab.tick("Equations", "Nullclines", "Flow arrows", "Noise-free cycle", "Distribution", "Synchrony")
    tab.type("Nonlinearity μ", "2.25")
    first = tab.page.get_by_role("math").first
    expect(first).to_have_accessible_name("dx1dt=μ2.25(x1−x133−x2)+α0.5X+2k0.1ξx1")
    assert first.locator("svg").bounding_box()["width"] > 200
    tab.settle()
    result = appd.simulate("van_der_pol", 20, record_every=0.05)
    x, y = (tab.array("plane", "x_nullcline", key) for key in "xy")
    assert y == pytest.approx(x - x**3 / 3 + 0.5 * result.final.mean()[0] / 2.25, abs=0.01)
    assert tab.array("plane", "arrows", "dy") == pytest.approx(tab.array("plane", "arrows", "x") / 2.25, abs=1e-5)
    assert tab.array("plane", "cycle", "x").max() == pytest.approx(2.02, abs=0.01)
    expect(tab.page.locator("#clock")).to_contain_text(f"synchrony {result.synchrony().values[-1, 0]:.2f}")
    assert tab.array("synchrony", "run", "y")[-1] == pytest.approx(result.synchrony().values[-1, 0], abs=1e-6)
    newest = tab.array("distribution", "distribution", "shades").reshape(96, -1)[:, -1]
    density = result.final.marginal([0]).density(np.linspace(-3.2, 3.2, 193)[1::2, None])
    assert abs(int(newest.argmax()) - density.argmax()) <= 1
    assert tab.pixels("distribution")[:, :, 0].max() > 200

    tab.choose("Model", "Hodgkin-Huxley")
    tab.click("Show")
    expect(tab.page.get_by_role("checkbox", name="Nullclines")).to_be_disabled()


def test_pointing_at_a_particle_tells_its_weight_and_widths(open_tab):
    tab = open_tab("?lesson=one_particle&step=3&speed=max")
    tab.ended()
    final = appd.simulate("van_der_pol", 1.6, {"k": 0.002, "alpha": 0}, "single", method="published").final
    tab.page.mouse.move(*tab.point(*final.centers[final.weights.argmin()]))
    widths = np.sqrt(np.diag(final.covariances[0]))
    expect(tab.page.get_by_role("tooltip")).to_have_text(
        f"Weight: 22 %Width (sd) in x1: {widths[0]:.2g} Width (sd) in x2: {widths[1]:.2g}"
    )


def test_a_plain_link_applies_its_good_fields_and_names_the_bad(open_tab):
    tab = open_tab("?model=hodgkin_huxley&k=4e-5&c=<i>lots</i>&i_ap=3&start=scattered&lesson=nope")
    notice = tab.page.get_by_role("alert")
    for words in ("“c=<i>lots</i>”", "“i_ap=3”", "did you mean i_app", "“lesson=nope”"):
        expect(notice).to_contain_text(words)
    expect(tab.box("Noise k")).to_have_value("4e-5")
    expect(tab.box("Coupling c")).to_have_value("0.2")
    expect(tab.page.get_by_label("Start", exact=True)).to_have_value("scattered")


def test_the_picture_the_movies_and_the_table(open_tab, tmp_path):
    tab = open_tab(f"?model=hodgkin_huxley&until=3&cells=100&{FAST}")
    tab.ended()
    table = pd.read_csv(tab.download("Traces (CSV)").path())
    expected = appd.simulate("hodgkin_huxley", 3).traces
    assert table["time (ms)"].tolist() == expected["time"].values.tolist()
    assert table["mean V (mV)"].values == pytest.approx(expected["mean"].values[:, 0])
    assert table["Q (per ms)"].values == pytest.approx(expected["Q"].values)
    assert table["cells: mean V (mV)"].values == pytest.approx(expected["mean"].values[:, 0], abs=10)

    picture = tab.download("Picture (PNG)")
    pixels = np.asarray(Image.open(picture.path()).convert("RGB"), int)
    assert (picture.suggested_filename, pixels.shape) == ("hodgkin_huxley.png", (1080, 1920, 3))
    assert (np.abs(pixels[:, 1200:] - [0, 0x72, 0xB2]).sum(axis=2) < 20).sum() > 200  # the mean's line

    tab.click("Share")
    with tab.page.expect_download() as download:
        tab.click("Movie (MP4)")
        tab.wait("$('#progress').checkVisibility() && $('#progress').value > 0")
    download.value.save_as(tmp_path / "run.mp4")
    about, *frames = imageio_ffmpeg.read_frames(tmp_path / "run.mp4")
    assert (about["size"], len(frames), len(set(frames))) == ((1280, 720), 16, 16)
    assert Image.open(tab.download("Movie (GIF)").path()).n_frames == 9

    tab.click("Share")
    tab.click("Movie (GIF)")
    tab.click("Cancel")
    expect(tab.page.get_by_role("progressbar")).to_be_hidden()
