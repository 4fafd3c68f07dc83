"""Share the cores among all live runs, so that a costly one gets no more time than a cheap one."""

import heapq
import itertools
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

RECENT_SECONDS = 1.0
BRIEF_SECONDS = 0.008  # of the processor; briefer turns count alike, so that a class's tabs get equally many frames


class Turns:
    """This class schedules the runs' turns, which are short slices of work, fairly on one thread pool."""

    def __init__(self, cores: int) -> None:
        self._cores, self._pool = cores, ThreadPoolExecutor(cores, "appd-run")
        self._lock, self._tickets = threading.Lock(), itertools.count()
        self._queue: list[tuple[float, int, Callable[[], None]]] = []
        self._last_seen: dict[int, float] = {}  # by a run's id, the oldest first

    @property
    def runs_per_core(self) -> float:
        return len(self._last_seen) / self._cores

    def submit(self, run: object, turn: Callable[[], None], cost: float | None = None) -> None:
        """Queue a run's next turn, which is urgent if it has no `cost`.

        `cost` is the processor time of the run's last turn. The other runs may each take as much before this one.
        """
        debt = 0.0 if cost is None else max(cost, BRIEF_SECONDS)
        with self._lock:
            now, seen = time.monotonic(), self._last_seen
            seen.pop(id(run), None)
            seen[id(run)] = now
            while seen[oldest := next(iter(seen))] < now - RECENT_SECONDS:
                del seen[oldest]
            heapq.heappush(self._queue, (now + debt * len(seen) / self._cores, next(self._tickets), turn))
        self._pool.submit(self._take_next)

    def _take_next(self) -> None:
        with self._lock:
            *_, turn = heapq.heappop(self._queue)
        turn()
