"""Run a dashboard's instrument in a child process, and pass its plots to the browser."""

from typing import Any

import numpy as np

from appd_core._run.saved import SavedRun
from appd_core._studies.point import Index, Plan
from appd_core._view.scene.parts import Plot

from ..live.children import Child
from ..live.tasks import Reading
from ..transport.wire import Wire
from .sweep_view import stage


def _plain(plot: Plot) -> dict[str, Any]:
    """Convert a plot to JSON's types, with None for NaN."""
    layers = [
        layer._asdict()
        | {
            "data": {
                key: np.where(np.isfinite(each), each, np.array(None)).tolist() for key, each in layer.data.items()
            }
        }
        for layer in plot.layers
    ]
    return plot._asdict() | {"layers": layers}


class InstrumentView:
    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self.reading: Reading | None = None
        self.ends: dict[Index, SavedRun] = {}
        self._child: Child | None = None
        self._outline: dict[str, Any] = {}

    @property
    def under_way(self) -> bool:
        return bool(self._child)

    def begin(self, kind: str, plan: Plan, arguments: dict[str, Any], title: str) -> None:
        self.cancel()
        self._child, self.reading, self.ends = Child("sweep", "run_instrument", kind, plan, arguments), None, {}
        self._outline = {"kind": kind, "stage": "running", "title": title}
        self._tell()

    def replay(self) -> None:
        """Send the results so far again, for a browser that has just connected."""
        if self._outline:
            self._tell()

    def cancel(self) -> None:
        if self._child:
            self._child.cancel()
            self._child, self._outline["stage"] = None, "cancelled"
            self._tell()

    def poll(self) -> bool:
        """Pass on the child's new results, and tell whether it has just finished. Any error of the child is raised."""
        if not (child := self._child):
            return False
        now, news = stage(child), [child.news.popleft() for _ in range(len(child.news))]
        for self.reading in news:
            self.ends |= self.reading.ends
        if news or now != self._outline["stage"]:
            self._outline["stage"] = now
            self._tell()
        if now in ("cancelled", "done"):
            self._child = None
            child.future.result()
        return now == "done"

    def _tell(self) -> None:
        drawn: dict[str, Any] = {"share": None, "plots": [], "points": [], "finding": ""}
        if reading := self.reading:
            drawn = {
                "share": reading.share,
                "plots": [_plain(each) for each in reading.plots],
                "points": reading.points,
                "finding": reading.found.get("finding", ""),
            }
        self._wire.tell(instrument=self._outline | drawn)
