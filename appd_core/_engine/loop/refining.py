"""Carry a run's state over to a step that is a whole number of times shorter."""

from ..coupling.history import ENDS_AT
from ..data.numbers import DIFFERENCE, SECOND_DIFFERENCE
from .driver import Snapshot


def refined_snapshot(snapshot: Snapshot, ratio: int) -> Snapshot:
    """Return a snapshot from a whole step, for a driver that takes `ratio` steps to each of those."""
    coupling, number = snapshot.coupling.copy(), int(snapshot.position)
    coupling[:, DIFFERENCE] = (coupling[:, DIFFERENCE] + (1 - 1 / ratio) / 2 * coupling[:, SECOND_DIFFERENCE]) / ratio
    coupling[:, SECOND_DIFFERENCE] /= ratio**2
    history = snapshot.history.copy()
    history[..., ENDS_AT] *= ratio
    past = snapshot.past.copy()
    past[:, :1] *= ratio
    halvings = max(snapshot.halvings - ratio.bit_length() + 1, 0)
    return snapshot._replace(
        position=float(number * ratio), halvings=halvings, coupling=coupling, history=history, past=past
    )
