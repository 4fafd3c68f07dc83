"""The past of the delays' sources, as one parabola for each piece of a step that the run has taken.

`history` has the shape (delays, room, 5), and its entries are in the order of time. Entry 0 holds for all time before
its end. A delay's row of `coupling` counts the closed entries, so a piece that is rejected leaves no mark. The entry
after those is the open one, which belongs to the piece that is being taken.
"""

import numpy as np

from ..._compile.jit import compiled, inlined
from ..._model.arrays import Array
from .parabola import through

# An entry has the position at which its piece ends, and the source's value at three points of the piece. Its reach is
# the farthest that the source has been from its first value so far.
ENTRY = ("end", "first", "middle", "last", "reach")
ENDS_AT, FIRST, MIDDLE, LAST, REACH = range(len(ENTRY))
BOOKMARK = -1  # the last row is no entry: it starts with the number of the entry where a search begins

TIDY_EVERY = 4096  # turns
MOST_PIECES = 2_000_000  # that are kept as they were taken


@inlined
def find_entry(entries: Array, newest: int, position: float) -> int:
    """Return the number of the entry that holds this position, up to the newest. The bookmark only saves time."""
    number = min(int(entries[BOOKMARK, 0]), newest)
    while number < newest and entries[number, ENDS_AT] <= position:
        number += 1
    while number > 0 and entries[number - 1, ENDS_AT] > position:
        number -= 1
    return number


@inlined
def parabola_at(entry: Array, share: float) -> float:
    """Return an entry's value after this share of its piece."""
    return through(entry[FIRST], entry[MIDDLE], entry[LAST], share)


@inlined
def value_in(entries: Array, number: int, position: float) -> float:
    """Return the value of the entry with this number at a position."""
    start, end = entries[max(number - 1, 0), ENDS_AT], entries[number, ENDS_AT]
    return parabola_at(entries[number], (position - start) / (end - start) if position < end > start else 1.0)


@compiled
def value_at(entries: Array, newest: int, position: float) -> float:
    return value_in(entries, find_entry(entries, newest, position), position)


@inlined
def average_over(entries: Array, newest: int, start: float, end: float) -> float:
    """Return the source's average between two positions. Simpson's rule is exact for each entry's parabola."""
    number, low, area = find_entry(entries, newest, start), start, 0.0
    while low < end:
        high = min(entries[number, ENDS_AT], end) if number < newest else end
        ends = value_in(entries, number, low) + value_in(entries, number, high)
        area += (high - low) * (ends + 4 * value_in(entries, number, (low + high) / 2)) / 6
        number, low = number + 1, high
    return area / (end - start)


def rows_needed(entries: Array, turn: int) -> int:
    """Count these entries, those to come until the next tidying, the open one and the bookmark."""
    return int(entries.shape[1] + TIDY_EVERY - turn % TIDY_EVERY + 2)


def with_room(entries: Array) -> Array:
    """Return a new history that begins with these entries, and has room until it is next tidied."""
    history = np.zeros((len(entries), rows_needed(entries, 0), len(ENTRY)))
    history[:, : entries.shape[1]] = entries
    return history


def is_history(entries: Array, delays: int, position: float) -> bool:
    """Tell whether these can be the closed entries of a run at this position."""
    if entries.ndim != 3 or entries.shape[::2] != (delays, len(ENTRY)) or not entries.size:
        return False
    ends = entries[:, :, ENDS_AT]
    return bool(np.isfinite(ends).all() and (np.diff(ends) > 0).all() and (ends[:, -1] == position).all())


def _in_whole_steps(entries: Array) -> Array:
    """Join the pieces of each step into one entry, which has the same values at its ends and the same integral."""
    ends, pieces = entries[0, :, ENDS_AT], entries[:, 1:]
    firsts = np.flatnonzero(np.diff(np.floor(ends[:-1]), prepend=-1))
    joined, lengths = pieces[:, np.append(firsts[1:], pieces.shape[1]) - 1], np.diff(ends)
    joined[..., FIRST] = pieces[:, firsts, FIRST]
    areas = (pieces[..., FIRST] + 4 * pieces[..., MIDDLE] + pieces[..., LAST]) * lengths
    sums = np.add.reduceat(areas, firsts, axis=1) / np.add.reduceat(lengths, firsts)
    joined[..., MIDDLE] = (sums - joined[..., FIRST] - joined[..., LAST]) / 4
    return np.concatenate([entries[:, :1], joined], axis=1)


def tidied(entries: Array, remembered: int, longest: float) -> Array:
    """Return the closed entries of the last `remembered` steps.

    If they are over two to a step, those that are over twice as old as the `longest` delay are joined into whole steps.
    """
    now = entries[0, -1, ENDS_AT]
    entries = entries[:, max(entries[0, :, ENDS_AT].searchsorted(now - remembered) - 1, 0) :]
    old = max(entries[0, :, ENDS_AT].searchsorted(now - 2 * longest), entries.shape[1] - MOST_PIECES)
    if entries.shape[1] <= 2 * remembered or old < 2:
        return entries
    return np.concatenate([_in_whole_steps(entries[:, :old]), entries[:, old:]], axis=1)
