"""Measure how long a user waits for a first result or a first frame, each time in a new process."""

import os
import statistics
import subprocess
import sys
import tempfile

from tests.support.browser import ROOT

from .speed import Rows

ROUNDS = 3
TIMER = "import time\n{}\nbegan = time.perf_counter()\n{}\nprint(time.perf_counter() - began)"
OPEN_BROWSER = """import contextlib, os, pathlib
from tests.support.browser import Tab, chromium, serve
stack = contextlib.ExitStack()
browser, log = stack.enter_context(chromium()), pathlib.Path(os.environ["APPD_CACHE_DIR"], "log")"""

Script = tuple[str, str]  # the setup, and the statement that is timed


def _first_result(method: str) -> Script:
    return "", f"import appd_core as appd; appd.simulate('hodgkin_huxley', 1, method='{method}')"


def _first_frame(method: str) -> Script:
    """Return a script that prints the time from the server's launch to the first frame, before it shuts down."""
    statement = f"""with stack:
    Tab(browser, stack.enter_context(serve(log)).url + "?method={method}").wait("state.frame")
    print(time.perf_counter() - began)"""
    return OPEN_BROWSER, statement


def _seconds(script: Script, cache: str) -> float:
    command, environment = [sys.executable, "-c", TIMER.format(*script)], {"APPD_CACHE_DIR": cache}
    return float(subprocess.check_output(command, cwd=ROOT, env=os.environ | environment).split()[0])


def _cold_seconds(script: Script) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return _seconds(script, cache)


def starting() -> Rows:
    """Yield the waits with an empty cache, each beside the direct method's, and then those with a warm cache."""
    for label, script in (("A script's first result", _first_result), ("The first frame", _first_frame)):
        rounds = [(_cold_seconds(script("tuned")), _cold_seconds(script("direct"))) for _ in range(ROUNDS)]
        seconds = statistics.median(tuned for tuned, _ in rounds)
        ratio = statistics.median(tuned / direct for tuned, direct in rounds)
        yield f"{label}, with an empty cache", f"{seconds:.1f} s, {ratio:.2f}× the direct method's"
    with tempfile.TemporaryDirectory() as cache:
        imports = [_seconds(("", "import appd_core"), cache) for _ in range(5)]
        yield "import appd_core", f"{statistics.median(imports):.2f} s"
        setup = "import appd_core as appd; appd.simulate('van_der_pol', 1)"
        for label, model in (("a known", "fitzhugh_nagumo"), ("a new", "hodgkin_huxley")):
            seconds = _seconds((setup, f"appd.simulate('{model}', 1)"), cache)
            yield f"Another model, with {label} number of variables", f"{seconds:.1f} s"
        _seconds(_first_frame("tuned"), cache)
        yield "The first frame, with a warm cache", f"{_seconds(_first_frame('tuned'), cache):.1f} s"
