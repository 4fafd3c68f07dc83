"""Measure memory and threads as tabs open and close, and test the page under long random use."""

import time

import psutil

from tests.support.browser import Tab, chromium
from tests.support.monkey import Monkey

from ..speed import Rows
from .classroom import NOISES, classroom, connect_users, disconnect

AT_ONCE, IN_ALL = 20, 200  # tabs
EXPIRY_SECONDS = 45  # until Bokeh has dropped a closed tab's session, and Panel has collected it
SOAK_MINUTES, SOAK_SAMPLES = 30, 6
MONKEY_SECONDS = 300


def _megabytes(*processes: psutil.Process) -> float:
    return float(sum(each.memory_info().rss for each in processes) / 1e6)


def memory() -> Rows:
    """Yield the server's memory after many tabs have closed, and the memory of one tab with a full history."""
    models = [*NOISES] * (AT_ONCE // 2)
    with classroom() as (server, call):
        process = psutil.Process(server.process.pid)

        def settled() -> str:
            time.sleep(EXPIRY_SECONDS)
            return f"{_megabytes(process):.0f} MB, {process.num_threads()} threads"

        call(disconnect(call(connect_users(server.url, [*NOISES]))))
        yield "The server, after one tab of each model", settled()
        before = _megabytes(process)
        for opened in range(AT_ONCE, IN_ALL + 1, AT_ONCE):
            call(disconnect(call(connect_users(server.url, models))))
            if opened % (2 * AT_ONCE) == 0:
                yield f"After {opened} tabs have opened and closed", settled()
        clients = call(connect_users(server.url, models, "max"))  # last, since memory that they free could hide a leak
        for client in clients:
            call(client.until(lambda client=client: client.frame["readings"]["earliest"] > 0))
        yield "A tab whose history is full", f"{(_megabytes(process) - before) / AT_ONCE:.1f} MB"
        call(disconnect(clients))


def soak() -> Rows:
    """Yield the server's and the browser's memory at intervals, while one tab runs for SOAK_MINUTES."""
    with classroom() as (server, _), chromium() as browser:
        tab = Tab(browser, server.url + "?model=hodgkin_huxley", frame_ms=0)
        tools = tab.page.context.new_cdp_session(tab.page)
        for sample in range(1, SOAK_SAMPLES + 1):
            tab.page.wait_for_timeout(60_000 * SOAK_MINUTES / SOAK_SAMPLES)
            tools.send("HeapProfiler.collectGarbage")
            heap = tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6
            renderers = [each for each in psutil.Process().children(True) if "--type=renderer" in str(each.cmdline())]
            yield (
                f"One tab after {sample * SOAK_MINUTES // SOAK_SAMPLES} minutes, at t = {tab.read('clock()'):.0f} ms",
                f"server {_megabytes(psutil.Process(server.process.pid)):.0f} MB, "
                f"Chromium's renderers {_megabytes(*renderers):.0f} MB, script heap {heap:.1f} MB",
            )


def monkey() -> Rows:
    """Use the page's controls at random for MONKEY_SECONDS, and yield the errors that this caused."""
    with classroom() as (server, _), chromium() as browser:
        tab = Tab(browser, server.url, frame_ms=0)
        tab.wait("clock() > 0")
        user, acts, end = Monkey(tab, seed=2), 0, time.monotonic() + MONKEY_SECONDS
        while time.monotonic() < end:
            user.act()
            acts += 1
        user.leave()
        exceptions = server.log.read_text().count("Traceback")
        yield f"{acts:,} random acts", f"{exceptions} exceptions in the server's log; in the console: {tab.faults}"
