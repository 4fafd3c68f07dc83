import itertools
import os
import signal

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers
from playwright.sync_api import expect

import appd_core as appd
from app.live import children, compiling
from appd_core._compile.kernel import loaded_kernels
from tests.support.browser import COMPILE_MS, Tab, chromium, panel_after, serve
from tests.support.headless import Clock, HeadlessTab

# For the workers and all that tests start. BLAS's threads spin after its import and each call, on other tests' cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it, and so would children
expect.set_options(timeout=COMPILE_MS)  # on a busy computer, any step may take long
# Hypothesis draws constants from whatever modules are imported, so its examples would depend on the tests' order.
providers.HypothesisProvider._local_constants = providers.Constants()  # noqa: SLF001
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.register_profile("long", deadline=None, database=None, max_examples=3000)
settings.load_profile("seeded")

# The kinds of child process that tests wait for. At their usual low priority, the other tests would starve them.
AWAITED = ("compile", "file", "sweep")


@pytest.fixture(autouse=True)
def _room_for_models(monkeypatch):
    """Keep the models of earlier tests from counting toward a server's limit."""
    monkeypatch.setattr(compiling, "MOST_MODELS", compiling.MOST_MODELS + len(loaded_kernels()))


@pytest.fixture
def model_from(tmp_path):
    numbers = itertools.count()

    def load(text):
        path = tmp_path / f"model{next(numbers)}.toml"
        path.write_text(text, encoding="utf-8")
        return appd.load_model(path)

    return load


@pytest.fixture(scope="module")
def browser(request):
    assert "not slow" not in request.config.option.markexpr, "mark this test as slow, since it starts a browser"
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    command = panel_after(f"from appd_core.app.live import children; children.URGENT = {AWAITED}")
    with serve(folder / "log", command, APPD_LESSONS=str(folder)) as server:
        yield server


@pytest.fixture
def open_tab(browser, server):
    tabs = []

    def open_one(link="", **options):
        tabs.append(Tab(browser, server.url + link, **options))
        tabs[-1].wait("clock() > 0")
        return tabs[-1]

    yield open_one
    for tab in tabs:
        tab.page.close()
    assert [fault for tab in tabs for fault in tab.faults] == []
    assert "Traceback" not in server.log.read_text()


@pytest.fixture
def tab(open_tab):
    return open_tab()


@pytest.fixture
def open_headless(monkeypatch):
    monkeypatch.setattr(children, "URGENT", AWAITED)
    clock, tabs = Clock().replace(monkeypatch), []

    def open_one(address="", framed=False):
        tabs.append(HeadlessTab(clock, address, framed))
        return tabs[-1]

    yield open_one
    for tab in tabs:
        tab.close()
