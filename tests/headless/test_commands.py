"""Where two of the page's controls meet, without a browser. Runs are compared with those of `simulate`."""

import base64
import io
import json

import numpy as np
import pandas as pd
import pytest

import appd_core as appd
from app.models import built_in_specs
from appd_core._view.recording.ghost import whole_ghost
from tests.support import forms
from tests.support.pages import OWN, shown


def assert_runs(tab, end, *changes, **parameters):
    expected = appd.simulate("van_der_pol", end, parameters, record_every=0.05, changes=changes)
    assert np.array_equal(tab.traces()["mean"], expected.traces["mean"].values)


def rewound(open_headless):
    """Set α at t = 15, play to 20, and go back to 8."""
    tab = open_headless("?speed=2")
    tab.play_until(15)
    tab.send("value", "alpha", "-0.8")
    tab.play_until(20)
    tab.send("seek", "8")
    return tab


@pytest.mark.slow
@pytest.mark.parametrize("detour", ["none", "reload", "undo", "link"])
def test_a_change_in_the_past_replaces_what_the_run_has_been_through(open_headless, detour):
    tab = rewound(open_headless)
    if detour == "reload":
        tab = open_headless(tab.address)
    elif detour == "link":
        tab.send("link")
        tab = open_headless(tab.state["link"])
    elif detour == "undo":
        tab.send("value", "k", "0.3")
        tab.send("undo")
    assert_runs(tab, 20, appd.Change(15, {"alpha": -0.8}))
    assert (tab.frame["readings"]["time"], tab.state["toCome"]) == (8, "α = -0.8 at t = 15")
    tab.send("value", "alpha", "0.9")
    assert tab.state["toCome"] == ""
    tab.send("play")
    tab.play_until(20)
    assert tab.values["alpha"] == 0.9
    assert_runs(tab, 20, appd.Change(8, {"alpha": 0.9}))


def test_a_change_that_the_run_has_not_reached_stays_and_is_listed(open_headless):
    tab = open_headless("?set=15:alpha:-0.8&pulse=16:k:1:1&shift=17:x1:1&run.paused=8&speed=2")
    tab.send("value", "mu", "2")
    assert tab.state["toCome"] == "α = -0.8 at t = 15; pulse k = 1 at t = 16; and 1 more"
    tab.send("play")
    tab.play_until(18)
    changes = appd.Change(15, {"alpha": -0.8}), appd.Pulse(16, {"k": 1}, 1), appd.Shift(17, {"x1": 1})
    assert_runs(tab, 18, appd.Change(8, {"mu": 2}), *changes)


@pytest.mark.slow
@pytest.mark.parametrize("name", built_in_specs())
def test_every_method_on_offer_runs_and_no_other_is_taken(open_headless, name):
    tab = open_headless(f"?model={name}&run.paused=0&method=published")
    offered = [value for value, _ in tab.state["menus"]["method"][1]]
    assert not tab.session.run.failed
    assert ("published rules cannot follow" in tab.notice) == ("published" not in offered)
    assert tab.frame["readings"]["method"] == ("published" if "published" in offered else "tuned")
    assert {"tuned", "direct"} <= set(offered)


def test_a_method_that_is_refused_leaves_the_run_going(open_headless):
    tab = open_headless("?model=kuramoto&method=published&K=3&ghost=method=published")
    assert (tab.values["K"], tab.notice.count("published rules cannot")) == (3, 2)
    tab.play_until(2)
    before = shown(tab)
    tab.send("method", "published")
    assert shown(tab) == before
    tab.play_until(3)


def test_a_delay_that_the_run_cannot_remember_is_refused_before_it_is_shown(open_headless):
    tab = open_headless("?model=delayed_coupling&set=1:tau:5000")
    assert "restart it for a longer one" in tab.notice
    tab.send("value", "tau", "5000")
    assert (tab.values["tau"], tab.state["playing"]) == (4, True)
    assert "restart it for a longer one" in tab.notice
    tab.send("on_change", "restart")
    tab.send("value", "tau", "5000")
    assert (tab.values["tau"], tab.notice) == (5000, "")


@pytest.mark.slow
@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(
    ("lesson", "model"),
    [("one_particle", "hodgkin_huxley"), ("one_particle", "van_der_pol"), ("chimera&step=4", "kuramoto")],
)
def test_a_model_opens_with_its_own_picture_after_a_lesson(open_headless, lesson, model, closed):
    tab = open_headless(f"?lesson={lesson}&until=0.1&cells=20&ghost=until=1")
    tab.play_until(0.1)
    if closed:
        tab.send("lesson", "")
    tab.send("model", model)
    assert shown(tab) == shown(open_headless(f"?model={model}&page.cell_count=20"))


