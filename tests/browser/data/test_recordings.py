"""Drives, the actogram and the fit, in the browser."""

import pytest

from tests.support.browser import ROOT

pytestmark = pytest.mark.slow


def test_a_ramp_moves_its_slider_and_a_recording_drives_a_run_and_is_fitted(open_tab):
    tab = open_tab("?model=circadian&lux=0&start=together")
    tab.unfold("Disturb")
    tab.choose("Pulse", "Coupling c")
    tab.choose("Shape", "A ramp")
    tab.click("Start the ramp")
    tab.pause_when("state.frame.readings.driven.c > 0.005")
    shown = float(tab.box("Coupling c").input_value())
    assert shown == pytest.approx(tab.read("state.frame.readings.driven.c"), rel=1e-3)
    assert shown < 0.1
    tab.click("End drives")
    tab.wait("$('#end-drives').hidden && $('[data-name=c] input').value === '0'")

    tab.upload(ROOT / "tests/reference/recordings/watch.csv")
    tab.choose("Column", "White Light")
    assert tab.violations() == []
    tab.click("Use it")
    tab.wait("!state.recording")
    tab.tick("Actogram")
    tab.choose("Speed", "10×")
    tab.pause_when("clock() > 60")
    assert tab.array("drives", "run", "y").max() > 2000
    assert tab.pixels("actogram")[..., 3].mean() > 20

    tab.explore("Which parameters fit my data?")
    with tab.page.expect_file_chooser() as chooser:
        tab.click("Open…")
    chooser.value.set_files({"name": "x.csv", "mimeType": "text/csv", "buffer": b"t,x\n2,-1\n8,-0.5\n14,0.9\n20,0.5\n"})
    tab.click("Use it")
    tab.wait("$('#fit-samples').textContent === '4 samples, to t = 20 h'")
    tab.box("Find").fill("tau=20,30")
    tab.click("Find out")
    tab.wait("state.instrument?.stage === 'done' && state.values.tau !== '24.2'")
    assert f"τ = {tab.read('state.values.tau')}" in tab.read("$('#finding').textContent")
