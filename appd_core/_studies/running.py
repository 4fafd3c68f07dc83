"""Submit a study's runs to an executor, and collect their outcomes."""

import contextlib
import functools
import threading
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from .._run.saved import SavedRun
from .._system.resources import usable_cores
from .point import Index, Job, Outcome, Plan, run_point

Key = TypeVar("Key")

IN_FLIGHT = 256  # the most jobs that are submitted at a time
WAKE_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait


def _outcome(future: Future[Outcome]) -> Outcome:
    if future.cancelled():
        return Outcome({}, {}, reason="the executor cancelled it")
    error = future.exception()
    return Outcome({}, {}, reason=f"{type(error).__name__}: {error}") if error else future.result()


def as_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}")
    return executor


def run_jobs(
    plan: Plan, waiting: deque[tuple[Key, Job]], executor: Executor | None
) -> Generator[tuple[Key, Outcome], None, None]:
    """Yield each job's key and outcome as it finishes.

    The caller may add jobs to `waiting` meanwhile, and closing the generator cancels the rest. Without an executor it
    uses threads, since the engine releases the GIL.
    """
    running: dict[Future[Outcome], Key] = {}
    stop = threading.Event()
    task = functools.partial(run_point, plan, stop=None if executor else stop)
    with contextlib.ExitStack() as stack:
        if not executor:
            executor = ThreadPoolExecutor(usable_cores(), "appd-sweep")
            stack.callback(executor.shutdown, wait=False)
        stack.callback(stop.set)
        stack.callback(lambda: [future.cancel() for future in running])
        while waiting or running:
            while waiting and len(running) < IN_FLIGHT:
                key, job = waiting.popleft()
                try:
                    running[executor.submit(task, job)] = key
                except BrokenExecutor as error:
                    yield key, Outcome({}, {}, reason=f"{type(error).__name__}: {error}")
            wait(running, WAKE_SECONDS, FIRST_COMPLETED)
            for future in [each for each in running if each.done()]:
                yield running.pop(future), _outcome(future)


def run_all(plan: Plan, jobs: Sequence[Job], executor: Executor | None) -> list[Outcome]:
    """Run the jobs in parallel, and return their outcomes in the jobs' order."""
    with contextlib.closing(run_jobs(plan, deque(enumerate(jobs)), executor)) as outcomes:
        return [outcome for _, outcome in sorted(outcomes, key=lambda each: each[0])]


def run_points(
    plan: Plan, indices: Iterable[Index], executor: Executor | None = None
) -> Generator[tuple[Index, Outcome], None, None]:
    """Yield the outcomes of a sweep's points as they finish.

    With `plan.carry`, `indices` must hold whole rows of the grid, and each point waits for the one before it.
    """

    def job(index: Index, before: SavedRun | None = None) -> tuple[Index, Job]:
        return index, Job(plan.values_at(index), before=before, keeps_end=plan.carry)

    waiting = deque(job(index) for index in indices if not (plan.carry and index[-1]))
    with contextlib.closing(run_jobs(plan, waiting, executor)) as outcomes:
        for index, outcome in outcomes:
            yield index, outcome
            later = [(*index[:-1], place) for place in range(index[-1] + 1, plan.shape[-1])] if plan.carry else []
            if outcome.end:
                waiting.extend(job(each, outcome.end) for each in later[:1])
            else:
                yield from ((each, Outcome({}, {}, reason="a point before it failed")) for each in later)
