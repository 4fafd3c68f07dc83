"""Measure what a tab costs, how many a server carries, and how soon it answers, beside an earlier commit."""

import contextlib
import io
import os
import signal
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from app.models import built_in_specs
from tests.support.browser import ROOT, Server, Tab, chromium

from ..speed import Rows
from .classroom import NOISES, PAUSE, Call, classroom, connect_users, connect_watchers, disconnect
from .page import slider_delays

RELEASE = "3357252"
ROUNDS, SECONDS, MOVES = 3, 5, 30  # short turns, since a shared machine's speed drifts
LEAST_RATE = 5  # frames a second, for the slowest tab
CLASS_SIZES = (40, 55, 70, 85, 100, 120, 150, 200)
PORT = 5006  # of `make run`

Figures = dict[str, float]


class Variant(NamedTuple):
    label: str
    project: Path
    environment: Mapping[str, str] = {}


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


def _one_tab(server: Server, call: Call, browser: Any, model: str) -> Figures:
    """Return the bytes and the processor time for a client's frames, and the slider's delay in Chromium."""
    (client,) = call(connect_watchers(server.url, f"?model={model}", 1))
    _wait_for_compilers(server)
    time.sleep(PAUSE / 2)
    before = client.frame["number"], client.received, _processor_seconds(server)
    time.sleep(SECONDS)
    frames, size, seconds = np.subtract((client.frame["number"], client.received, _processor_seconds(server)), before)
    call(disconnect([client]))
    tab = Tab(browser, f"{server.url}?model={model}", frame_ms=0)
    tab.wait("clock() > 3")
    began, drawn = time.monotonic(), tab.read("state.frame.count")
    delays = slider_delays(tab, MOVES, 0.15)
    rate = (tab.read("state.frame.count") - drawn) / (time.monotonic() - began)
    tab.page.close()
    return {
        f"{model}: kB a second, at 30 frames a second": 30 * size / frames / 1000,
        f"{model}: share of a core, at 30 frames a second": 30 * seconds / frames,
        f"{model}: frames a second in Chromium": rate,
        f"{model}: from a slider to its picture, median in ms": statistics.median(delays),
        f"{model}: the same, 95th percentile": float(np.percentile(delays, 95)),
    }


def single_tabs(variants: list[Variant]) -> Rows:
    with contextlib.ExitStack() as stack:
        browser = stack.enter_context(chromium())
        servers = [stack.enter_context(classroom(1, each.project, **each.environment)) for each in variants]
        for model in NOISES:
            rounds = [[_one_tab(*each, browser, model) for each in servers] for _ in range(ROUNDS)]
            yield from _compared(variants, rounds)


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


def _slowest_rate(variant: Variant, size: int) -> float:
    """Return the slowest client's frames a second, in a mixed class of this size on two new processes."""
    with classroom(2, variant.project, APPD_MAX_TABS="500", **variant.environment) as (server, call):
        clients = call(connect_users(server.url, ([*NOISES] * size)[:size]))
        _wait_for_compilers(server)
        time.sleep(PAUSE)
        before = [client.frame["number"] for client in clients]
        time.sleep(SECONDS)
        slowest = np.subtract([client.frame["number"] for client in clients], before).min()
        call(disconnect(clients))
    return float(slowest / SECONDS)


def classes(variants: list[Variant]) -> Rows:
    """Try each size on every variant in turn, until none has `LEAST_RATE` frames a second."""
    for size in CLASS_SIZES:
        rates = [_slowest_rate(each, size) for each in variants]
        yield from _compared(variants, [[{f"{size} tabs: the slowest one's frames a second": each} for each in rates]])
        if max(rates) < LEAST_RATE:
            return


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


def _compared(variants: list[Variant], rounds: list[list[Figures]]) -> Rows:
    """Yield each figure's medians over the rounds, and the medians of its ratios to the first variant's."""
    for what in rounds[0][0]:
        values = np.array([[figures[what] for figures in each] for each in rounds])
        columns = zip(variants, np.median(values, axis=0), np.median(values / values[:, :1], axis=0), strict=True)
        yield what, "; ".join(f"{each.label} {value:.4g}, {ratio:.2f}×" for each, value, ratio in columns)


def beside_release() -> Rows:
    """Compare the last commit with `RELEASE`. Both run on this Python's libraries, except for the first start."""
    with tempfile.TemporaryDirectory() as folder:
        old, new = (_checkout(commit, Path(folder, commit)) for commit in (RELEASE, "HEAD"))
        both = [Variant(RELEASE, old), Variant("now", new)]
        variants = [*both, Variant("without the accelerator", new, {"APPD_ACCELERATOR": "off"})]
        yield from single_tabs(variants)
        yield from classes(variants)
        for measure in (players, first_start):
            yield from _compared(both, [[measure(each.project) for each in both]])
