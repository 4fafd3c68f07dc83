"""Every later version must open these files. Never write them anew: add a folder for a new format."""

from pathlib import Path

import numpy as np
import pytest
import xarray

import appd_core as appd
from app.links.lessons import read_lesson
from app.links.reading import read_fields, split_link

FOLDER = Path(__file__).parents[1] / "format_1"
CHANGES = (appd.Change(1, {"g": 1}), appd.Pulse(1.5, {"k": 0.1}, 1), appd.Shift(3, {"v": 0.5}))
LINK = (FOLDER / "link.txt").read_text("utf-8").strip()


def test_the_model():
    model = appd.load_model(FOLDER / "model.toml")
    assert (model.name, model.variables) == ("Pacemaker", ("v", "w"))
    assert model.parameters == {"ε": 0.2, "g": 0.3, "k": 0.01}
    assert model.starts["pair"].mean() == pytest.approx([-0.625, -0.375])


def test_the_run_keeps_its_past_and_carries_on():
    run, stored = appd.load_run(FOLDER / "run.nc"), xarray.load_dataset(FOLDER / "run.nc")
    assert (run.time, run.changes, run.parameters) == (2, CHANGES, {"ε": 0.4, "g": 1, "k": 0.1})
    assert run.result().traces["mean"].equals(stored["mean"])
    run.run_until(8)
    whole = appd.simulate(FOLDER / "model.toml", 8, {"ε": 0.4}, changes=CHANGES)
    assert abs(run.result().traces["mean"] - whole.traces["mean"]).max() < 0.01


def test_the_sweep():
    sweep = appd.load_sweep(FOLDER / "sweep.nc")
    again = appd.sweep(FOLDER / "model.toml", 2, {"k": [-1, 0.02]})
    assert sweep["status"].values.tolist() == ["failed", "done"]
    assert np.allclose(sweep["mean"], again["mean"], atol=0.01, equal_nan=True)


def test_the_lesson():
    lesson = read_lesson(FOLDER / "lesson.toml")
    assert (lesson.title, lesson.order, lesson.steps[0].title) == ("Coupling off", 9, "Drifting apart")


def test_the_link():
    scenario, problems = read_fields(split_link(LINK))
    setup, display = scenario.setup, scenario.display
    assert problems == []
    assert (setup.spec.text, setup.changes) == ((FOLDER / "model.toml").read_text("utf-8"), CHANGES)
    assert (setup.parameters["ε"], setup.cells, setup.settings.tolerance) == (0.4, 500, 2)
    assert setup.mixtures[0].centers.tolist() == [[1, 0]]
    assert (display.axes, display.layers, display.log) == ((1, 0), ("density", "nullclines"), False)
    assert (scenario.until, scenario.speed, scenario.ghost.setup.parameters["k"]) == (4, 2, 0.05)


@pytest.mark.slow
def test_the_page_opens_the_link_and_the_run(open_tab):
    tab = open_tab(LINK)
    assert tab.ended() == 4
    tab.upload(FOLDER / "run.nc")
    tab.wait("clock() == 2 && state.values.g == 1")
