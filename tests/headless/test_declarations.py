"""Commands, traces and layers declare themselves, and the page and its links offer exactly what is declared."""

import base64
import html
import json
import re

import pytest

from app.commands.actions import Actions
from app.dashboard import Dashboard
from app.links.reading import read_fields, split_link
from app.transport import frontend
from appd_core._view.layers.catalogue import LAYERS
from appd_core._view.scripts import script_paths
from appd_core._view.traces.catalogue import TRACES

MENU_TRACES = [name for name, each in TRACES.items() if each.label]


@pytest.fixture(scope="module")
def markup():
    """Return the page's HTML, as the browser gets it."""
    constants = base64.b64decode(frontend.modules()["appd/constants"].partition(",")[2]).decode()
    return json.loads(re.search("^export const markup = (.*)", constants, re.M)[1])


def controls(markup, command):
    """List the value, label and help of each control that gives this command."""
    found = re.findall(rf'data-do="{command}" value="(\w+)"[^>]* aria-description="([^"]*)"> ?([^<]*)<', markup)
    return [(name, html.unescape(label), html.unescape(text)) for name, text, label in found]


def test_a_public_method_that_is_not_declared_is_refused(open_headless, monkeypatch):
    calls = []
    monkeypatch.setattr(Actions, "undeclared", lambda self: calls.append("actions"), raising=False)
    monkeypatch.setattr(Dashboard, "undeclared", lambda self: calls.append("dashboard"), raising=False)
    tab = open_headless("?run.paused=0")
    for name in ("undeclared", "follow_scenario", "result", "_show", "show", "_reset", "__init__"):
        tab.send(name)
        assert tab.notice == f"Not done: there is no action `{name}`"
    assert calls == []
    tab.send("value", "k", "0.3")
    assert (tab.notice, tab.values["k"]) == ("", 0.3)
    tab.send("reset")
    assert (tab.notice, tab.values["k"]) == ("", 0.1)


def test_every_control_gives_a_declared_command(open_headless, markup):
    scripts = "".join(path.read_text("utf-8") for path in script_paths().values())
    given = {*re.findall(r'data-do="(\w+)"', markup), *re.findall(r'\bsend\("(\w+)"', scripts)}
    assert given - open_headless("?run.paused=0").session.commands.keys() == {"value", "reset"}  # the dashboard's own


def test_every_trace_and_layer_has_its_control(markup):
    menu = markup[markup.index('<div popover id="show"') : markup.index('<div popover id="about"')]
    above_the_plane = markup[markup.index('<figure id="plane"') : markup.index('<div id="traces"')]
    assert controls(menu, "trace") == [TRACES[name][:3] for name in MENU_TRACES]
    assert controls(menu, "layer") == [each[:3] for each in LAYERS.values() if not each.button]
    assert controls(above_the_plane, "layer") == [each[:3] for each in LAYERS.values() if each.button]


def test_no_name_is_taken_twice(markup):
    """The browser finds a trace's figure by its id, and the reason why a control is disabled by its value."""
    assert {name: markup.count(f' id="{name}"') for name in TRACES} == dict.fromkeys(TRACES, 1)
    names = [*LAYERS, *TRACES, "linear", "log", "on", "perturb", "restart"]
    assert len(set(names)) == len(names)


@pytest.mark.parametrize(("command", "names"), [("layer", list(LAYERS)), ("trace", MENU_TRACES)])
def test_every_trace_and_layer_survives_a_link(open_headless, command, names):
    tab = open_headless("?layers=&traces=&run.paused=0.5")
    for count, name in enumerate(names, 1):
        tab.send(command, name)
        tab.send("link")
        scenario, problems = read_fields(split_link(tab.state["link"]))
        assert (getattr(scenario.display, f"{command}s"), problems) == (tuple(names[:count]), [])


def test_every_trace_is_drawn_for_a_model_that_it_suits(open_headless):
    traces = ",".join([*MENU_TRACES, "population.X"])
    tab = open_headless(f"?traces={traces}&run.paused=0.5")
    unavailable = tab.state["switches"]["unavailable"]
    assert unavailable["rate"] == "This model counts no firing."
    assert [plot["name"] for plot in tab.frame["plots"][1:]] == [
        name for name in TRACES if name not in (*unavailable, "drives")
    ]
