"""Make a live run's frames, and the readings that go with them."""

from typing import Any, NamedTuple

from appd_core._view.frames.composer import Composer
from appd_core._view.raster import PIXELS
from appd_core._view.recording.ghost import Ghost
from appd_core._view.scene.parts import Frame

from ..scenario import Scenario
from .history import History
from .readings import findings, position


class Detail(NamedTuple):
    pixels: int  # on a side of a density that the server paints
    trace_steps: int  # across the time axis, in which the traces of a playing run grow


FULL_DETAIL = Detail(PIXELS, 200)  # a step is about two pixels
IN_A_CROWD = {4: Detail(160, 40), 16: Detail(96, 25)}  # with more than this many runs to a core


def detail_for(runs_per_core: float) -> Detail:
    return min((each for runs, each in IN_A_CROWD.items() if runs_per_core > runs), default=FULL_DETAIL)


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
        self, history: History, scenario: Scenario, serial: int, ghost: Ghost | None, ahead: float, detail: Detail
    ) -> tuple[Frame, dict[str, Any]]:
        """Return the present frame of the scenario with this serial number, and its readings."""
        display, playing = scenario.display._replace(pixels=detail.pixels), scenario.playing
        last, made_for = self._last, (serial, detail, id(ghost))
        is_recent = last and 0 < history.time - last.frame.time < display.span / detail.trace_steps
        if last and is_recent and last.made_for == made_for and playing and not history.catching_up:
            frame = self.composer.moved_on(last.frame, history, ahead)
        else:
            frame = self.composer.frame(history, display, ghost, ahead)
            last = self._last = _Whole(frame, findings(history, frame), made_for)
        return frame, position(history) | last.findings | {"serial": serial, "playing": playing}
