"""Show how far long work has come."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

Progress = Callable[[int, int], object] | bool | None  # it is called with the numbers done and in all


def progress_bar(count: str, total: float = 1, done: float = 0, quiet: bool = False) -> Any:
    """Return a bar on the standard error. `count` is its text, in which tqdm fills in {n} and {total}."""
    from tqdm import tqdm

    tqdm.set_lock(threading.RLock())  # its own is a semaphore, of which Python warns after an interrupt
    style = f"{{l_bar}}{{bar}}| {count} [{{elapsed}}<{{remaining}}]"
    return tqdm(total=total, initial=done, disable=quiet, bar_format=style)


@contextlib.contextmanager
def reporting(progress: Progress, what: str) -> Iterator[Callable[[int, int], object]]:
    """Yield a user's function, or for True one that draws a bar. That appears at its first call."""
    if callable(progress):
        yield progress
        return
    if not isinstance(progress, bool | None):
        raise ValueError(f"progress must be True, or a function of the numbers done and in all, not {progress!r}")
    with contextlib.ExitStack() as stack:
        bars: list[Any] = []

        def show(done: int, total: int) -> None:
            if not bars:
                bars.append(stack.enter_context(progress_bar(f"{{n}} of {{total}} {what}", total, done)))
            bars[0].total = total
            bars[0].update(done - bars[0].n)

        yield show if progress else lambda done, total: None
