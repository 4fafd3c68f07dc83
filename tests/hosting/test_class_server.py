"""The page as a class's server offers it: with limits, under a prefix, and across a restart."""

import os
import time

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect
from scipy.io import savemat

import appd_core as appd
from app.live import compiling
from app.scenario import packed
from appd_core._compile import cache
from appd_core._model.model import spec_of
from appd_core._model.schema.reader import read_spec
from benchmarks.server import classroom as benchmarks
from tests.support.browser import APPD, ROOT, Tab, panel_after, serve
from tests.support.manual import examples

OWN = 'step = 0.1\nvariables.x.rate = "-1.25*x"\nstarts.one.centers = [[1]]'


@pytest.fixture(scope="module")
def classroom(tmp_path_factory):
    folder = tmp_path_factory.mktemp("classroom")
    (folder / "coupling_off.toml").write_text(*examples("docs/teaching.md", "toml"))
    options = ["--max-tabs", "1", "--no-editor", "--lessons", str(folder), "--prefix", "/course"]
    with serve(folder / "log", [*APPD, "serve", *options]) as server:
        yield server.url.replace("/app", "/course/app")
    assert "Traceback" not in server.log.read_text()


def test_a_tab_past_the_limit_is_told_and_gets_the_next_place(browser, classroom):
    first = Tab(browser, classroom + "?lesson=coupling_off")
    first.wait("clock() > 0 && state.lesson.title == 'Drifting apart'")
    second = Tab(browser, classroom)
    expect(second.page.locator("#connection")).to_contain_text("at its limit of 1 tabs")
    first.page.close()
    second.wait("clock() > 0")
    second.page.close()
    assert first.faults + second.faults == []


def test_with_the_editor_off_no_link_or_file_brings_a_model_in(browser, classroom):
    tab = Tab(browser, f"{classroom}?source={packed({'text': OWN, 'name': 'Mine', 'estimates': ''})}")
    for file in (None, "format_1/model.toml", "format_1/run.nc", "importers/relaxer.ode"):
        if file:
            tab.upload(ROOT / "tests" / file)
        expect(tab.page.get_by_role("alert")).to_contain_text("editor switched off")
        tab.click("Dismiss the notice")
    tab.wait("clock() > 0 && state.model.title == 'Van der Pol'")
    tab.click("Explore")
    assert tab.page.get_by_role("button", name="Edit the model").count() == 0
    tab.page.close()


def test_after_a_restart_the_page_says_so_and_comes_back_with_its_run(browser, tmp_path):
    with serve(tmp_path / "log") as server:
        tab = Tab(browser, server.url + "?model=hodgkin_huxley&plane=V,h")
        tab.wait("clock() > 1")
        tab.type("Noise k", "3e-5")
        tab.wait("clock() > marks().data.x[0] + 1")
        then, particles = tab.pause(), tab.array("plane", "particles", "y")
        tab.explore("Edit the model")
        tab.wait("page.editorText()")
        tab.box("Model file").fill("# half a thought")
    expect(tab.page.locator("#connection")).to_contain_text("connection to the server is lost")
    with serve(tmp_path / "log", port=server.port):
        expect(tab.page.locator("#status")).to_contain_text("The server is back")
        tab.wait(f"clock() == {then} && state.values.k == 3e-5 && !state.playing")
        assert np.array_equal(tab.array("plane", "particles", "y"), particles)
        expect(tab.box("Model file")).to_have_text("# half a thought")
        tab.page.close()


def test_several_server_processes_ask_for_nothing_outside(browser, tmp_path):
    with serve(tmp_path / "log", [*APPD, "serve", "--processes", "2", "--prefix", "/course"]) as server:
        for _ in range(5):  # a page and its socket meet different processes by chance
            tab = Tab(browser, server.url.replace("/app", "/course/app?equations=show"))
            tab.wait("clock() > 0 && $('#equations svg')")
            tab.page.close()
            assert tab.faults == []
        assert server.log.read_text().count("Bokeh app running at") == 2


