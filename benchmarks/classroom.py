"""A server with a class of protocol clients, each on its own run and moving a slider."""

import asyncio
import contextlib
import tempfile
import threading
from collections.abc import Callable, Coroutine, Iterator
from pathlib import Path
from typing import Any

from tests.support.browser import APPD, Server, serve

from .clients import Client

PAUSE = 3  # seconds between two moves of a slider
NOISES = {"van_der_pol": [0.05, 0.15, 0.08, 0.2], "hodgkin_huxley": [1e-5, 3e-5, 5e-6, 4e-5]}
Call = Callable[[Coroutine[Any, Any, Any]], Any]


@contextlib.contextmanager
def classroom(processes: int = 1, **environment: str) -> Iterator[tuple[Server, Call]]:
    """With a function that runs a coroutine on the clients' loop, since Playwright has this thread's."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    command = [*APPD, "serve", "--processes", str(processes)]
    with tempfile.TemporaryDirectory() as folder, serve(Path(folder, "log"), command, **environment) as server:
        yield server, lambda work: asyncio.run_coroutine_threadsafe(work, loop).result()
        if "Traceback" in server.log.read_text():
            raise RuntimeError(server.log.read_text())


async def seat(url: str, models: list[str], speed: str = "1") -> list[Client]:
    """All at once, as when a lecturer gives the address."""

    async def sit(model: str) -> Client:
        await (client := Client()).open(url, f"?model={model}&speed={speed}")
        client.keep_doing(client.move_slider(NOISES[model], PAUSE))
        return client

    return await asyncio.gather(*map(sit, models))


async def follow(url: str, link: str, count: int) -> list[Client]:
    """All on one link, as in a lesson. They only watch."""
    clients = [Client() for _ in range(count)]
    await asyncio.gather(*(client.open(url, link) for client in clients))
    return clients


async def dismiss(clients: list[Client]) -> None:
    for client in clients:
        client.close()
