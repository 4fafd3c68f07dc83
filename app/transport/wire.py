"""Send a dashboard's messages to the browsers that show it, where assets/page/connection/wire.js receives them.

Panel has no back-pressure for a slow browser. So browsers acknowledge frames, and only a few may be in flight.
"""

import json
import time
from collections.abc import Callable
from typing import Any

from appd_core._view.frames.packing import Packer
from appd_core._view.scene.parts import Frame, Plot

FRAMES_IN_FLIGHT = 4  # enough to hide Panel's latency; fewer keep a busy browser more up to date
GONE_SECONDS = 3.0


class Wire:
    """A wire sends frames, state and files through `send`, which must keep their order.

    A message is a list of its kind, the view that it is for or "" for all, and its contents.
    """

    def __init__(self, send: Callable[[list[Any]], None]) -> None:
        self._send = send
        self.view = ""  # the view that gave the last command; a dashboard may be shown more than once
        self.most_in_flight = FRAMES_IN_FLIGHT
        self._frames = self._drawn = 0
        self._sent_at = time.monotonic()
        self._state: dict[str, Any] = {}
        self._packer = Packer()

    @property
    def has_room(self) -> bool:
        return self._frames - self._drawn < self.most_in_flight

    @property
    def has_room_for_an_answer(self) -> bool:
        """Tell whether the frame that shows a command may go, for which one more may be in flight."""
        return self._frames - self._drawn <= self.most_in_flight

    @property
    def watched(self) -> bool:
        """Tell whether a browser still acknowledges frames, which stops when its tab is hidden or closed."""
        return self.has_room or time.monotonic() - self._sent_at < GONE_SECONDS

    @property
    def next_frame(self) -> int:
        return self._frames + 1

    def begin_anew(self) -> None:
        """Forget what has been sent, so that a new view gets the whole state and a whole frame."""
        self._state, self._drawn, self._packer = {}, self._frames, Packer()

    def note_drawn(self, number: int) -> None:
        self._drawn = min(max(self._drawn, number), self._frames)

    def send_frame(self, frame: Frame, readings: dict[str, Any]) -> None:
        packed = self._packer.pack(frame.plots, rounded=readings["playing"], readings=readings)
        self._frames, self._sent_at = self._frames + 1, time.monotonic()
        self._send(["frame", "", self._frames, self.most_in_flight, packed])

    def send_preview(self, plot: Plot) -> None:
        self._send(["preview", self.view, Packer().pack([plot])])

    def send_state(self, state: dict[str, Any], obeyed: int | None = None) -> None:
        """Send the parts of the state that have changed. `obeyed` is the number of the view's last command."""
        changed = {part: value for part, value in state.items() if self._state.get(part, ...) != value}
        self._state |= changed
        if obeyed is not None:
            changed["obeyedBy"] = {self.view: obeyed}
        if changed:
            self.tell(**changed)

    def tell(self, **parts: Any) -> None:
        self._send(["state", "", json.dumps(parts)])

    def reply(self, **parts: Any) -> None:
        self._send(["state", self.view, json.dumps(parts)])

    def send_file(self, name: str, content: bytes) -> None:
        self._send(["file", self.view, name, content])

    def send_script(self, name: str, deflated: bytes) -> None:
        self._send(["script", self.view, name, deflated])
