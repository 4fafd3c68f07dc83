"""Track a dashboard's work in other threads and processes, and pass each result to its callback."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from .live.children import Child


class Progress(NamedTuple):
    label: str
    share: float | None  # None where it is not known


class Jobs:
    """This class holds a dashboard's pending jobs, of which at most one is a child process."""

    def __init__(self) -> None:
        self._waiting: dict[Future[Any], Callable[[Any], None]] = {}
        self._child: Child | None = None
        self.label = ""

    @property
    def under_way(self) -> bool:
        return bool(self._waiting)

    @property
    def progress(self) -> Progress | None:
        if not self._child or self._child.future not in self._waiting:
            return None
        label = "Waiting for other users" if self._child.waiting else self.label
        return Progress(label, round(self._child.news[-1], 2) if self._child.news else None)

    def add(self, future: Future[Any], then: Callable[[Any], None]) -> None:
        self._waiting[future] = then

    def start(self, label: str, then: Callable[[Any], None], kind: str, task: str, *arguments: object) -> None:
        """Run the function `task` of live/tasks.py in a child process, and later pass its result to `then`."""
        if self.progress:
            raise ValueError(f"still {self.label.lower()}; wait for that, or cancel it")
        self._child, self.label = Child(kind, task, *arguments), label
        self.add(self._child.future, then)

    def cancel(self) -> None:
        if self._child:
            self._child.cancel()
            self._waiting.pop(self._child.future, None)
            self._child = None

    def poll(self) -> None:
        """Pass each finished job's result to its callback, or raise the job's exception."""
        for future in [each for each in self._waiting if each.done()]:
            if self._child and future is self._child.future:
                self._child = None
            self._waiting.pop(future)(future.result())
