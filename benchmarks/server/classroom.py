"""Start a server, and connect simulated students to it, who need no browser."""

import asyncio
import contextlib
import tempfile
import threading
from collections.abc import Callable, Coroutine, Iterator
from pathlib import Path
from typing import Any

from tests.support.browser import APPD, ROOT, Server, serve

from .clients import Client

PAUSE = 3  # seconds between two moves of a slider
NOISES = {"van_der_pol": [0.05, 0.15, 0.08, 0.2], "hodgkin_huxley": [1e-5, 3e-5, 5e-6, 4e-5]}
Call = Callable[[Coroutine[Any, Any, Any]], Any]


@contextlib.contextmanager
def classroom(processes: int = 1, project: Path = ROOT, **environment: str) -> Iterator[tuple[Server, Call]]:
    """Start a server, and yield it with a function that runs a coroutine on the clients' event loop.

    That loop has a thread of its own, since Playwright occupies this one.
    """
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    command = [*APPD, "serve", "--processes", str(processes)]
    with (
        tempfile.TemporaryDirectory() as folder,
        serve(Path(folder, "log"), command, folder=project, **environment) as server,
    ):
        yield server, lambda work: asyncio.run_coroutine_threadsafe(work, loop).result()
        if "Traceback" in server.log.read_text():
            raise RuntimeError(server.log.read_text())


async def connect_users(url: str, models: list[str], speed: str = "1") -> list[Client]:
    """Connect one client for each model, all at once. Each has its own run, and keeps moving its noise slider."""

    async def connect(model: str) -> Client:
        await (client := Client()).open(url, f"?model={model}&speed={speed}")
        client.run_in_background(client.move_slider(NOISES[model], PAUSE))
        return client

    return await asyncio.gather(*map(connect, models))


async def connect_watchers(url: str, link: str, count: int) -> list[Client]:
    """Connect `count` clients that open the same link, as in a lesson, and only watch."""
    clients = [Client() for _ in range(count)]
    await asyncio.gather(*(client.open(url, link) for client in clients))
    return clients


async def disconnect(clients: list[Client]) -> None:
    for client in clients:
        client.close()
