"""Use a tab's socket with less ado than Bokeh does.

Bokeh awaits a write for each of a message's parts, and Nagle's algorithm holds the last parts back for 40 ms. It also
locks and walks the document for each change. There is no public way to the socket. If this one goes, frames slow.
"""
# ruff: noqa: SLF001

import contextlib
import json
import struct
from collections.abc import Callable, Iterable
from typing import Any

from tornado.iostream import StreamClosedError

TEXT, BINARY = 0x81, 0x82  # the first byte of a whole WebSocket message, by RFC 6455, section 5.2


def _framed(kind: int, payload: bytes) -> bytes:
    size = len(payload)
    if size < 126:
        return struct.pack("!BB", kind, size) + payload
    return (struct.pack("!BBH", kind, 126, size) if size < 2**16 else struct.pack("!BBQ", kind, 127, size)) + payload


def _encoded(texts: Iterable[str], buffers: Iterable[tuple[object, bytes]]) -> bytes:
    parts = [_framed(TEXT, text.encode()) for text in texts]
    for reference, data in buffers:
        parts += [_framed(TEXT, json.dumps(reference).encode()), _framed(BINARY, data)]
    return b"".join(parts)


class Socket:
    """From now on, each of Bokeh's messages to this document's tab goes with one write.

    `intercept` sees each lone change from the tab first, as JSON. If it answers True, the document never does.
    """

    def __init__(self, document: Any, intercept: Callable[[dict[str, Any]], bool]) -> None:
        self._intercept, self._stream = intercept, None
        with contextlib.suppress(AttributeError, ValueError):
            self._session = document.session_context.session
            (connection,) = self._session._subscribed_connections
            handler = connection._socket
            self._handle_as_usual, self._stream = handler._handle, handler.ws_connection.stream
            self._connection, handler._handle, handler.send_message = connection, self._handle, self._send_message
            handler.set_nodelay(True)

    @property
    def idle(self) -> bool:
        """Whether Bokeh has nothing under way, which a message of ours could overtake."""
        return bool(self._stream and not self._stream.closed() and not self._session.expiration_blocked)

    def set_bytes(self, model: Any, name: str, data: bytes) -> None:
        """Set a property in the browser alone. The socket must be idle."""
        assert self._stream
        header, reference = {"msgid": name, "msgtype": "PATCH-DOC", "num_buffers": 1}, {"id": name}
        change = {"kind": "ModelChanged", "model": model.ref, "attr": name, "new": {"type": "bytes", "data": reference}}
        self._stream.write(_encoded(map(json.dumps, (header, {}, {"events": [change]})), [(reference, data)]))

    async def _handle(self, message: Any) -> Any:
        match message.content:
            case {"events": [dict() as change]} if self._intercept(change):
                return self._connection.ok(message)
        return await self._handle_as_usual(message)

    async def _send_message(self, message: Any) -> None:
        assert self._stream
        texts = message.header_json, message.metadata_json, message.content_json
        with contextlib.suppress(StreamClosedError):
            await self._stream.write(_encoded(texts, [(each.ref, each.to_bytes()) for each in message.buffers]))