def test_several_processes_get_equally_many_tabs_also_after_some_have_closed():
    def tabs_of(process):
        connections = getattr(process, "net_connections", None) or process.connections  # its name before psutil 6
        return {each.raddr.port for each in connections() if each.raddr} & ports.keys()

    with benchmarks.classroom(2) as (server, call):
        ports = {}
        for count in (8, 4):
            clients = call(benchmarks.connect_watchers(server.url, "?run.paused=0", count))
            ports |= {each.port: each for each in clients}
            first, second = psutil.Process(server.process.pid).children()
            assert [len(tabs_of(each)) for each in (first, second)] == [4, 4]
            call(benchmarks.disconnect([ports[port] for port in tabs_of(first)]))
            while tabs_of(first):
                time.sleep(0.05)
        call(benchmarks.disconnect(ports.values()))


@pytest.mark.parametrize(
    ("setting", "line"),
    [
        ("os.environ['APPD_ACCELERATOR'] = 'off'", "is off"),
        ("bokeh.__version__ = '4.0.0'", "does not know Bokeh 4.0.0"),
    ],
)
def test_without_the_accelerator_the_page_works_and_the_log_says_so(browser, tmp_path, setting, line):
    with serve(tmp_path / "log", panel_after(setting)) as server:
        tab = Tab(browser, server.url + "?lesson=clusters")
        tab.wait("clock() > 1")
        tab.type("Noise k", "3e-5")
        tab.wait("marks().labels.at(-1) == 'k = 3e-5'")
        assert tab.download("Traces (CSV)").path().read_text().startswith("time (ms),mean V (mV)")
        tab.page.close()
    assert (tab.faults, server.log.read_text().count(line)) == ([], 1)


def test_the_accelerator_knows_the_bokeh_in_use(tab, server):
    assert "accelerator writes frames straight to the socket" in server.log.read_text()


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        (
            "os.environ['APPD_MAX_TABS'] = '<b>x</b>'",
            "APPD_MAX_TABS must be a number such as 0.25 or 4e-5, not “<b>x</b>”",
        ),
        ("sys.modules['numba'] = None", "ModuleNotFoundError: import of numba"),
        (
            "bokeh.server.views.ws.WSHandler.get = lambda self: self.set_status(403)",
            "refused the connection. Start it with --origin 127.0.0.1:",
        ),
    ],
    ids=["a setting", "a library", "the origin"],
)
def test_a_page_that_cannot_start_says_why(browser, tmp_path, setting, cause):
    with serve(tmp_path / "log", panel_after(setting)) as server:
        tab = Tab(browser, server.url)
        expect(tab.page.get_by_role("alert")).to_contain_text(cause)
        tab.page.close()


def test_a_browser_that_lacks_something_is_told(browser, server):
    page = browser.new_page()
    page.add_init_script("delete window.matchMedia")
    page.goto(server.url)
    expect(page.get_by_role("alert")).to_contain_text("cannot start in this browser. ReferenceError: matchMedia")
    page.close()


def test_the_limits_on_cells_and_particles(open_tab, tmp_path):
    tab = open_tab("?cells=100001")
    expect(tab.page.get_by_role("alert")).to_contain_text("at most 100,000 cells, not 100,001")
    count = 50_001
    arrays = {"w_array": np.ones((1, count)), "x_array": np.ones((2, count)), "sigma_array": np.zeros((2, 2, count))}
    savemat(tmp_path / "many.mat", arrays)
    tab.upload(tmp_path / "many.mat")
    expect(tab.page.get_by_role("alert")).to_contain_text("at most 50,000 particles, not 50,001")


def test_the_limit_on_a_servers_models(monkeypatch):
    known = appd.load_model("van_der_pol")
    appd.simulate(known, 0)
    monkeypatch.setattr(compiling, "MOST_MODELS", 1)
    compiling.check_room(spec_of(known))
    with pytest.raises(ValueError, match="limit of 1 compiled models; restart"):
        compiling.check_room(read_spec(OWN, "Mine"))


def test_a_full_cache_drops_its_oldest_kernels_and_says_so(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "MOST_CACHED_KERNELS", 3)
    for age, name in enumerate("abcd"):
        for ending in ("velocity.0.code", "tuned.0.compiled"):
            (path := tmp_path / f"appd_kernel_{name}.{ending}").touch()
            os.utime(path, (1000 - age, 1000 - age))
    with caplog.at_level("INFO"):
        cache.trim_cache()
    assert sorted(path.name[12] for path in tmp_path.iterdir()) == [*"aabbcc"]
    assert "holds 3 kernels" in caplog.text
