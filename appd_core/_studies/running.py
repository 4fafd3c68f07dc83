"""Hand a sweep's points to an executor, and gather them."""

import contextlib
import functools
import itertools
import threading
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait

from .._system.resources import usable_cores
from .point import Index, Outcome, Plan, run_point

IN_FLIGHT = 256  # points
WAKE_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait


def _outcome(future: Future[Outcome]) -> Outcome:
    if future.cancelled():
        return Outcome({}, {}, reason="the executor cancelled it")
    error = future.exception()
    return Outcome({}, {}, reason=f"{type(error).__name__}: {error}") if error else future.result()


def run_points(
    plan: Plan, indices: Iterable[Index], executor: Executor | None = None
) -> Generator[tuple[Index, Outcome], None, None]:
    """As they finish. Closing it cancels the rest. By default it uses threads, since the engine holds no GIL."""
    running: dict[Future[Outcome], Index] = {}
    waiting, stop = iter(indices), threading.Event()
    task = functools.partial(run_point, plan, stop=None if executor else stop)
    with contextlib.ExitStack() as stack:
        if not executor:
            executor = ThreadPoolExecutor(usable_cores(), "appd-sweep")
            stack.callback(executor.shutdown, wait=False)
        stack.callback(stop.set)
        stack.callback(lambda: [future.cancel() for future in running])
        while True:
            for index in itertools.islice(waiting, IN_FLIGHT - len(running)):
                try:
                    running[executor.submit(task, index)] = index
                except BrokenExecutor as error:
                    yield index, Outcome({}, {}, reason=f"{type(error).__name__}: {error}")
            if not running:
                return
            wait(running, WAKE_SECONDS, FIRST_COMPLETED)
            for future in [each for each in running if each.done()]:
                yield running.pop(future), _outcome(future)
