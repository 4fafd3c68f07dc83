"""Keep one frame in flight, so that a slow browser skips frames and never falls behind."""

import time
from collections.abc import Callable

from bokeh.models import ColumnDataSource, CustomJS, Div

from .style import page_asset

GONE_SECONDS = 3.0


class FlowControl:
    def __init__(self, clock: Div, on_drawn: Callable[[], None]) -> None:
        self._sent = ColumnDataSource(name="sent", tags=[0])
        self._drawn = ColumnDataSource(name="drawn", tags=[0])
        models = {"sent": self._sent, "drawn": self._drawn, "clock": clock}
        self._sent.js_on_change("tags", CustomJS(code=page_asset("frame.js"), args=models, module=True))
        self._drawn.on_change("tags", lambda attr, old, new: on_drawn())
        clock.tags = [self._sent]  # which makes the two sources part of the document
        self._sent_at = time.monotonic()

    @property
    def frames_sent(self) -> int:
        return int(self._sent.tags[0])

    @property
    def ready(self) -> bool:
        return self._drawn.tags[0] == self.frames_sent

    @property
    def watched(self) -> bool:
        """False while the tab is hidden, and soon after it closes."""
        return self.ready or time.monotonic() - self._sent_at < GONE_SECONDS

    def send(self, clock_text: str, title: str) -> None:
        self._sent.tags = [self.frames_sent + 1, clock_text, title]
        self._sent_at = time.monotonic()
