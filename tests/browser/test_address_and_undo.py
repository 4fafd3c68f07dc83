"""The real page: the address, undo, a bare page, and the player."""

import io
import json
import random

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import appd_core as appd
from app.scenario import packed
from tests.support.browser import Tab
from tests.support.pages import OWN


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


def test_a_rewound_run_is_reloaded_with_its_future_which_a_change_then_replaces(open_tab):
    tab = open_tab("?speed=max&until=15")
    tab.ended()
    tab.type("Coupling α", "-0.8")
    tab.choose("Speed", "4×")
    tab.click("Play")
    reached = tab.pause_when("clock() > 17")
    tab.read("page.send('seek', 8)")
    tab.wait("location.hash.includes('run.paused=8')")
    tab.page.reload()
    tab.wait("clock() == 8 && layer('mean', 'future').data.x.at(-1) > 17")  # the replay passes t = 8 on its way too
    assert tab.array("mean", "future", "x")[-1] == pytest.approx(reached, abs=0.03)
    expect(tab.page.locator("#to-come")).to_have_text("Still to come: α = -0.8 at t = 15")
    tab.click("Share")
    expect(tab.page.locator("#covers-table")).to_have_text(f"From t = 0 to {reached:g}")
    expect(tab.page.locator("#covers-saved")).to_contain_text("From t = 0 to 8,")
    tab.page.keyboard.press("Escape")
    tab.type("Coupling α", "0.9")
    tab.click("Play")
    tab.wait("clock() == 15 && !state.playing")
    assert tab.read("[marks().labels, state.values.alpha]") == [["α = 0.9"], "0.9"]


def test_a_reload_keeps_the_choices_the_forms_and_a_typed_model(tab):
    tab.explore("Edit the model")
    tab.wait("page.editorText()")
    tab.box("Model file").fill(OWN)
    tab.click("Apply")
    expect(tab.page.locator("h1")).to_have_text("Leak")
    tab.click("Close the editor")
    tab.choose("Model", "Kuramoto")
    tab.click("Restarts it")
    tab.explore("Sweep parameters")
    tab.choose("Down", "Nothing")
    tab.page.get_by_label("With cells").click()
    tab.box("Values across").fill("1,2,3")
    tab.tick("Presentation")
    tab.wait("page.settled()")
    tab.page.reload()
    expect(tab.box("Values across")).to_have_value("1,2,3")
    expect(tab.box("Values down")).to_be_disabled()
    expect(tab.page.get_by_label("With cells")).to_be_checked()
    expect(tab.page.get_by_role("button", name="Restarts it")).to_have_attribute("aria-pressed", "true")
    assert tab.read("page.zoom()") > 1
    tab.choose("Model", "Leak (yours)")
    expect(tab.box("Values across")).to_have_value("0:1:5")


def test_no_plot_of_the_last_model_stands_under_the_name_of_one_that_compiles(tab):
    text = OWN.replace("-g*x", f"-g*x + {random.random()}")  # so that it is not in the cache
    tab.read("""page.on("model", () => queueMicrotask(() => {
        window.seen = $("#plots").checkVisibility({visibilityProperty: true})
    }))""")
    tab.page.evaluate(
        "link => page.send('open', link)", f"?source={packed({'text': text, 'name': 'Leak', 'estimates': ''})}"
    )
    expect(tab.page.locator("h1")).to_have_text("Leak")
    assert tab.read("seen") is False
    tab.wait("plot('plane').x_label == 'x'")
    expect(tab.page.locator("#plane .plot > canvas")).to_be_visible()


def test_a_change_at_the_end_of_a_step_lets_the_run_go_on(open_tab):
    tab = open_tab("?lesson=kuramoto&step=2&speed=max")
    assert tab.ended() == 40
    tab.drag_slider("Coupling K", 0.5, 0.1)
    tab.wait("state.playing && clock() > 60 && layer('numbers', 'R').data.y.at(-1) < 0.05")
    tab.click("Close the lesson")
    tab.click("Open Kuramoto afresh")
    tab.wait("state.values.K == 2 && state.menus.speed[0] == 1")


def test_an_iframe_plays_its_script_again_and_stays_bare(browser, server):
    link = f"{server.url}?page.sliders=k&set=1:alpha:0&until=2&speed=max"
    tab = Tab(browser, server.url + "?page.editor=open&page.presentation=on")
    tab.wait("clock() > 0 && location.hash")
    host = server.url.replace("/app", "/course.html")
    body = f'<iframe src="{link}" width="700" height="450"></iframe>'
    tab.page.route(host, lambda route: route.fulfill(content_type="text/html", body=body))
    tab.page.goto(host)
    frame, at_the_end = tab.page.frames[1], "clock() == 2 && !state.playing && marks().labels.join() == 'α = 0'"
    frame.wait_for_function(at_the_end)
    number = frame.evaluate("state.frame.number")
    frame.get_by_role("button", name="Restart", exact=True).click()
    frame.wait_for_function(f"page.settled() && state.undoable && state.frame.number > {number} && {at_the_end}")
    assert (frame.url, frame.evaluate("page.zoom()")) == (link, 1)
    expect(frame.locator("#editor")).to_be_hidden()
    tab.page.close()
    assert tab.faults == []