@pytest.mark.parametrize(
    ("address", "framed"), [("?lesson=van_der_pol&", False), ("?", True), ("?page.sliders=k&", False)]
)
def test_restart_plays_a_script_again_with_the_users_values(open_headless, address, framed):
    tab = open_headless(f"{address}alpha=0.2&set=2:alpha:1&until=4&speed=2", framed)
    tab.play_until(4)
    tab.send("seek", "1")
    tab.send("value", "k", "0.3")  # which replaces the script's change
    tab = open_headless(tab.address, framed)
    for _ in range(2):
        tab.send("restart")
        tab.play_until(4)
        assert not tab.state["playing"]
        assert_runs(tab, 4, appd.Change(2, {"alpha": 1}), alpha=0.2, k=0.3)


def test_restart_of_a_plain_link_keeps_the_values_in_force(open_headless):
    tab = open_headless("?set=2:alpha:1&until=3&speed=2")
    tab.play_until(3)
    tab.send("restart")
    tab.send("play")
    tab.play_until(4)
    assert_runs(tab, 4, alpha=1)


def test_a_bare_page_stays_bare_through_a_lessons_steps(open_headless):
    tab = open_headless("?lesson=kuramoto&step=2&page.sliders=K,D")
    for command in (("lesson_step", "-1"), ("restart",), ("undo",), ("lesson_step", "0")):
        tab.send(*command)
        assert tab.state["bare"] == ["K", "D"]


def test_undo_leaves_the_ghost_and_the_cells_and_brings_back_those_that_an_act_took(open_headless):
    tab = open_headless()
    tab.play_until(1)
    tab.send("value", "alpha", "0")
    tab.play_until(2)
    pinned = tab.traces()["mean"]
    for command in (("pin",), ("cells", "on"), ("model", "kuramoto"), ("undo",), ("unpin",), ("undo",), ("undo",)):
        tab.send(*command)
    assert (tab.values["alpha"], tab.frame["readings"]["time"], tab.state["undoable"]) == (0.5, 1, "")
    assert {"ghost", "cells"} <= tab.layers("mean").keys()
    assert np.array_equal(tab.session.run.ghost.traces["mean"], pinned)


def test_two_values_in_quick_succession_are_two_acts_and_a_drag_is_one(open_headless):
    tab = open_headless()
    for value, gesture in (("0.2", ""), ("0.3", ""), ("0.4", "drag"), ("0.45", "drag")):
        tab.send("value", "k", value, gesture)
    for value in (0.3, 0.2, 0.1):
        tab.send("undo")
        assert tab.values["k"] == value


@pytest.mark.slow
def test_a_long_run_keeps_its_ghost_in_view_and_says_what_its_table_lacks(open_headless):
    def assert_ghost_in_view(tab, moment):
        tab.wait(lambda: tab.session.run.ghost.traces["time"][0] <= moment <= tab.session.run.ghost.traces["time"][-1])
        traces = tab.session.run.ghost.traces
        assert traces["mean"][np.isclose(traces["time"], moment)] == pytest.approx(whole.sel(time=[moment]).values)

    whole = appd.simulate("van_der_pol", 1100, start="together", record_every=1).traces["mean"]
    tab = open_headless("?start=together&run.paused=1100")
    tab.send("pin")
    assert_ghost_in_view(tab, 1090)
    assert_ghost_in_view(open_headless(tab.address), 1090)
    exported = whole_ghost(tab.session.run.ghost, 1100).traces
    assert exported["time"][[0, -1]] == pytest.approx([0, 1100], abs=0.2)

    tab.send("table")
    ((name, content),) = tab.files.items()
    assert name == "van_der_pol_from_100.05.csv"
    assert pd.read_csv(io.BytesIO(content))["time"].values[[0, -1]].tolist() == [100.05, 1100]
    assert tab.notice.startswith("The table goes from t = 100.05 to 1100")
    assert tab.frame["readings"]["firstRecord"] == pytest.approx(100.05)
    tab.send("restart")
    assert_ghost_in_view(tab, 10)


