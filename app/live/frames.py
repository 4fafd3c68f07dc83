"""Make a live run's frames, and the readings that go with them."""

from typing import Any, NamedTuple

from appd_core._view.frames.composer import Composer
from appd_core._view.recording.ghost import Ghost
from appd_core._view.scene.display import Display
from appd_core._view.scene.parts import Frame

from .history import History
from .readings import findings, position

TRACE_STEPS = 200  # across the time axis, in which the traces of a playing run grow: about two pixels each


class _Whole(NamedTuple):
    frame: Frame
    findings: dict[str, Any]
    made_for: object


class FrameMaker:
    """While a run only plays, its population is new in every frame, and its traces when they have visibly grown."""

    def __init__(self) -> None:
        self.composer = Composer(for_browser=True)
        self._last: _Whole | None = None

    def make(
        self, history: History, display: Display, ghost: Ghost | None, ahead: float, serial: int, playing: bool
    ) -> tuple[Frame, dict[str, Any]]:
        """Return the present frame of the scenario with this serial number, and its readings."""
        last, made_for = self._last, (serial, display.pixels, id(ghost))
        is_recent = last and 0 < history.time - last.frame.time < display.span / TRACE_STEPS
        if last and is_recent and last.made_for == made_for and playing and not history.catching_up:
            frame = self.composer.moved_on(last.frame, history, ahead)
        else:
            frame = self.composer.frame(history, display, ghost, ahead)
            last = self._last = _Whole(frame, findings(history, frame), made_for)
        return frame, position(history) | last.findings | {"serial": serial, "playing": playing}
