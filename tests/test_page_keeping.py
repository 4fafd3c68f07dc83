"""The real page: the address, undo, a bare page, and the player."""

import io
import json

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import appd_core as appd

from .browser import Tab


def test_the_address_follows_the_run_through_reload_back_and_undo(tab):
    entries = tab.read("history.length")
    tab.wait("clock() > 1")
    tab.drag_slider("Noise k", 0.22, 0.7)
    tab.wait("location.hash.includes('set=') && clock() > marks().data.x.at(-1) + 1")
    playing, labels = tab.read("clock()"), tab.read("marks().labels")
    tab.page.reload()
    tab.wait("clock() > 0 && state.frame.readings.time == state.frame.readings.goal")
    assert tab.read("clock()") >= playing
    assert tab.read("[state.playing, marks().labels, history.length]") == [True, labels, entries]

    then, particles = tab.pause(), tab.array("plane", "particles", "x")
    tab.wait("location.hash.includes('run.paused')")
    tab.choose("Model", "Hodgkin-Huxley")
    tab.wait("location.hash.includes('hodgkin_huxley')")
    tab.page.go_back()
    tab.wait(f"clock() == {then} && state.model.title == 'Van der Pol'")
    assert np.array_equal(tab.array("plane", "particles", "x"), particles)
    assert tab.read("history.length") == entries + 1

    tab.drag(tab.point(-1, 1), tab.point(0.5, 0))
    tab.wait("marks().labels.at(-1).startsWith('shift')")
    tab.click("Restart")
    tab.wait("clock() == 0")
    tab.click("Undo")
    tab.wait(f"clock() == {then} && marks().labels.at(-1).startsWith('shift')")
    tab.page.keyboard.press("Control+z")
    tab.wait(f"clock() == {then} && !marks().labels.at(-1).startsWith('shift')")
    assert np.array_equal(tab.array("plane", "particles", "x"), particles)


def test_a_reload_of_an_older_address_brings_back_the_latest_run(tab):
    tab.drag_slider("Noise k", 0.22, 0.7)
    tab.wait("location.hash.includes('set=')")
    then, labels = tab.pause(), tab.read("marks().labels")
    tab.wait("location.hash.includes('run.paused')")
    tab.read("addEventListener('beforeunload', () => history.replaceState(null, '', location.pathname))")
    tab.read("history.replaceState(null, '', location.pathname)")
    tab.page.reload()
    tab.wait(f"clock() == {then} && !state.playing")
    assert tab.read("marks().labels") == labels


def test_a_bare_page_has_the_plane_one_trace_and_the_chosen_sliders(open_tab):
    tab = open_tab("?page.sliders=k&traces=mean&run.paused=3", width=700, height=420)
    tab.wait("clock() == 3 && !state.playing && page.figures.mean")
    assert [each.get_attribute("id") for each in tab.page.locator("figure:visible").all()] == ["plane", "mean"]
    expect(tab.page.get_by_role("button", name="Share")).to_be_hidden()
    expect(tab.page.locator("#sliders [type=range]:visible")).to_have_accessible_name("Noise k")


def test_the_player_and_the_recipe_hold_the_run(open_tab, browser, tmp_path, model_from):
    tab = open_tab("?k=0.05&shift=2:x1:1.5&until=4&speed=max")
    tab.ended()
    recipe = json.loads(tab.download("Recipe (JSON)").path().read_bytes())
    changes = [appd.Shift(each["time"], each["offsets"]) for each in recipe["changes"]]
    again = appd.simulate(model_from(recipe["model_text"]), recipe["t_end"], recipe["parameters"], changes=changes)
    assert tab.array("mean", "run", "y")[::2] == pytest.approx(again.traces["mean"].values[:, 0], abs=1e-6)

    tab.download("Player (HTML)").save_as(tmp_path / "run.html")
    player = Tab(browser, (tmp_path / "run.html").as_uri(), offline=True)
    expect(player.page.locator("#clock")).to_contain_text("t = 4")
    pictures = []
    for key, time in (("Home", "t = 0"), ("End", "t = 4")):
        player.page.get_by_role("slider").press(key)
        expect(player.page.locator("#clock")).to_contain_text(time)
        pictures.append(np.asarray(Image.open(io.BytesIO(player.page.locator("#plane canvas").screenshot())), int))
    assert np.mean(np.abs(pictures[0] - pictures[1]).max(axis=2) > 60) > 0.03
    assert (player.faults, player.violations()) == ([], [])
    player.page.close()
