"""What the check of the step carries from one moment of a run to the next."""

from typing import Any, NamedTuple

from ..._engine.loop.driver import Snapshot
from ..._model.checks import finite_number, positive_number


class Finding(NamedTuple):
    """A quantity that a shorter step moves."""

    time: float  # from which it does
    quantity: str  # in words
    size: float  # as a share of the quantity's range


class Window(NamedTuple):
    """The stretch of a run that is being checked, and what earlier ones have left. Work is in `plans.py`'s units."""

    first: int = 0  # the step at which it begins
    snapshot: Snapshot | None = None  # of the run there; None at time 0, and until the run gets there
    applied: int = 0  # how many timed changes the snapshot has had
    counted: int = 0  # the step up to which the run's work is counted
    turn: int = 0  # and its turn there
    work: float = 0.0  # of the run so far
    witnessed: float = 0.0  # the work of the cells beside its particles
    spent: float = 0.0  # on the earlier windows
    judged: float = 0.0  # how many of this window's steps
    ranges: tuple[float, ...] = ()  # of the quantities in the earlier windows
    compared: bool = False  # whether anything has been checked yet
    finding: Finding | None = None

    @property
    def stored(self) -> dict[str, Any]:
        """Return what a saved run keeps. A run that is opened begins a new window."""
        return {"ranges": self.ranges, "finding": self.finding and self.finding._asdict()}


def stored_window(stored: dict[str, Any]) -> Window:
    """Read what `Window.stored` gave. A file from before this check gives an empty dict."""
    if found := stored.get("finding"):
        found = Finding(
            finite_number(found["time"], "time"), str(found["quantity"]), positive_number(found["size"], "size")
        )
    return Window(ranges=tuple(finite_number(each, "a range") for each in stored.get("ranges", ())), finding=found)
