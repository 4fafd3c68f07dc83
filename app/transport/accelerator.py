"""Send the served page's messages straight to the WebSocket, by way of private parts of Bokeh's server.

Through Panel, each message locks the document and goes to worker threads and back, and Nagle's algorithm holds its last
part back for 40 ms. Here the same message is one write on the socket. docs/performance.md has both ways' figures.
"""

# ruff: noqa: SLF001

import asyncio
import contextlib
import functools
import json
import logging
import struct
from collections.abc import Callable
from typing import Any

import bokeh
from tornado.iostream import StreamClosedError

from .. import hosting

ACCELERATED_IN_FLIGHT = 1  # frames; with no latency to hide, more would only delay the response to a slider
KNOWN_VERSIONS = ("3.7.", "3.8.", "3.9.", "3.10.")  # of Bokeh
TEXT, BINARY = 0x81, 0x82  # the first byte of a whole WebSocket message, by RFC 6455, section 5.2


@functools.cache
def _log_once(level: int, message: str) -> None:
    logger = logging.getLogger("appd")
    logger.setLevel(logger.level or logging.INFO)
    logger.log(level, message)


def _framed(kind: int, payload: bytes) -> bytes:
    size = len(payload)
    if size < 126:
        return struct.pack("!BB", kind, size) + payload
    return (struct.pack("!BBH", kind, 126, size) if size < 2**16 else struct.pack("!BBQ", kind, 127, size)) + payload


def _encoded(model: Any, message: list[Any]) -> bytes:
    """Encode a message as Panel and Bokeh would send it. Only its last item may be bytes."""
    *items, last = message
    buffers = [last] if isinstance(last, bytes) else []
    data = [*items, {"type": "bytes", "data": {"id": "0"}} if buffers else last]
    event = {
        "type": "event",
        "name": "esm_event",
        "values": {"type": "map", "entries": [["model", model], ["data", data]]},
    }
    header = {"msgid": "appd", "msgtype": "PATCH-DOC", "num_buffers": len(buffers)}
    content = {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]}
    texts = [header, {}, content, *({"id": "0"} for _ in buffers)]
    return b"".join(
        [*(_framed(TEXT, json.dumps(each).encode()) for each in texts), *(_framed(BINARY, each) for each in buffers)]
    )


class _Socket:
    def __init__(self, document: Any, receive: Callable[[str], None]) -> None:
        (self._connection,) = document.session_context.session._subscribed_connections
        (self._model,) = (each.ref for each in document.models if hasattr(each, "esm"))
        handler = self._connection._socket
        self._stream, self._lock, self._handle_as_usual = (
            handler.ws_connection.stream,
            handler.write_lock,
            handler._handle,
        )
        self._receive = receive
        self._writes: set[asyncio.Task[None]] = set()
        handler.set_nodelay(True)
        handler._handle = self._handle

    def send(self, message: list[Any]) -> None:
        self._writes.add(task := asyncio.create_task(self._write(_encoded(self._model, message))))
        task.add_done_callback(self._writes.discard)

    async def _write(self, data: bytes) -> None:
        """Write under the socket's first-come lock, which Bokeh holds between the parts of its own messages."""
        with contextlib.suppress(StreamClosedError):
            async with self._lock:
                written = self._stream.write(data)
            await written

    async def _handle(self, message: Any) -> Any:
        match message.content:
            case {"events": [{"msg_data": {"name": "data_event", "values": {"entries": entries}}}]}:
                self._receive(dict(entries)["data"])
                return None  # the browser waits for no answer
        return await self._handle_as_usual(message)


def accelerate(document: Any, receive: Callable[[str], None]) -> Callable[[list[Any]], None] | None:
    """Route the messages of this document's one component to `receive`, and return a function that sends.

    Call both on the event loop. None means that messages still go through Panel.
    """
    slower = "so frames take Panel's slower way"
    if not hosting.ACCELERATOR:
        _log_once(logging.INFO, f"APPD_ACCELERATOR is off, {slower}")
    elif not bokeh.__version__.startswith(KNOWN_VERSIONS):
        _log_once(logging.WARNING, f"APPD's accelerator does not know Bokeh {bokeh.__version__}, {slower}")
    else:
        try:
            socket = _Socket(document, receive)
        except (AttributeError, ValueError):
            _log_once(logging.WARNING, f"APPD's accelerator does not know this kind of server, {slower}")
        else:
            _log_once(logging.INFO, "APPD's accelerator writes frames straight to the socket")
            return socket.send
    return None
