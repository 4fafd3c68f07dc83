"""Every later version must open these files. Never write them anew: add a folder for a new format."""

from pathlib import Path

import numpy as np
import pytest
import xarray

import appd_core as appd
from app.links.lessons import read_lesson
from app.links.reading import read_fields, split_link

FOLDER = Path(__file__).parents[1] / "format_2"
MODEL, CONVERTED = FOLDER / "model.toml", FOLDER / "converted.toml"
CHANGES = (appd.Change(1, {"K": 2}), appd.Pulse(1.5, {"lag": 0.5}, 1), appd.Shift(3, {"A.theta": 0.5}))
RUNS = {
    "groups.nc": (MODEL, {"parameters": {"width": 0.3}, "changes": CHANGES}),
    "cells.nc": (MODEL, {"changes": CHANGES, "method": "direct", "cells": 200, "seed": 3}),
    "published.nc": ("van_der_pol", {"method": "published", "tolerance": 10}),
    "converted.nc": (CONVERTED, {"parameters": {"molecular_noise": 0.1}}),
}
SWEEP = CONVERTED, 2, {"noise": [0, 2], "supply": [50, 100]}
LINK = (FOLDER / "link.txt").read_text("utf-8").strip()


@pytest.mark.slow
def test_the_models():
    model, converted = appd.load_model(MODEL), appd.load_model(CONVERTED)
    assert (model.variables, model.parameters) == (("A.theta", "B.v"), {"omega": 2, "width": 0.2, "K": 1, "lag": 0.25})
    assert appd.simulate(converted, 2).final.mean() == pytest.approx([100 - 80 / np.e])


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_a_run_keeps_its_past_and_carries_on(name):
    (model, options), run, stored = RUNS[name], appd.load_run(FOLDER / name), xarray.load_dataset(FOLDER / name)
    assert (run.time, run.changes) == (2, options.get("changes", ()))
    for trace, values in run.result().traces.items():
        assert values.equals(stored[trace])
    run.run_until(4)
    whole = appd.simulate(model, 4, **options).traces
    for trace in ("mean", "sd"):
        assert abs(run.result().traces[trace] - whole[trace]).max() < 0.02


def test_the_sweep():
    sweep, again = appd.load_sweep(FOLDER / "sweep.nc"), appd.sweep(*SWEEP, carry=True)
    assert sweep["status"].values.tolist() == [["done", "done"]] * 2
    assert np.allclose(sweep["mean"], again["mean"], atol=0.01, equal_nan=True)


def test_the_lesson():
    lesson = read_lesson(FOLDER / "lesson.toml")
    assert (lesson.title, lesson.steps[0].title) == ("A level from theory", "Locking")


def test_the_link():
    scenario, problems = read_fields(split_link(LINK))
    setup = scenario.setup
    assert (problems, setup.spec.text, setup.changes) == ([], MODEL.read_text("utf-8"), CHANGES)
    assert (setup.parameters["width"], scenario.until, scenario.display.traces) == (0.3, 4, ("mean", "population.late"))


@pytest.mark.slow
def test_the_page_opens_the_link_and_the_run(open_tab):
    tab = open_tab(LINK)
    assert tab.ended() == 4
    tab.upload(FOLDER / "groups.nc")
    tab.wait("clock() == 2 && state.values.K == 2")
