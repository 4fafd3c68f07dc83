"""What travels between a tab and the server. One frame is in flight, so a slow browser skips frames."""

import json
import time
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh.core.properties import Bytes, Int, Nullable, String
from bokeh.model import DataModel

from appd_core._view.frames.scene import Frame

from .sockets import Socket

GONE_SECONDS = 3.0


class Line(DataModel):
    """The server writes the first three, and the browser the last two."""

    state = String("{}")  # JSON: the parts that changed
    frame = Nullable(Bytes)
    file = Nullable(Bytes)
    command = String("")  # JSON: a serial number, an action's name, and its arguments
    drawn = Int(0)


def pack(header: dict[str, Any], blocks: list[bytes]) -> bytes:
    """The header's length, the header as JSON, and the blocks, each padded to whole 32-bit words."""
    text = json.dumps(header, allow_nan=False, check_circular=False, separators=(",", ":")).encode()
    return b"".join(part + b" " * (-len(part) % 4) for part in [len(text).to_bytes(4, "little"), text, *blocks])


@np.errstate(over="ignore")
def pack_frame(frame: Frame, readings: dict[str, Any], number: int) -> bytes:
    """Each array is sent once, and layers name it by its place. The images come first, deflated together."""
    places: dict[tuple[int, float], int] = {}
    arrays: list[tuple[bool, tuple[int, ...], float]] = []
    images: list[bytes] = []
    numbers: list[bytes] = []

    def array(values: Any, origin: float) -> int:
        if (id(values), origin) not in places:
            places[id(values), origin] = len(arrays)
            arrays.append((values.dtype == np.uint8, values.shape, origin))
            if values.dtype == np.uint8:
                images.append(values.tobytes())
            else:
                numbers.append((values - origin if origin else values).astype("<f4").tobytes())
        return places[id(values), origin]

    plots = []
    for plot in frame.plots:
        origins = {"x": plot.x_range[0]}  # single precision would blur the times of a long run
        layers = [
            layer._asdict() | {"data": {key: array(each, origins.get(key, 0)) for key, each in layer.data.items()}}
            for layer in plot.layers
        ]
        plots.append(plot._asdict() | {"layers": layers})
    deflated = zlib.compress(b"".join(images), 1)
    header = {"number": number, "readings": readings, "plots": plots, "arrays": arrays, "deflated": len(deflated)}
    return pack(header, [deflated, *numbers])


class Wire:
    def __init__(self, on_command: Callable[[str], None], on_drawn: Callable[[], None]) -> None:
        self.line = Line(name="line")
        self.line.on_change("command", lambda attr, old, new: on_command(new))
        self.line.on_change("drawn", lambda attr, old, new: self._note_drawn(new))
        self._on_drawn = on_drawn
        self._frames = self._drawn = self._messages = 0
        self._sent_at = time.monotonic()
        self._state: dict[str, Any] = {}

    @property
    def _ready(self) -> bool:
        return self._drawn == self._frames

    @property
    def watched(self) -> bool:
        """False while the tab is hidden, and soon after it closes."""
        return self._ready or time.monotonic() - self._sent_at < GONE_SECONDS

    def take_drawn(self, change: dict[str, Any]) -> bool:
        """If this change, straight from the socket, says that a frame is drawn."""
        if found := change.get("attr") == "drawn":
            self._note_drawn(change.get("new"))
        return found

    def _note_drawn(self, number: Any) -> None:
        self._drawn = number
        if self._ready:
            self._on_drawn()

    def pack_next(self, frame: Frame, readings: dict[str, Any]) -> bytes:
        return pack_frame(frame, readings, self._frames + 1)

    def send_frame(self, packed: bytes, socket: Socket | None = None) -> None:
        """With an idle socket, it needs no lock on the document."""
        if socket:
            socket.set_bytes(self.line, "frame", packed)
        else:
            self.line.frame = packed
        self._frames, self._sent_at = self._frames + 1, time.monotonic()

    def send_state(self, state: dict[str, Any]) -> None:
        changed = {part: value for part, value in state.items() if self._state.get(part, ...) != value}
        self._state |= changed
        if changed:
            self.tell(**changed)

    def tell(self, **parts: Any) -> None:
        self._messages += 1  # Bokeh would not send the same text twice
        self.line.state = json.dumps([self._messages, parts])

    def send_file(self, name: str, content: bytes) -> None:
        self._messages += 1
        self.line.file = pack({"name": name, "size": len(content), "number": self._messages}, [content])

    def forget_file(self) -> None:
        self.line.file = None
