"""Time the paper's 5×5 sweep on all cores and on one, and measure how a sweep slows a live tab."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

import appd_core as appd
from tests.support.browser import Tab, chromium

from ..speed import Rows
from .classroom import classroom, disconnect
from .clients import Client
from .page import frames_drawn, slider_delays

VARY = {"c": [0.1, 0.15, 0.2, 0.25, 0.3], "k": [5e-6, 1e-5, 2e-5, 3e-5, 4e-5]}
ROUNDS = 7


def _seconds(**options: Any) -> float:
    began = time.perf_counter()
    appd.sweep("hodgkin_huxley", 100, VARY, **options)
    return time.perf_counter() - began


async def _sweeper(url: str) -> Client:
    await (client := Client()).open(url, "?until=0.1")
    client.send("papers_figure")
    client.send("play")
    await client.until(lambda: "points" in client.state)
    return client


def sweeping() -> Rows:
    with ThreadPoolExecutor(1) as serial:
        ratios = [_seconds() / _seconds(executor=serial) for _ in range(ROUNDS)]
    yield "Its time on all cores, over its serial time", f"median {np.median(ratios):.2f}, at most {max(ratios):.2f}"
    with classroom() as (server, call), chromium() as browser:
        tab = Tab(browser, server.url + "?model=hodgkin_huxley", frame_ms=0)
        tab.wait("clock() > 5")
        alone, sweeper = frames_drawn(tab, 15), call(_sweeper(server.url))
        beside, delay = frames_drawn(tab, 15), np.percentile(slider_delays(tab, 30, 0.3), 95)
        if sweeper.state["sweeping"] != "running":
            raise RuntimeError("the sweep ended before the measurement did")
        yield (
            "A live tab during it",
            f"{beside / 15:.1f} frames/s, {beside / alone:.2f} of those before; slider {delay:.0f} ms",
        )
        call(disconnect([sweeper]))
