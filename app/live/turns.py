"""Share the cores among all live runs, so that a costly one gets no more time than a cheap one."""

import heapq
import itertools
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

RECENT_SECONDS = 1.0
BRIEF_SECONDS = 0.008  # of the processor


class Turns:
    """Brief turns all count alike, and get half of the cores. Being mostly Python, more would fight for the GIL."""

    def __init__(self, cores: int) -> None:
        self._cores, self._pool = cores, ThreadPoolExecutor(cores, "appd-run")
        self._lock, self._tickets = threading.Lock(), itertools.count()
        self._queue: list[tuple[float, int, bool, Callable[[], None]]] = []
        self._last_seen: dict[int, float] = {}  # by a run's id, the oldest first
        self._vacancies = max(cores // 2, 1)  # for threads that take turns off the queue

    @property
    def runs_a_core(self) -> float:
        return len(self._last_seen) / self._cores

    def submit(self, run: object, turn: Callable[[], None], cost: float | None = None) -> None:
        """`cost` is the processor time of the run's last turn. The others may each take as much before this one.

        Without it, the turn is urgent, and may be long.
        """
        with self._lock:
            now, seen = time.monotonic(), self._last_seen
            seen.pop(id(run), None)
            seen[id(run)] = now
            while seen[oldest := next(iter(seen))] < now - RECENT_SECONDS:
                del seen[oldest]
            wait = 0.0 if cost is None else max(cost, BRIEF_SECONDS) * len(seen) / self._cores
            is_brief = cost is not None and cost < BRIEF_SECONDS
            heapq.heappush(self._queue, (now + wait, next(self._tickets), is_brief, turn))
            self._fill_vacancy()

    def _fill_vacancy(self) -> None:
        if self._queue and self._vacancies:
            self._vacancies -= 1
            self._pool.submit(self._take_turns)

    def _take_turns(self) -> None:
        """Brief ones for as long as they come. For another, it leaves the queue to the next thread."""
        is_brief = True
        while is_brief:
            with self._lock:
                if not self._queue:
                    self._vacancies += 1
                    return
                *_, is_brief, turn = heapq.heappop(self._queue)
                if not is_brief:
                    self._vacancies += 1
                    self._fill_vacancy()
            try:
                turn()
            except Exception:
                logging.getLogger(__name__).exception("a turn failed")
