"""Networks on the page, without a browser."""

import base64

import numpy as np
import pytest

import appd_core as appd
from appd_core._model.model import Model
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


COUNTED = """
step = 0.05
[parameters]
I = 0
[network]
nodes = 3
values.drive = { file = "drive.csv" }
matrices.W = { file = "weights.csv" }
[population]
M = "mean(x)"
heard = "weighted_sum(W, M)"
[variables.x]
rate = "I + drive + heard - x"
view = [-1, 4]
[starts.rest]
centers = [[0]]
sd = [0.1]
[tuning]
split = 1
"""
DRIVE = "node,drive\nc,0\na,1\nb,0"
WEIGHTS = ",b,c,a\nb,0,0,0.5\nc,0.25,0,0\na,0,0,0"
IN_ORDER = [[0, 0, 0.25], [0, 0, 0], [0, 0.5, 0]]  # of the drive's labels


def upload(tab, name, text):
    tab.send("upload", name, base64.b64encode(text.encode()).decode())


def weights(tab):
    return tab.scenario.setup.spec.network.matrices["W"].tolist()


@pytest.fixture
def counted(open_headless):
    tab = open_headless()
    for name, text in (("counted.toml", COUNTED), ("weights.csv", WEIGHTS), ("drive.csv", DRIVE)):
        upload(tab, name, text)
    assert weights(tab) == IN_ORDER
    return tab


def test_labels_still_line_files_up_after_a_reload(counted, open_headless):
    again = open_headless(counted.address)
    upload(again, "weights.csv", WEIGHTS.replace("0.5", "0.75"))
    assert weights(again) == [*IN_ORDER[:2], [0, 0.75, 0]]
    again.send("apply", COUNTED.replace("weights.csv", "copy.csv"))
    upload(again, "copy.csv", WEIGHTS)
    assert weights(again) == IN_ORDER


@pytest.mark.parametrize("other", [WEIGHTS.replace("0.5", "0.75"), "1 2\n3 4"], ids=["undone", "refused"])
def test_an_edit_keeps_the_matrix_that_runs(counted, other):
    upload(counted, "weights.csv", other)
    if weights(counted) != IN_ORDER:
        counted.send("undo")
    counted.send("apply", edited := COUNTED.replace("- x", "- 2*x"))
    assert weights(counted) == IN_ORDER
    assert counted.scenario.setup.spec.text == edited


def test_a_file_of_another_name_is_answered_with_those_that_are_needed(open_headless):
    tab = open_headless()
    upload(tab, "counted.toml", COUNTED)
    upload(tab, "matrix.csv", WEIGHTS)
    assert "names no `matrix.csv`. This network needs `drive.csv` and `weights.csv`" in tab.state["notice"]["text"]


def test_a_nodes_own_value_is_shown_and_kept_until_it_is_reset(counted):
    def steady_means():
        counted.play_until(counted.scenario.moment + 15)
        return of_nodes(counted.scenario.setup.spec, counted.traces(), "M")[-1]

    def right(*currents):
        return pytest.approx(np.linalg.solve(np.eye(3) - IN_ORDER, np.add([0, 1, 0], currents)), abs=2e-3)

    counted.play_until(1)
    counted.send("node", "2")
    counted.send(*forms.drive("ramp", "I", "2", "1"))
    assert steady_means() == right(0, 0, 2)
    assert counted.state["nodeValues"] == "I = 2 at node 2"
    counted.send("restart")
    assert steady_means() == right(0, 0, 2)
    counted.send("to_all_nodes", "on")
    counted.send(*forms.drive("ramp", "I", "2", "200"))  # from where each node is
    assert steady_means()[2] == pytest.approx(2.5 + 0.5 * 0.13, abs=0.02)
    counted.send("undo")
    counted.send("reset")
    assert steady_means() == right(0, 0, 0)
    assert counted.state["nodeValues"] == ""


def test_a_sweep_keeps_a_nodes_own_value(counted):
    counted.play_until(1)
    counted.send("node", "2")
    counted.send(*forms.drive("ramp", "I", "2", "1"))
    counted.play_until(3)
    setup = counted.session.controls.standing
    assert setup.changes == (appd.Change(0, {"I": 2}, nodes=(2,)),)
    swept = appd.sweep(Model(setup.spec), 20, {"I": [0, 1]}, changes=setup.changes)
    right = [np.linalg.solve(np.eye(3) - IN_ORDER, [each, each + 1, 2]) for each in (0, 1)]
    assert swept["M"].isel(time=-1).values == pytest.approx(np.array(right), abs=2e-3)
