"""The ends of every slider, stiff models, and the page when a run or its user misbehaves."""

import itertools
import re
import warnings

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.integrate import solve_ivp

import appd_core as appd
from app.scenario import packed
from appd_core._model.model import built_in_models, spec_of
from tests.support.monkey import Monkey

RUNAWAY = 3000  # particles


def corners(model):
    sliders = {name: each for name, each in spec_of(model).parameters.items() if each.in_sight}
    ends = [each.choices.values() or each.range for each in sliders.values()]
    return [dict(zip(sliders, values, strict=True)) for values in itertools.product(*ends)]


@pytest.mark.parametrize("options", [{}, {"method": "direct", "cells": 1000}], ids=["tuned", "direct"])
@pytest.mark.parametrize("name", built_in_models())
def test_every_corner_of_the_sliders(name, options):
    if name == "rossler":  # in its chaos the particles do drift by 2 % from the cells
        warnings.simplefilter("ignore", appd.AccuracyWarning)
    model = appd.load_model(name)
    assert len(corners(model)) >= 4
    for parameters in corners(model):
        traces = appd.simulate(model, 100, parameters, **options).traces
        assert all(np.isfinite(each).all() for each in traces.values()), parameters
        assert abs(traces["mass"] - 1).max() < 1e-9, parameters
        assert traces["dropped"].max() < 1e-6, parameters
        assert traces["particles"].max() < RUNAWAY * traces.sizes.get("node", 1), parameters


@pytest.mark.parametrize("options", [{}, {"method": "direct", "cells": 16}], ids=["particles", "cells"])
def test_a_stiff_model_is_followed(options):
    start = appd.Mixture([1], [[2, 0]], np.zeros((1, 2, 2)))
    traces = appd.simulate("van_der_pol", 200, {"mu": 100, "k": 0, "alpha": 0}, start, record_every=1, **options).traces
    exact = solve_ivp(
        lambda _, x: [100 * (x[0] - x[0] ** 3 / 3 - x[1]), x[0] / 100],
        (0, 200),
        [2, 0],
        "Radau",
        traces["time"].values,
        rtol=1e-9,
        atol=1e-9,
    )
    assert np.ptp(exact.y[0]) > 3.5
    assert np.percentile(abs(traces["mean"].values - exact.y.T), 98) < 0.01


def test_coarser_particles_are_told_on_the_result_and_the_page(open_tab):
    with warnings.catch_warnings(action="ignore"):
        assert appd.simulate("van_der_pol", 5, max_particles=30).coarsened
    assert not appd.simulate("van_der_pol", 5).coarsened
    expect(open_tab("?numerics=max_particles:30").page.locator("#status")).to_contain_text("coarser ones than usual")


def test_the_page_doubts_a_coarse_run_and_refines_it(open_tab):
    tab = open_tab("?numerics=tolerance:300&speed=max&until=60&shift=5:x1:0.5")
    mark, notice = tab.page.locator("#check"), tab.page.locator("#doubt")
    assert tab.ended() == 60
    expect(mark).to_have_text("In doubt")
    expect(notice).to_contain_text("This run may be wrong: from t = ")
    tab.click("Refine the run")
    expect(mark).to_have_text("✓ Checked")
    assert tab.settle() == 60
    expect(notice).to_be_hidden()
    expected = appd.simulate("van_der_pol", 60, changes=[appd.Shift(5, {"x1": 0.5})]).final.mean()[0]
    assert tab.array("mean", "run", "y")[-1] == pytest.approx(expected, abs=1e-5)


def test_the_page_gives_the_published_rules_a_figure_and_checks_the_cells_step(open_tab, tmp_path):
    tab = open_tab("?model=hodgkin_huxley&method=published&speed=max&until=60")
    tab.ended()
    assert 0.3 <= float(tab.page.locator("#check").inner_text().split()[1]) <= 30
    expect(tab.page.locator("#doubt")).to_be_hidden()
    tab.download("Run (NetCDF)").save_as(tmp_path / "run.nc")
    assert appd.load_run(tmp_path / "run.nc").result().accuracy_warning == ""
    tab.choose("Method", "Direct: every cell")
    expect(tab.page.locator("#check")).to_be_hidden()  # the new run waits at its start
    tab.click("Play")
    expect(tab.page.locator("#check")).to_have_text("✓ Checked")
    expect(tab.page.locator("#check")).to_have_attribute("aria-description", re.compile("^A small copy of the run"))


def test_the_page_doubts_a_long_step_and_shortens_it(open_tab):
    tab = open_tab("?alpha=0&k=0&method=direct&numerics=tolerance:1e6:step:0.4&speed=max&until=50")
    assert tab.ended() == 50
    expect(tab.page.locator("#doubt")).to_contain_text("the step of 0.4 is too long")
    expect(tab.page.locator("#doubt").get_by_role("button")).to_have_count(2)  # the remedy, and the one that closes it
    tab.click("Shorten the step")
    expect(tab.page.locator("#check")).to_have_text("✓ Checked")
    expect(tab.page.locator("#doubt")).to_be_hidden()


@pytest.mark.parametrize(("rate", "cause"), [("y^2", "y changes too fast"), ("sqrt(y) - 2", "y is not a number")])
def test_the_page_stops_at_a_fault_keeps_the_run_and_restarts(open_tab, rate, cause):
    text = f'step = 0.025\nvariables.y.rate = "{rate}"\nstarts.one.centers = [[1]]'
    tab = open_tab("?source=" + packed({"text": text, "name": "Faulty", "estimates": ""}))
    expect(tab.page.get_by_role("alert")).to_contain_text(cause)
    stopped = tab.ended()
    expect(tab.page.get_by_role("alert")).to_contain_text(f"after t = {stopped:g}:")
    assert tab.array("mean", "run", "x")[[0, -1]] == pytest.approx([0, stopped], abs=0.06)
    tab.click("Restart")
    tab.wait("clock() == 0")


def test_pause_and_restart_answer_in_a_stiff_run_that_would_never_end(open_tab):
    tab = open_tab("?mu=100&speed=max&method=published")
    assert tab.pause() > 0
    tab.click("Restart")
    tab.wait("clock() == 0")


def test_random_use_leaves_no_exception(tab):
    """The fixture looks at the console and the log. `python -m benchmarks --only monkey` goes on for five minutes."""
    monkey = Monkey(tab, seed=1)
    for _ in range(150):
        monkey.act()
    assert tab.read("state.obeyed") > 30
    monkey.leave()