@pytest.mark.slow
def test_the_exports_of_a_rewound_run_end_where_the_readings_say(open_headless, tmp_path):
    tab = rewound(open_headless)
    for command in ("table", "recipe", "save"):
        tab.send(command)
    (tmp_path / "run.nc").write_bytes(tab.files["van_der_pol.nc"])
    table = pd.read_csv(io.BytesIO(tab.files["van_der_pol.csv"]))
    assert table["time"].iloc[-1] == json.loads(tab.files["van_der_pol.json"])["t_end"] == 20
    assert (tab.frame["readings"]["latest"], tab.frame["readings"]["goal"]) == (20, 8)
    assert appd.load_run(tmp_path / "run.nc").time == 8


@pytest.mark.slow
def test_a_saved_run_can_be_changed_undone_and_reloaded(open_headless, tmp_path):
    planned = appd.Change(3, {"mu": 2})
    appd.simulate("van_der_pol", 2.01, changes=[planned], record_every=0.05).save(tmp_path / "run.nc")
    tab = open_headless("?lesson=kuramoto")
    tab.send("upload", "run.nc", base64.b64encode((tmp_path / "run.nc").read_bytes()).decode())
    for command in (("value", "k", "0.2"), ("undo",), ("speed", "2"), ("play",)):
        tab.send(*command)
    for each in (tab, open_headless(tab.address)):
        each.play_until(4)
        assert_runs(each, each.scenario.moment, planned)


def test_a_typed_model_outlasts_another_model_a_lesson_and_a_reload(open_headless):
    tab = open_headless()
    for command in (("apply", OWN), ("model", "kuramoto"), ("lesson", "delay"), ("link",)):
        tab.send(*command)
    assert "own_model" not in tab.state["link"]
    tab = open_headless(tab.address)
    tab.send("model", "")
    assert tab.scenario.setup.spec.text == OWN


def test_apply_keeps_the_users_values_unless_the_text_changes_them_and_says_so(open_headless):
    tab = open_headless()
    for command in (("apply", OWN), ("value", "g", "1.5"), ("value", "k", "0.3")):
        tab.send(*command)
    tab.send("apply", OWN.replace("value = 0.1", "value = 0.2"))
    assert tab.values == {"g": 1.5, "k": 0.2}
    assert "Your values stay: g = 1.5." in tab.notice
    assert "replaces your values k = 0.3." in tab.notice
    tab.send("undo")
    assert (tab.values, tab.notice) == ({"g": 1.5, "k": 0.3}, "")


@pytest.mark.slow
@pytest.mark.parametrize("meanwhile", [None, ("value", "D", "0.2"), ("start", "together")])
def test_tuning_moves_the_slider_only_in_the_run_that_was_tuned(open_headless, meanwhile):
    tab = open_headless("?model=kuramoto&run.paused=1")
    tab.post(*forms.instrument("tuning", parameter="K", low="1", high="3", measure="R", target="0.7", duration="30"))
    if meanwhile:
        tab.post(*meanwhile)
    tab.wait(lambda: tab.state.get("instrument", {}).get("stage") == "done")
    tab.settle()
    assert (tab.values["K"] == 2) == bool(meanwhile) == ("no slider has moved" in tab.notice)
    assert "page.instrument" not in tab.address


def test_a_notice_goes_with_its_cause(open_headless):
    tab = open_headless("?k=-1")
    tab.send("layer", "weights")
    assert tab.notice.startswith("Left out of the link")
    tab.send("value", "k", "-1")
    tab.send("mathjax")
    assert tab.notice.startswith("Not done")
    tab.send("value", "k", "0.1")
    assert tab.notice == ""
    tab.send("value", "mu", "-3")
    tab.play_for(3)
    assert (tab.notice[:23], tab.state["playing"]) == ("Paused: the run blew up", False)
    tab.send("undo")
    assert (tab.notice, tab.values["mu"]) == ("", 1.5)


@pytest.mark.parametrize(("paused_at", "end"), [(2, 2), (0, 3)])
def test_a_step_pasted_from_a_paused_run_plays_up_to_that_moment(open_headless, tmp_path, monkeypatch, paused_at, end):
    tab = open_headless("?lesson=van_der_pol&set=1:k:0.3&until=3&page.presentation=on")
    tab.play_until(3)
    tab.send("seek", paused_at)
    tab.send("link")
    (tmp_path / "mine.toml").write_text(f'[[steps]]\ntext = "Look."\nrun = "http://localhost/app{tab.state["link"]}"')
    monkeypatch.setenv("APPD_LESSONS", str(tmp_path))
    tab = open_headless("?lesson=mine")
    assert (tab.state["playing"], tab.frame["readings"]["latest"], tab.state["presenting"]) == (True, 0, False)
    tab.play_until(end)
    assert not tab.state["playing"]
    assert_runs(tab, end, appd.Change(1, {"k": 0.3}), alpha=0)


