"""Keep Ctrl-C and its like from stopping work that must not be left half done."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

HELD = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGALRM") if hasattr(signal, name)]


@contextlib.contextmanager
def held_interrupts() -> Iterator[Callable[[], None]]:
    """Put off these signals' Python handlers until the block ends, or until it calls the function that it is given.

    Handlers run only on the main thread, so on any other this does nothing.
    """
    is_main = threading.current_thread() is threading.main_thread()
    usual = {number: handler for number in HELD if is_main and callable(handler := signal.getsignal(number))}
    waiting: dict[int, Any] = {}
    holding = True

    def note(number: int, frame: Any) -> None:
        if holding:
            waiting[number] = frame
        else:  # another signal's handler raised before this one was put back
            usual[number](number, frame)

    def deliver() -> None:
        while waiting:
            number, frame = waiting.popitem()
            usual[number](number, frame)

    try:
        for number in usual:
            signal.signal(number, note)
        yield deliver
    finally:
        holding = False
        for number, handler in usual.items():
            signal.signal(number, handler)
        deliver()
