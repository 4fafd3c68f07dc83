"""Keep one frame in flight, so that a slow browser skips frames and never falls behind."""

import time

from bokeh.models import ColumnDataSource, CustomJS, Plot

GONE_SECONDS = 3.0

# Bokeh paints in the next animation frame, so the one after it sees the work done. A hidden tab has none.
ACKNOWLEDGE = "requestAnimationFrame(() => requestAnimationFrame(() => { drawn.tags = [...sent.tags] }))"


class FlowControl:
    def __init__(self, plot: Plot) -> None:
        self._sent = ColumnDataSource(name="sent", tags=[0])
        self._drawn = ColumnDataSource(name="drawn", tags=[0])
        acknowledge = CustomJS(code=ACKNOWLEDGE, args={"sent": self._sent, "drawn": self._drawn})
        self._sent.js_on_change("tags", acknowledge)
        plot.js_on_event("reset", acknowledge)  # this also makes the two sources part of the document
        self._sent_at = time.monotonic()

    @property
    def ready(self) -> bool:
        return self._drawn.tags == self._sent.tags

    @property
    def watched(self) -> bool:
        """False while the tab is hidden, and soon after it closes."""
        return self.ready or time.monotonic() - self._sent_at < GONE_SECONDS

    def sent(self) -> None:
        self._sent.tags = [self._sent.tags[0] + 1]
        self._sent_at = time.monotonic()
