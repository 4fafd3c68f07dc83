"""Measure frame rates and slider delays with a class on one server. The clients and one Chromium share its cores."""

import time

import numpy as np

from appd_core._model.model import built_in_models
from tests.support.browser import Tab, chromium

from ..speed import Rows
from .classroom import NOISES, PAUSE, classroom, connect_users, connect_watchers, disconnect
from .clients import Client
from .page import slider_delays

SHARED = "?model=hodgkin_huxley&start=scattered"
SECONDS, TABS = 21, 70


async def _make_movies(client: Client) -> None:
    while True:
        client.send("movie", ".mp4", "light")
        await client.until(lambda made=client.files: client.files > made)


async def _compile_models(client: Client) -> None:
    text = built_in_models()["hodgkin_huxley"].read_text("utf-8")
    while True:
        name = f"{time.time() % 1:.9f}"
        client.send("apply", text.replace("0.125", f"0.12{name[2:]}").replace('"Hodgkin-Huxley"', f'"{name}"'))
        await client.until(lambda name=name: client.state["model"]["title"] == name)


async def _heavy_user(url: str, work: str) -> Client:
    """Connect one more client, which keeps the server busy with this kind of work."""
    client, heavy = Client(), "?model=hodgkin_huxley&method=published&k=1e-4&cells=100000&speed=max"
    await client.open(url, heavy if work == "a heavy run" else "?model=hodgkin_huxley")
    if work == "a sweep":
        client.send("papers_figure")
    elif work != "a heavy run":
        await client.until(lambda: client.frame["readings"]["time"] > 10)
        client.run_in_background(_make_movies(client) if work == "a movie" else _compile_models(client))
    return client


def _measure(clients: list[Client], tab: Tab) -> str:
    """Describe the frame rates and the slider delays of the clients and of the browser's tab, over about SECONDS."""
    for client in clients:
        client.delays.clear()
    before = [(client.frame["number"], client.frame["readings"]["time"]) for client in clients]
    began, drawn = time.monotonic(), tab.read("state.frame.count")
    delays = np.array(slider_delays(tab, SECONDS // PAUSE, PAUSE)) / 1000
    seconds, drawn = time.monotonic() - began, tab.read("state.frame.count") - drawn
    frames, times = (np.array([(each.frame["number"], each.frame["readings"]["time"]) for each in clients]) - before).T
    paces = times / seconds / [float(client.state["model"]["window"]) / 25 for client in clients]
    theirs = [delay for client in clients for delay in client.delays]
    slider = f", slider {np.percentile(theirs, 95):.2f} s" if theirs else ""
    return (
        f"slowest client {frames.min() / seconds:.1f} frames/s at {paces.min():.2f} of its pace{slider}; "
        f"Chromium {drawn / seconds:.1f} frames/s, slider {np.percentile(delays, 95):.2f} s"
    )


def load() -> Rows:
    mixed, works = [*NOISES] * TABS, ("a heavy run", "a sweep", "a movie", "compiling")
    with classroom(2) as (server, call), chromium() as browser:
        tab = Tab(browser, server.url, frame_ms=0)
        tab.wait("clock() > 0")
        began, clients = time.monotonic(), call(connect_users(server.url, mixed[: TABS - 1]))
        yield f"{TABS - 1} tabs that open at once", f"all running after {time.monotonic() - began:.0f} s"
        for work in ("nothing else", *works):
            heavy = [call(_heavy_user(server.url, work))] if work in works else []
            time.sleep(PAUSE)
            yield f"{TABS} tabs, half on each of the paper's models, and {work}", _measure(clients, tab)
            call(disconnect(heavy))
        call(disconnect(clients))
        clients = call(connect_users(server.url, ["hodgkin_huxley"] * (TABS - 1)))
        time.sleep(PAUSE)
        yield f"{TABS} tabs, the clients all on Hodgkin-Huxley", _measure(clients, tab)
        call(disconnect(clients))
        clients = call(connect_watchers(server.url, SHARED, TABS - 1))
        time.sleep(PAUSE)
        yield f"{TABS} tabs, the clients all watching one link", _measure(clients, tab)
        call(disconnect(clients))
