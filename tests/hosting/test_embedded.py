"""The dashboard in Chromium, inside a user's own program: a layout, a script's server, and JupyterLab."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import panel
import pytest
from playwright.sync_api import expect

from tests.support.browser import COMPILE_MS, PANEL, Tab, end, free_port, serve

LAYOUT = """
import panel as pn
import appd_core as appd

first = appd.Dashboard("van_der_pol", parameters={"k": 0.05}, start="opposed")
second = appd.Dashboard("hodgkin_huxley", width=500, height=680)
heard = pn.pane.Str("nothing")
first.parameters.param.watch(lambda event: setattr(heard, "object", f"heard alpha {event.new:g}"), "alpha")
first.param.watch(lambda event: setattr(heard, "object", f"heard {event.new.name}"), "model")

def button(name, action):
    widget = pn.widgets.Button(name=name)
    widget.on_click(lambda _: action())
    return widget

def report():
    last = first.result().traces.isel(time=-1)
    heard.object = f"result {float(last['time']):g} {float(last['mean'][0]):.4f}"

tools = pn.Row(
    button("Raise k", lambda: setattr(first.parameters, "k", 0.3)),
    button("Report", report),
    button("Wells", lambda: setattr(first, "model", "double_well")),
    pn.widgets.TextInput(placeholder="Notes"),
    heard,
)
layout = pn.Column(tools, pn.Row(first, second, sizing_mode="stretch_width"), sizing_mode="stretch_width")
"""
SHARED = """
import sys
import panel as pn
import appd_core as appd

