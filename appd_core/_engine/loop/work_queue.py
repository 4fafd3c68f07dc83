"""Share a step's parts, or a network's nodes, between threads, without going back to Python.

The leader, thread 0, offers parts on a queue of atomic counters, and then takes them like any helper. It waits only for
parts that were claimed, so a helper that never gets a core costs nothing. A thread that waits sleeps on its own lock.
"""

import numpy as np

from ..._compile.jit import compiled, inlined, kernel
from ..._compile.threads import acquire, exchange, fetch_and_add, read, release, taken_lock
from ..._model.arrays import Array

UNCLAIMED, UNFINISHED, STOP, THREADS, JOB, SPINS, FIRST_SEAT = range(7)
ASLEEP, LOCK, TAKEN_SHARES, SEAT_SIZE = range(4)  # of a thread's own slots
SHARES_A_THREAD = 8  # into which a network's nodes are divided
NETWORK_SPINS = 60_000  # looks at the queue before a sleep, some 50 µs; a network's threads meet four times a step


class WorkQueue:
    """The queue's counters and locks. It owns the locks, so a thread must hold on to it while it uses `slots`."""

    def __init__(self, threads: int, is_network: bool = False) -> None:
        self.slots = np.zeros(FIRST_SEAT + SEAT_SIZE * threads, np.int64)
        self.slots[[THREADS, SPINS]] = threads, NETWORK_SPINS * is_network
        self.slots[FIRST_SEAT + LOCK :: SEAT_SIZE] = [taken_lock(self) for _ in range(threads)]


@inlined
def _has_news(queue: Array, thread: int) -> bool:
    if thread == 0:
        return bool(read(queue, UNFINISHED) == 0)
    return bool(read(queue, UNCLAIMED) > 0 or read(queue, STOP) != 0)


@compiled
def wait(queue: Array, thread: int) -> None:
    """Sleep until there is news: for the leader that the last part is done, and for a helper new parts or the end.

    Whoever takes the ASLEEP flag down releases the lock once, unless that is the sleeper. So no call is missed.
    """
    seat = FIRST_SEAT + SEAT_SIZE * thread
    for _ in range(queue[SPINS]):
        if _has_news(queue, thread):
            return
    while not _has_news(queue, thread):
        exchange(queue, seat + ASLEEP, 1)
        if not _has_news(queue, thread) or not exchange(queue, seat + ASLEEP, 0):
            acquire(queue[seat + LOCK])


@inlined
def _wake(queue: Array, thread: int) -> None:
    seat = FIRST_SEAT + SEAT_SIZE * thread
    if exchange(queue, seat + ASLEEP, 0):
        release(queue[seat + LOCK])


@inlined
def offer_parts(queue: Array, parts: int) -> None:
    """Put this many parts on the queue, and wake the helpers."""
    exchange(queue, UNFINISHED, parts)
    exchange(queue, UNCLAIMED, parts)
    for helper in range(1, queue[THREADS]):
        _wake(queue, helper)


@inlined
def claim_part(queue: Array) -> int:
    """Take a part off the queue, and return its number, or -1 if none is left."""
    return int(fetch_and_add(queue, UNCLAIMED, -1)) - 1 if read(queue, UNCLAIMED) > 0 else -1


@inlined
def offer_job(queue: Array, job: int) -> None:
    """Offer a job for all nodes of a network, as one part for each share of them."""
    queue[JOB] = job
    for thread in range(queue[THREADS]):
        queue[FIRST_SEAT + SEAT_SIZE * thread + TAKEN_SHARES] = 0
    offer_parts(queue, SHARES_A_THREAD * queue[THREADS])


@inlined
def take_share(queue: Array, thread: int, nodes: int) -> range:
    """Return the nodes for a part that was claimed. A thread takes its own shares first, which are in its cache."""
    share, shares = 0, SHARES_A_THREAD * queue[THREADS]
    for other in range(queue[THREADS]):
        owner = (thread + other) % queue[THREADS]
        taken = fetch_and_add(queue, FIRST_SEAT + SEAT_SIZE * owner + TAKEN_SHARES, 1)
        if taken < SHARES_A_THREAD:
            share = owner * SHARES_A_THREAD + taken
            break
    return range(share * nodes // shares, (share + 1) * nodes // shares)


@inlined
def part_done(queue: Array) -> None:
    if fetch_and_add(queue, UNFINISHED, -1) == 1:
        _wake(queue, 0)


@kernel
def dismiss_helpers(queue: Array) -> None:
    """Tell the helper threads to return."""
    exchange(queue, STOP, 1)
    for helper in range(1, queue[THREADS]):
        _wake(queue, helper)
