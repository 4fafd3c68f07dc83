import itertools
import signal

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers
from playwright.sync_api import expect

import appd_core as appd
from tests.support.browser import COMPILE_MS, Tab, chromium, serve
from tests.support.headless import Clock, HeadlessTab

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it, and so would children
expect.set_options(timeout=COMPILE_MS)  # sweeps and exports run at low priority, which a busy computer starves
# Hypothesis draws constants from whatever modules are imported, so its examples would depend on the tests' order.
providers.HypothesisProvider._local_constants = providers.Constants()  # noqa: SLF001
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.register_profile("long", deadline=None, database=None, max_examples=3000)
settings.load_profile("seeded")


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
    with serve(folder / "log", APPD_LESSONS=str(folder)) as server:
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
    clock, tabs = Clock().replace(monkeypatch), []

    def open_one(address="", framed=False):
        tabs.append(HeadlessTab(clock, address, framed))
        return tabs[-1]

    yield open_one
    for tab in tabs:
        tab.close()
