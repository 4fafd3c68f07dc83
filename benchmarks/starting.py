"""How long a user waits, each time in a new process."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.support.browser import ROOT, chromium_path

from .release import Release
from .speed import Rows

ROUNDS = 3
TIMER = "import time\n{}\nbegan = time.perf_counter()\n{}\nprint(time.perf_counter() - began)"
FIRST_RESULT = "", "import appd_core as appd; appd.simulate('hodgkin_huxley', 1)"
FIRST_FRAME = (
    """import contextlib, os, pathlib
from tests.browser import Tab, chromium, serve
stack = contextlib.ExitStack()
browser, log = stack.enter_context(chromium()), pathlib.Path(os.environ["APPD_CACHE_DIR"], "log")""",
    """with stack:
    Tab(browser, stack.enter_context(serve(log)).url).wait("state.frame")
    print(time.perf_counter() - began)""",
)


def _seconds(setup: str, statement: str, cache: str, folder: Path = ROOT) -> float:
    command, environment = [sys.executable, "-c", TIMER.format(setup, statement)], {"APPD_CACHE_DIR": cache}
    return float(subprocess.check_output(command, cwd=folder, env=os.environ | environment).split()[0])


def _cold(script: tuple[str, str], folder: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return _seconds(*script, cache, folder)


def starting(release: Release | None) -> Rows:
    """A first frame's time is from the server's launch."""
    with sync_playwright() as playwright:  # the release looks for a browser in fewer places
        os.environ["CHROMIUM"] = chromium_path(playwright)
    for label, script in (("A script's first result", FIRST_RESULT), ("The first frame", FIRST_FRAME)):
        folders = [ROOT, release.folder] if release else [ROOT]
        rounds = [[_cold(script, folder) for folder in folders] for _ in range(ROUNDS)]
        seconds = statistics.median(each[0] for each in rounds)
        share = (
            f", {statistics.median(ours / theirs for ours, theirs in rounds):.2f} of the release's" if release else ""
        )
        yield f"{label}, with an empty cache", f"{seconds:.1f} s{share}"
    with tempfile.TemporaryDirectory() as cache:
        imports = [_seconds("", "import appd_core", cache) for _ in range(5)]
        yield "import appd_core", f"{statistics.median(imports):.2f} s"
        setup = "import appd_core as appd; appd.simulate('van_der_pol', 1)"
        for label, model in (("a known", "fitzhugh_nagumo"), ("a new", "hodgkin_huxley")):
            seconds = _seconds(setup, f"appd.simulate('{model}', 1)", cache)
            yield f"Another model, with {label} number of variables", f"{seconds:.1f} s"
        _seconds(*FIRST_FRAME, cache)
        yield "The first frame, with a warm cache", f"{_seconds(*FIRST_FRAME, cache):.1f} s"
