"""Simulate a tab without a browser: the client speaks Bokeh's protocol, and acknowledges frames as the page does."""

import asyncio
import json
import random
import re
import time
from collections.abc import Coroutine
from typing import Any

from bokeh.protocol import Protocol
from bokeh.protocol.receiver import Receiver
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

from tests.support.frames import read_header

TIMEOUT = 600  # seconds


def _find_dashboard(node: Any) -> str | None:
    if isinstance(node, dict) and "esm" in node.get("attributes", {}):
        return str(node["id"])
    children = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return next(filter(None, map(_find_dashboard, children)), None)


class Client:
    def __init__(self) -> None:
        self._tasks: list[asyncio.Task[None]] = []
        self.delays: list[float] = []  # from a slider's move to the frame with its mark, in seconds
        self.frame: dict[str, Any] = {}
        self.state: dict[str, Any] = {}
        self.files = self.received = 0  # the latter in bytes
        self.file = b""  # the last one
        self._serial = 0
        self._updated = asyncio.Event()

    async def open(self, url: str, link: str) -> None:
        page = await AsyncHTTPClient().fetch(url, request_timeout=TIMEOUT)
        (token,) = re.findall(r'"token":"([^"]+)"', page.body.decode())
        self._socket = await websocket_connect(
            f"ws{url.removeprefix('http')}/ws", subprotocols=["bokeh", token], max_message_size=10**8
        )
        protocol: Any = self._socket.protocol
        protocol.set_nodelay(True)  # as a browser does
        self.port = protocol.stream.socket.getsockname()[1]
        self._receiver = Receiver(Protocol())
        await self._next_message()
        self._write("PULL-DOC-REQ", {})
        while (message := await self._next_message()).msgtype != "PULL-DOC-REPLY":
            pass
        self._dashboard = _find_dashboard(message.content["doc"]["roots"])
        if not self._dashboard:
            raise RuntimeError("the page has no dashboard; the server's log says why")
        self.run_in_background(self._listen())
        self._event("document_ready")
        self._post(0, "hello", link)
        await self.until(lambda: self.frame)

    def run_in_background(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(asyncio.create_task(work))

    def close(self) -> None:
        """Cancel the background tasks and close the socket. If a task has failed, raise its exception."""
        while self._tasks:
            if not (task := self._tasks.pop()).cancel():
                task.result()
        self._socket.close()

    def send(self, *command: object) -> None:
        self._serial += 1
        self._post(self._serial, *command)

    async def until(self, condition: Any) -> None:
        async with asyncio.timeout(TIMEOUT):
            while not condition():
                self._updated.clear()
                await self._updated.wait()

    async def move_slider(self, values: list[float], pause: float) -> None:
        """Set the noise k to each value in turn, about every `pause` seconds and without end, and record the delays."""
        while True:
            for value in values:
                await asyncio.sleep(random.uniform(0.5, 1.5) * pause)
                began = time.monotonic()
                self.send("value", "k", value)
                await self.until(lambda value=value: self._last_mark() == value)
                self.delays.append(time.monotonic() - began)

    def _last_mark(self) -> float | None:
        """Return the value in the label of the latest change that the traces show."""
        (labels,) = (layer["labels"] for layer in self.frame["plots"][1]["layers"] if layer["name"] == "marks")
        return float(labels[-1].partition("=")[2]) if labels else None

    def _write(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": str(time.monotonic_ns()), "msgtype": kind}, {}, content):
            self._socket.write_message(json.dumps(part))

    def _event(self, name: str, **values: object) -> None:
        event = {"type": "event", "name": name, "values": {"type": "map", "entries": list(values.items())}}
        if self._tasks:
            self._write(
                "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]}
            )

    def _post(self, *command: object) -> None:
        self._event("data_event", model={"id": self._dashboard}, data=json.dumps(["client", *command]))

    async def _next_message(self) -> Any:
        while fragment := await self._socket.read_message():
            self.received += len(fragment)
            if message := await self._receiver.consume(fragment):
                return message
        raise ConnectionError("the server closed the socket")

    async def _listen(self) -> None:
        while message := await self._next_message():
            for event in message.content.get("events", ()):
                match dict(event["msg_data"]["values"]["entries"])["data"] if "msg_data" in event else None:
                    case "state", _, text:
                        self.state |= json.loads(text)
                    case "frame", _, number, most_in_flight, {"data": {"id": key}}:
                        (data,) = (each.to_bytes() for each in message.buffers if each.id == key)
                        self.frame = read_header(data, self.frame) | {"number": number}
                        if number % max(most_in_flight // 2, 1) == 0:
                            self._post(0, "drawn", number)
                    case "file", *_:
                        self.files, self.file = self.files + 1, message.buffers[0].to_bytes()
            self._updated.set()