dashboard, port = appd.Dashboard(height=500), int(sys.argv[-1])
server = pn.serve({"app": dashboard}, port, "127.0.0.1", websocket_origin=f"127.0.0.1:{port}", show=False, start=False)
server.start()
print("app running at", flush=True)
server.io_loop.start()
"""


def part(tab, number):
    return tab.page.locator("#frame").nth(number)


def check_python_and_the_page_hear_each_other(tab):
    """On the layout above."""
    tab.wait("dashboards.length == 2 && dashboards.every(({state}) => state.frame?.readings.time > 0)")
    tab.read("use(dashboards.findIndex(({state}) => state.model.title == 'Van der Pol'))")
    first = part(tab, 0)
    expect(first.get_by_role("textbox", name="Noise k")).to_have_value("0.05")
    tab.click("Raise k")
    tab.wait("marks().labels[0] == 'k = 0.3'")
    expect(first.get_by_role("slider", name="Noise k")).to_have_value("0.3")
    tab.type("Coupling α", "0.25")
    expect(tab.page.get_by_text("heard alpha 0.25")).to_be_visible()
    first.get_by_role("button", name="Pause").click()
    tab.ended()
    tab.click("Report")
    # An embedded page is not told which frame is the last, and a notebook may deliver that one late.
    reported = float(tab.page.get_by_text(re.compile(r"^result \d")).inner_text().split()[1])
    now = tab.wait(f"Math.abs(clock() - {reported}) < 0.001 && clock()").json_value()
    recorded = f"{tab.array('mean', 'run', 'y')[-1]:.4f}" if round(now / 0.025) % 2 == 0 else ""
    expect(tab.page.get_by_text(f"result {now:g} {recorded[:-1]}")).to_be_visible()
    tab.page.keyboard.press("Escape")
    first.get_by_role("button", name="Show").click()
    first.get_by_role("checkbox", name="Equations").click()
    tab.page.keyboard.press("Escape")
    expect(first.get_by_role("math").locator("svg").first).to_be_visible()


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / "app.py").write_text(LAYOUT + "layout.servable(title='Mine')", "utf-8")
    with serve(folder / "log", [*PANEL[:-1], "app.py"], folder=folder) as server:
        yield server
    assert "Traceback" not in server.log.read_text()


@pytest.fixture
def own_tab(browser, own_server):
    tab = Tab(browser, own_server.url, 1700, 800)
    yield tab
    tab.page.close()
    assert tab.faults == []


def test_in_a_layout_python_and_the_page_hear_each_other(own_tab):
    check_python_and_the_page_hear_each_other(own_tab)
    own_tab.click("Wells")
    expect(part(own_tab, 0).locator("h1")).to_have_text("Double well")
    part(own_tab, 0).get_by_role("combobox", name="Model").select_option("fitzhugh_nagumo")
    expect(own_tab.page.get_by_text("heard FitzHugh-Nagumo")).to_be_visible()


def test_two_on_a_page_leave_each_other_and_the_page_alone(own_tab):
    tab = own_tab
    tab.wait("dashboards.length == 2 && dashboards.every(({state}) => state.frame?.readings.time > 0)")
    assert tab.page.title() == "Mine"
    assert tab.page.get_by_role("button", name="Lessons").count() == 0
    tab.page.get_by_placeholder("Notes").press_sequentially("s d")
    part(tab, 1).locator("h1").click()
    tab.page.keyboard.press("d")
    tab.page.keyboard.press("Space")
    expect(part(tab, 1).locator("#play")).to_have_text("Play")
    expect(part(tab, 0).locator("#play")).to_have_text("Pause")
    assert [part(tab, n).get_attribute("data-theme") for n in (0, 1)] == ["light", "dark"]
    part(tab, 0).get_by_role("button", name="Explore").click()
    menu, frame = part(tab, 0).locator("#explore").bounding_box(), part(tab, 0).bounding_box()
    assert frame["x"] < menu["x"] < menu["x"] + menu["width"] < frame["x"] + frame["width"]
    assert all(part(tab, n).locator("#plane canvas").first.bounding_box()["width"] > 250 for n in (0, 1))


def test_one_dashboard_in_two_tabs_and_after_a_reload(browser, tmp_path):
    with serve(tmp_path / "log", [sys.executable, "-c", SHARED]) as server:
        first, second = (Tab(browser, server.url) for _ in range(2))
        first.wait("clock() > 1")
        first.type("Noise k", "0.2")
        expect(second.box("Noise k")).to_have_value("0.2")
        second.click("Pause")
        second.wait("state.frame.readings.playing === false")
        now = second.ended()
        second.page.close()
        first.page.reload()
        first.wait(f"clock() == {now} && state.values.k == 0.2")
        first.page.close()
    assert first.faults + second.faults == []
    assert "Traceback" not in server.log.read_text()


@pytest.fixture
def jupyter(tmp_path):
    port, log = free_port(), tmp_path / "log"
    options = {
        "ServerApp": {"ip": "127.0.0.1", "port": port, "open_browser": False, "allow_root": True},
        "IdentityProvider": {"token": "test"},
        "LabApp": {
            "news_url": None,
            "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
            "extension_manager": "readonly",
        },
    }
    (tmp_path / "config.json").write_text(json.dumps(options))
    folders = {name: str(tmp_path / name) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")}
    command = [sys.executable, "-m", "jupyterlab", "--config", str(tmp_path / "config.json")]
    with log.open("w") as output:
        process = subprocess.Popen(command, cwd=tmp_path, env=os.environ | folders, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + COMPILE_MS / 1000
        while "is running at" not in log.read_text():
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()  # noqa: PT018
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}/lab/tree/notes.ipynb?token=test"
    finally:
        end(process)


def answer_from_the_installed_panel(route):
    path = Path(panel.__file__).parent / "dist" / urlsplit(route.request.url).path.partition("/dist/")[2]
    route.fulfill(path=path)


@pytest.mark.parametrize("comms", ["default", "ipywidgets"])  # the second goes through jupyter_bokeh, as VS Code does
def test_in_jupyterlab(browser, jupyter, tmp_path, comms):
    sources = [f"import panel as pn\npn.extension(inline=True, comms={comms!r})", LAYOUT + "layout"]
    sources.append("first.parameters.mu = 2.5")
    blank = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
    notebook = {"nbformat": 4, "nbformat_minor": 4, "cells": [blank | {"source": each} for each in sources]}
    notebook["metadata"] = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    (tmp_path / "notes.ipynb").write_text(json.dumps(notebook))
    tab = Tab(browser, jupyter, 2000, 1700)
    cells = tab.page.locator(".jp-CodeCell")
    if comms == "ipywidgets":  # Panel then fetches its own panes' style sheets, and may hide a pane until they come
        tab.page.route("https://cdn.holoviz.org/panel/**", answer_from_the_installed_panel)

    def run_cell(number):
        cells.nth(number).locator(".jp-InputPrompt").click()
        tab.page.keyboard.press("Control+Enter")
        expect(cells.nth(number).locator(".jp-InputPrompt")).to_have_text(f"[{number + 1}]:")

    expect(tab.page.get_by_text("| Idle")).to_be_visible()
    run_cell(0)
    tab.wait("window.Bokeh?.Panel")
    run_cell(1)
    check_python_and_the_page_hear_each_other(tab)
    part(tab, 0).locator("h1").click()
    tab.page.keyboard.type("dd ")  # which would delete a cell
    tab.wait("state.playing")
    run_cell(2)
    tab.wait("marks().labels.at(-1) == 'μ = 2.5'")
    assert cells.count() == 3
    cells_file = tmp_path / "cells.csv"  # of 9.9 MB, so that its base64 is more than one of Jupyter's messages holds
    cells_file.write_text("x1,x2,note\n" + f"1.5,0,{'a' * 9900}\n" * 999)
    part(tab, 0).locator("#upload").set_input_files(cells_file)
    expect(part(tab, 0).get_by_role("combobox", name="Start")).to_contain_text("cells", timeout=COMPILE_MS)
    tab.page.close()
    # An older Panel, and any under jupyter_bokeh, asks its makers' site for its own style sheets. We do without them.
    versions = r"1\.[789]" if comms == "default" else r"1\.\d+"
    panels = re.compile(rf"https://cdn\.holoviz\.org/panel/{versions}\..*\.css|.*ERR_NAME_NOT_RESOLVED")
    assert [fault for fault in tab.faults if not panels.match(fault)] == []
