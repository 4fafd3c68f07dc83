"""Keep a ghost's traces ready for the stretch of time that the page shows."""

import math

from appd_core._run.timing.timetable import boundary
from appd_core._view.recording.setup import Setup, trace_window

from .history import History

AHEAD = 8  # windows of time that are computed beyond the present, of the 20 that a history keeps


class GhostRun:
    """This class recomputes the part of a ghost that comes into view, since a history may not hold it all."""

    def __init__(self, setup: Setup, until: float, shown: History | None = None) -> None:
        """Take the traces from the history that is `shown` if the ghost was pinned from it, or else start a run."""
        self.setup, self.until = setup, until
        self._history = None if shown and shown.has_been_through(setup, until) else History(setup)
        source = self._history or shown
        assert source
        self.ghost, self._end, self._spacing = source.ghost(setup, until), until, source.run.spacing

    @property
    def behind(self) -> bool:
        return bool(self._history and self._history.behind)

    def aim(self, now: float, span: float) -> None:
        """Set the goal of computing whatever is missing within a span of this time."""
        first, last, times = max(now - span, 0), min(now + span, self._end), self.ghost.traces["time"]
        if first > last or (times[0] <= first and last <= times[-1] + self._spacing):
            return
        if not self._history or times[0] > first:
            self._history = History(self.setup)
        end = min(now + AHEAD * trace_window(self.setup.spec), self._end)
        self._history.goal = max(boundary(end, self._history.step), self._history.number)

    def advance(self, deadline: float = math.inf) -> None:
        if not (history := self._history):
            return
        try:
            history.advance(history.behind, deadline)
        except ValueError as error:
            self._end = history.time
            raise ValueError(f"the ghost ends early, since {error}") from None
        finally:
            self.ghost, self._spacing = history.ghost(self.setup, self.until), history.run.spacing
            if history.number >= boundary(self._end, history.step):
                self._history = None
