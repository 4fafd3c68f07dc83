"""How long a user waits, each time in a new process."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.browser import Tab, chromium, serve

from .speed import Rows

TIMER = "import time; {}; began = time.perf_counter(); {}; print(time.perf_counter() - began)"


def _seconds(setup: str, statement: str, cache: str) -> float:
    command = [sys.executable, "-c", TIMER.format(setup, statement)]
    return float(subprocess.check_output(command, env=os.environ | {"APPD_CACHE_DIR": cache}))


def starting() -> Rows:
    with tempfile.TemporaryDirectory() as cache, chromium() as browser:
        imports = [_seconds("pass", "import appd_core", cache) for _ in range(5)]
        yield "import appd_core", f"{statistics.median(imports):.2f} s"
        for label in ("no cache", "a warm cache"):
            launched = time.perf_counter()
            with serve(Path(cache, "log"), APPD_CACHE_DIR=cache) as server:
                asked = time.perf_counter()
                tab = Tab(browser, server.url, frame_ms=0)
                tab.wait("state.frame")
                waited = time.perf_counter() - asked
                yield (
                    f"First frame, from {label}",
                    f"{waited:.1f} s, after {asked - launched:.1f} s for the server to start",
                )
                tab.page.close()
        setup = "import appd_core as appd; appd.simulate('van_der_pol', 1)"
        seconds = _seconds(setup, "appd.simulate('hodgkin_huxley', 1)", cache)
        yield "A new model's kernel (Hodgkin-Huxley)", f"{seconds:.1f} s"
