"""The real page: the three instruments."""

import json

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support.formulas import exact_coupling


def test_a_bifurcation_diagram_opens_its_points_and_tuning_moves_the_slider(open_tab):
    tab = open_tab("?model=kuramoto&until=1")
    finding, form = tab.page.locator("#finding"), tab.page.locator("#instrument-form")
    tab.explore("Where does it synchronise?")
    tab.type("over", "0.5,0.8,1.2,2")
    tab.wait("state.instrument?.stage == 'done'")
    expect(finding).to_have_text("The transition is between K = 0.8 and 1.2. No hysteresis was found.")
    table = pd.read_csv(tab.download("CSV", menu=None).path())
    assert exact_coupling(table["measured"][3], 0.5) == pytest.approx(2, rel=0.02)
    assert json.loads(tab.download("Recipe", menu=None).path().read_bytes())["vary"] == {"K": [0.5, 0.8, 1.2, 2]}
    tab.page.locator(".point[aria-label$='at 1.2']").last.click()
    tab.wait("state.values.K == 1.2 && !state.views.study && clock() > 100")
    assert tab.array("numbers", "R", "y")[-1] == pytest.approx(table["measured"][6], abs=0.01)
    tab.pause()

    tab.explore("What coupling gives me this?")
    form.get_by_label("Target", exact=True).fill("0.7")
    tab.click("Find out")
    tab.wait("state.values.K != 1.2")
    assert float(tab.box("Coupling K").input_value()) == pytest.approx(exact_coupling(0.7, 0.5), rel=0.02)
    tab.type("Target", "2")
    expect(finding).to_contain_text("No value of K from")


def test_a_phase_response_can_be_stopped_and_its_point_opens_the_run_with_its_pulse(open_tab):
    tab = open_tab("?lesson=singularity&step=3&until=1")
    tab.click("Stop")
    expect(tab.page.locator("#finding")).to_have_text("Stopped.")
    tab.type("Phases", "7")
    tab.wait("state.instrument.stage == 'done'")
    expect(tab.page.locator("#finding")).to_contain_text("At phase 0.43 the amplitude falls")
    tab.page.locator("#charts figure").last.locator(".point[aria-label$='at 0.4286']").click()
    tab.wait("state.lesson && !state.views.study && marks().labels.length")
    assert tab.read("marks().data.x[0]") == pytest.approx(50.63, abs=0.05)
