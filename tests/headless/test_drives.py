"""Ramps, trains, recordings and fits on the page."""

import base64
import json

import numpy as np
import pytest

import appd_core as appd
from app import hosting
from tests.support import forms
from tests.support.browser import ROOT

WATCH = ROOT / "tests/reference/recordings/watch.csv"


def upload(tab, name, data, *purpose):
    tab.send("upload", name, base64.b64encode(data).decode(), "0", *purpose)


def driven(tab):
    return tab.frame["readings"]["driven"]


def test_a_ramp_and_a_train_are_drawn_linked_ended_and_undone(open_headless):
    tab = open_headless("?model=kuramoto&K=1")
    tab.play_until(1)
    began = tab.scenario.moment
    tab.send(*forms.drive("ramp", "K", "3", "4"))
    tab.send(*forms.drive("train", "D", "2", "0.25", period="1"))
    tab.play_until(began + 2)
    assert driven(tab) == pytest.approx({"K": 2, "D": 2})
    assert {"K", "D"} <= tab.layers("drives").keys()
    changes = [
        appd.Drive(began, {"K": ([0, 4], [1, 3])}, "linear"),
        appd.Drive(began, {"D": ([0, 0.25], [2, 0.5])}, repeat=1),
    ]
    expected = appd.simulate("kuramoto", began + 2, {"K": 1}, changes=changes).traces["R"]
    assert tab.traces()["R"][-1] == float(expected[-1])
    assert np.array_equal(open_headless(tab.address).traces()["R"], tab.traces()["R"])

    tab.send("value", "K", "3")  # where the ramp was heading
    assert driven(tab).keys() == {"D"}
    tab.send("undo")
    tab.send("end_drives")
    assert (driven(tab), tab.values["K"], tab.values["D"]) == ({}, 1, 0.5)
    tab.send(*forms.drive("train", "D", "2", "1", period="1"))
    assert "cannot come every 1" in tab.notice
    tab.send(*forms.drive("ramp", "D", "-1", "5"))
    assert "is negative" in tab.notice


@pytest.mark.slow
def test_a_recording_drives_the_run_and_stays_through_restarts_and_sweeps(open_headless):
    tab = open_headless("?model=circadian&lux=0&speed=10&view.fold=25&traces=actogram")
    upload(tab, "watch.csv", WATCH.read_bytes())
    assert tab.state["recording"] == {"name": "watch.csv", "columns": ["Activity", "White Light"]}
    tab.send(*forms.recording("White Light", "drive:lamp"))
    tab.send("restart")
    tab.play_until(40)
    drive = appd.Drive(0, {"lamp": appd.load_series(WATCH, "White Light")})
    expected = appd.simulate("circadian", 40, {"lux": 0}, changes=[drive]).traces["mean"].values
    assert (tab.state["recording"], tab.traces()["mean"][-1, 0]) == (None, expected[-1, 0])
    assert tab.frame["plots"][-1]["title"] == "Actogram of x, in rows of 25 h"
    assert open_headless(tab.address).scenario.setup == tab.scenario.setup

    tab.send(*forms.sweep(across="c", **{"across-values": "0", "sweep-duration": "40", "sweep-forcing": "8"}))
    tab.wait(lambda: tab.state["sweeping"] == "done")
    assert tab.state["sweep"]["measure"] == "entrainment"
    assert tab.state["points"][0]["mean"][-1] == pytest.approx(expected[-1, 0], rel=1e-4)
    tab.send("value", "lamp", "0")
    tab.send("restart")
    assert tab.scenario.setup.changes == ()


@pytest.mark.slow
def test_a_long_recording_says_that_no_link_holds_it_and_unclear_dates_are_asked_about(open_headless):
    tab = open_headless("?model=circadian")
    rows = [f"03/04/2024 {n // 3600:02}:{n // 60 % 60:02}:{n % 60:02},{n % 7}" for n in range(0, 60_000, 20)]
    upload(tab, "long.csv", "\n".join(["time,light", *rows, "04/04/2024 00:00:00,0"]).encode())
    tab.send(*forms.recording("light", "drive:lamp"))
    assert "“Day first” under Dates" in tab.notice
    tab.send(*forms.recording("light", "drive:lamp", dates="day"))
    assert "Neither a link nor a reload" in tab.notice
    tab.send("link")
    assert "a link holds 2,500 samples of a series, and this run has 3,001" in tab.notice
    reloaded = open_headless(tab.address).scenario.setup
    assert (reloaded.spec, reloaded.changes) == (tab.scenario.setup.spec, ())


@pytest.mark.slow
def test_a_fit_to_a_dropped_file_moves_the_sliders(open_headless):
    tab, traces = open_headless("?model=kuramoto"), appd.simulate("kuramoto", 10, {"K": 3}).traces
    table = np.column_stack([traces["time"], traces["R"], traces["mean"]])
    text = "t,R,theta\n" + "\n".join(",".join(map(str, row)) for row in table)
    upload(tab, "order.csv", text.encode())
    assert "was read as cells to start from" in tab.notice
    tab.send("undo")
    upload(tab, "order.csv", text.encode(), "recording")
    tab.send(*forms.recording("R", "fit:R"))
    texts = {"fit-between": "K=0,4", "fit-units": "model", "fit-targets": "", "fit-duration": ""}
    tab.send(*forms.instrument("fit", **texts, **tab.state["forms"]))
    tab.wait(lambda: tab.state["instrument"]["stage"] == "done" and tab.values["K"] != 2)
    assert tab.values["K"] == pytest.approx(3, rel=0.01)
    tab.send("instrument_save", ".json")
    tab.settle()
    assert json.loads(tab.files["kuramoto_fit.json"])["series"]["R"][1] == table[:, 1].tolist()


@pytest.mark.slow
def test_a_run_of_an_earlier_built_in_opens_without_the_editor(open_headless, monkeypatch, tmp_path):
    appd.simulate(ROOT / "assets/models/earlier/circadian.toml", 2).save(tmp_path / "run.nc")
    monkeypatch.setattr(hosting, "EDITOR", False)
    upload(tab := open_headless(), "run.nc", (tmp_path / "run.nc").read_bytes())
    assert (tab.notice, tab.scenario.moment) == ("", 2)


def test_an_actograms_row_that_no_axis_could_hold_is_refused(open_headless):
    tab = open_headless("?traces=actogram&view.fold=7")
    tab.send("fold", "1e308")
    assert "the actogram's row must be at most" in tab.state["notice"]["text"]
    assert tab.scenario.display.fold == 7
