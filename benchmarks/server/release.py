"""Measure what a tab costs, how many a server carries, and how soon it answers, beside an earlier commit."""

import functools
import io
import os
import signal
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import psutil

from app.models import built_in_specs
from tests.support.browser import ROOT, Server, Tab, chromium

from ..speed import Rows
from .classroom import NOISES, PAUSE, classroom, connect_users, connect_watchers, disconnect
from .clients import Client
from .page import slider_delays

RELEASE = "3357252"
SECONDS, MOVES = 12, 60
LEAST_RATE = 5  # frames a second, for the slowest tab
CLASS_SIZES = (30, 40, 50, 60, 70, 80, 90, 100, 120, 140, 170, 200, 240)
PORT = 5006  # of `make run`

Figures = dict[str, float]


def _checkout(commit: str, folder: Path) -> Path:
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(["git", "archive", commit], cwd=ROOT))) as archive:
        archive.extractall(folder, filter="data")
    return folder


def _processor_seconds(server: Server) -> float:
    return float(sum(psutil.Process(server.process.pid).cpu_times()[:2]))


def _wait_for_compilers(server: Server) -> None:
    """Wait until the server has no child processes other than its own forks."""
    own = psutil.Process(server.process.pid)
    while any(child.cmdline() not in (own.cmdline(), []) for child in own.children(recursive=True)):
        time.sleep(1)


def one_tab(project: Path, **environment: str) -> Figures:
    """Return the bytes and the processor time for each frame of a client, and the slider's delay in Chromium."""
    figures: Figures = {}
    with classroom(1, project, **environment) as (server, call), chromium() as browser:
        for model in NOISES:
            (client,) = call(connect_watchers(server.url, f"?model={model}", 1))
            _wait_for_compilers(server)
            time.sleep(PAUSE)
            before = client.frame["number"], client.received, _processor_seconds(server)
            time.sleep(SECONDS)
            frames, received, seconds = np.subtract(
                (client.frame["number"], client.received, _processor_seconds(server)), before
            )
            call(disconnect([client]))
            tab = Tab(browser, f"{server.url}?model={model}", frame_ms=0)
            tab.wait("clock() > 5")
            began, drawn = time.monotonic(), tab.read("state.frame.count")
            delays = slider_delays(tab, MOVES, 0.15)
            figures |= {
                f"{model}: kB a second, at 30 frames a second": 30 * received / frames / 1000,
                f"{model}: share of a core, at 30 frames a second": 30 * seconds / frames,
                f"{model}: frames a second in Chromium": (tab.read("state.frame.count") - drawn)
                / (time.monotonic() - began),
                f"{model}: from a slider to its picture, median in ms": statistics.median(delays),
                f"{model}: the same, 95th percentile": float(np.percentile(delays, 95)),
            }
            tab.page.close()
    return figures


async def _player(url: str, model: str) -> bytes:
    """Return the HTML player of a run that takes 30 seconds at its own pace."""
    spec = built_in_specs()[model]
    (client,) = await connect_watchers(url, f"?model={model}&run.paused={30 * spec.pace}", 1)
    await client.until(lambda: client.frame["readings"]["time"] >= client.frame["readings"]["goal"] > 0)
    client.send("movie", ".html", "light")
    await client.until(lambda: client.files)
    client.close()
    return client.file


def players(project: Path) -> Figures:
    figures: Figures = {}
    with classroom(1, project) as (server, call):
        for model in NOISES:
            player = call(_player(server.url, model))
            frames = player.partition(b'id="frames">')[2].partition(b"<")[0].split()
            figures |= {f"{model}: the player's MB": len(player) / 1e6, f"{model}: its frames": len(frames)}
    return figures


def class_size(project: Path, **environment: str) -> Figures:
    """Return the largest mixed class on two processes whose slowest client has `LEAST_RATE` frames a second."""
    clients: list[Client] = []
    carried = 0
    with classroom(2, project, APPD_MAX_TABS="500", **environment) as (server, call):
        for size in CLASS_SIZES:
            clients += call(connect_users(server.url, ([*NOISES] * size)[len(clients) : size]))
            _wait_for_compilers(server)
            time.sleep(PAUSE)
            before = [client.frame["number"] for client in clients]
            time.sleep(SECONDS / 2)
            if np.subtract([client.frame["number"] for client in clients], before).min() < LEAST_RATE * SECONDS / 2:
                break
            carried = size
        call(disconnect(clients))
    return {f"Tabs on two cores, each at {LEAST_RATE} frames a second": carried}


def first_start(project: Path) -> Figures:
    """Return the time from `make run` in a fresh copy, with empty caches, until the run's clock moves."""
    with tempfile.TemporaryDirectory() as cache, chromium() as browser, (project / "log").open("w") as log:
        environment = os.environ | {"APPD_CACHE_DIR": cache, "BROWSER": "true", "PYTHONDONTWRITEBYTECODE": ""}
        environment |= {"PIP_CACHE_DIR": f"{cache}/pip", "UV_CACHE_DIR": f"{cache}/uv"}
        began = time.monotonic()
        make = subprocess.Popen(
            ["make", "run", f"PYTHON={Path(sys.executable).resolve()}"],
            cwd=project,
            env=environment,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            while "app running at" not in (project / "log").read_text():
                if make.poll() is not None:
                    raise RuntimeError((project / "log").read_text())
                time.sleep(0.05)
            Tab(browser, f"http://127.0.0.1:{PORT}/app").wait("clock() > 0.2")
            return {"From `make run` to a moving picture, in seconds": time.monotonic() - began}
        finally:
            os.killpg(make.pid, signal.SIGKILL)
            make.wait()


def _compared(measures: dict[str, Callable[[], Figures]]) -> Iterator[tuple[str, str]]:
    (_, old), *others = [(label, measure()) for label, measure in measures.items()]
    for what, before in old.items():
        ratios = (f"{label} {new[what]:.3g}, {new[what] / (before or np.nan):.2f}×" for label, new in others)
        yield what, "; ".join([f"{RELEASE} {before:.3g}", *ratios])


def beside_release() -> Rows:
    """Compare the last commit with `RELEASE`. Both run on this Python's libraries, except for the first start."""
    with tempfile.TemporaryDirectory() as folder:
        old, new = (_checkout(commit, Path(folder, commit)) for commit in (RELEASE, "HEAD"))
        for measure in (one_tab, class_size):
            yield from _compared(
                {
                    RELEASE: functools.partial(measure, old),
                    "now": functools.partial(measure, new),
                    "without the accelerator": functools.partial(measure, new, APPD_ACCELERATOR="off"),
                }
            )
        for plain in (players, first_start):
            yield from _compared({RELEASE: functools.partial(plain, old), "now": functools.partial(plain, new)})
