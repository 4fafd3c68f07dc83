"""Networks on the page, without a browser."""

import base64

import numpy as np
import pytest

import appd_core as appd
from tests.formats.test_matrices import LAYOUTS, TEXT
from tests.support import forms
from tests.support.runs import of_nodes

pytestmark = pytest.mark.slow


def test_a_pulse_goes_to_the_node_in_view_or_to_all_and_the_link_replays_it(open_headless):
    tab = open_headless("?model=travelling_wave&pacemaker=0")
    tab.send("node", "5")
    tab.send(*forms.pulse("I", "1", "2"))
    tab.play_until(4)
    tab.send("to_all_nodes", "on")
    tab.send(*forms.pulse("I", "-0.1", "1"))
    tab.play_until(7)
    tab.send("play")
    first, second = changes = tab.scenario.setup.changes
    assert (first.nodes, second.nodes) == ((5,), None)
    means = of_nodes(tab.scenario.setup.spec, tab.traces(), "M")
    assert means[-1].argmax() in (4, 5, 6)
    assert means[:, 12].max() < -1
    again = open_headless(tab.address)
    assert again.scenario.display.node == 5
    assert np.array_equal(of_nodes(again.scenario.setup.spec, again.traces(), "M"), means)
    right = appd.simulate("travelling_wave", tab.scenario.moment, {"pacemaker": 0}, changes=changes)
    assert means[-1] == pytest.approx(right.traces["M"].values[-1], abs=1e-5)


def test_the_page_asks_for_a_file_and_its_link_carries_the_numbers(open_headless, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "weights.txt").write_text(LAYOUTS["spaces"])
    tab = open_headless()
    tab.send("apply", TEXT)
    assert tab.scenario.setup.spec.network is None
    assert "weights.txt" in str(tab.state)
    tab.send("upload", "weights.txt", base64.b64encode(b"1 2 3\n4 5 6\n7 8 9").decode())
    for each in (tab, open_headless(tab.address)):
        assert each.scenario.setup.spec.network.matrices["W"][1].tolist() == [4, 5, 6]


def test_a_server_refuses_too_many_nodes(open_headless):
    tab = open_headless()
    tab.send("apply", "[network]\nnodes = 101\n[variables.x]\nrate = '-x'")
    assert "at most 100 nodes" in str(tab.state)
    assert tab.scenario.setup.spec.network is None