def test_a_run_that_cannot_begin_shows_no_earlier_frame_and_can_be_undone(open_headless, monkeypatch):
    tab = open_headless()
    tab.play_until(1)
    with monkeypatch.context() as patch:
        patch.setattr("appd_core._engine.loop.starting.free_memory", lambda: 1000)
        tab.post("method", "direct")
        tab.wait(lambda: "GB is free" in tab.notice)
    assert not tab.state["playing"]
    assert tab.state["firstFrame"] > tab.frame["number"]
    tab.send("undo")
    assert_runs(tab, 1)


@pytest.mark.slow
def test_apply_keeps_a_measured_start_and_the_numerics_or_says_that_they_are_gone(open_headless):
    tab = open_headless("?method=direct&numerics=cells:500:seed:3")
    tab.send("upload", "cells.csv", base64.b64encode(b"x1,x2\n1.5,0\n0.5,-1\n").decode())
    before = tab.scenario.setup
    tab.send("apply", before.spec.text + "# A note.\n")
    assert (tab.scenario.setup._replace(spec=before.spec), tab.notice) == (before, "")
    assert tab.frame["readings"]["count"] == 500
    assert tab.traces()["mean"][0] == pytest.approx([1, -0.5], abs=0.1)
    tab.send("apply", OWN)
    assert tab.notice.startswith("The new text replaces your start.")


def test_a_ghost_that_changed_on_its_way_says_so(open_headless):
    tab = open_headless("?set=1:alpha:0&run.paused=2")
    for command in (("pin",), ("restart",), ("value", "k", "0.2")):
        tab.send(*command)
    assert tab.layers("mean")["ghost"]["legend"] == "Ghost: α = 0.5 → 0, k = 0.1"


@pytest.mark.parametrize("moment", [0, 1.5, 2], ids=["the start", "between checkpoints", "a checkpoint"])
@pytest.mark.parametrize("command", [("shift", "1", "0"), ("value", "mu", "3"), forms.pulse("mu", "3", "1")])
def test_a_change_that_is_undone_at_once_leaves_no_trace(open_headless, command, moment):
    tab = open_headless(f"?run.paused={moment}&until=3")
    for each in (command, ("undo",), ("play",)):
        tab.send(*each)
    tab.play_until(3)
    assert_runs(tab, 3)


@pytest.mark.slow
def test_a_file_comes_whole_from_its_parts_or_not_at_all(open_headless):
    tab, content = open_headless(), base64.b64encode(b"x1,x2\n1.5,0\n0.5,-1\n").decode()
    tab.send("upload", "cells.csv", content[10:], 10)
    assert "a part of the file was lost" in tab.notice
    tab.send("upload_part", 0, "of another file")
    tab.send("upload_part", 0, content[:5])
    tab.send("upload_part", 5, content[5:10])
    tab.send("upload", "cells.csv", content[10:], 10)
    assert tab.traces()["mean"][0] == pytest.approx([1, -0.5])
    largest = base64.b64encode(bytes(10_000_001)).decode()
    tab.send("upload_part", 0, largest[:-8])
    tab.send("upload", "cells.csv", largest[-8:], len(largest) - 8)
    assert "a file may have 10 MB" in tab.notice


def test_the_third_axis_swaps_with_the_others_and_shifts_too(open_headless):
    tab = open_headless("?model=hodgkin_huxley&run.paused=0")
    shown = []
    for command in (("z", "h"), ("x", "h"), ("z", ""), ("z", "n")):
        tab.send(*command)
        shown.append([tab.state["menus"][side][0] for side in "xyz"])
    assert shown == [["V", "n", "h"], ["h", "n", "V"], ["h", "n", ""], ["h", "V", "n"]]
    tab.send("shift", "0", "5", "0.1")
    assert tab.scenario.setup.changes == (appd.Shift(0, {"V": 5, "n": 0.1}),)
    tab.send("model", "van_der_pol")
    tab.send("z", "x1")
    assert tab.notice == "Not done: a third axis needs three variables"


def test_a_browser_that_has_lost_a_frame_gets_a_whole_one(open_headless):
    tab = open_headless("?run.paused=1")
    tab.send("step")
    assert not tab.frame["whole"]
    tab.post("lost")
    tab.wait(lambda: tab.frame["whole"])
