"""Run work in a child process, since compiling, drawing and reading files hold the GIL and would stall pages.

Run as a program, this module is that child. It takes its commands from standard input, and ends when that closes.
"""

import contextlib
import importlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import IO, Any, NamedTuple

from appd_core._compile.cache import cache_folder
from appd_core._system.folders import PACKAGE

AT_ONCE = {"compile": 2, "compile ahead": 1, "file": 2, "sweep": 2}  # children of each kind; any more wait
MOST_SECONDS = {"compile": 300, "compile ahead": 900, "file": 900, "sweep": 1800}
NICENESS = 10
URGENT = ("compile",)  # a page waits for it, which on a busy computer would take ten times as long at low priority

_slots = {kind: threading.Semaphore(count) for kind, count in AT_ONCE.items()}


class TooSlowError(ValueError):
    """This error says that a child was stopped at its time limit."""


class Workspace(NamedTuple):
    """A workspace is the first argument of a child's function: a folder, and a way to report progress."""

    folder: Path  # temporary, and removed when the child ends
    report: Callable[[Any], None]


class Child:
    """A child runs the function `task` of tasks.py in a process of its own.

    `news` collects what it reports, and `future` gets what it returns.
    """

    def __init__(self, kind: str, task: str, *arguments: object) -> None:
        self.news: deque[Any] = deque()
        self.future: Future[Any] = Future()
        self._kind = kind
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped_by: ValueError | None = None
        threading.Thread(target=self._supervise, args=(task, arguments), name="appd-child", daemon=True).start()

    @property
    def waiting(self) -> bool:
        return not self.future.running() and not self.future.done()

    def cancel(self) -> None:
        self.future.cancel()
        self._stop(ValueError("it was cancelled"))

    def _stop(self, cause: ValueError) -> None:
        self._stopped_by = cause
        if self._process:
            self._process.kill()

    def _supervise(self, task: str, arguments: tuple[object, ...]) -> None:
        turn, seconds = _slots[self._kind], MOST_SECONDS[self._kind]
        while not turn.acquire(timeout=0.5):
            if self.future.cancelled():
                return
        clock = threading.Timer(seconds, self._stop, [TooSlowError(f"it took longer than the limit of {seconds} s")])
        clock.daemon = True
        clock.start()
        try:
            if self.future.set_running_or_notify_cancel():
                with tempfile.TemporaryDirectory(prefix="appd-", ignore_cleanup_errors=True) as folder:
                    self.future.set_result(self._run(Path(folder), task, arguments))
        except Exception as error:
            self.future.set_exception(error if isinstance(error, ValueError) else ValueError(f"it failed: {error}"))
        finally:
            clock.cancel()
            turn.release()

    def _run(self, folder: Path, task: str, arguments: tuple[object, ...]) -> Any:
        with (folder / "log").open("wb") as log, _start(log, self._kind not in URGENT) as process:
            self._process = process
            assert process.stdin
            assert process.stdout
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                process.stdin.write(pickle.dumps((folder, task, arguments)))
                process.stdin.flush()
                while not self._stopped_by:
                    kind, value = pickle.load(process.stdout)
                    if kind == "result":
                        return value
                    if kind == "refusal":
                        raise ValueError(value)
                    self.news.append(value)
            process.kill()
        last_line = (folder / "log").read_text(errors="replace").strip().rpartition("\n")[2]
        raise self._stopped_by or ValueError(f"it failed: {last_line or 'its process was ended'}")


def child_environment() -> dict[str, str]:
    """Return the environment for a child process that shares this one's cache, even a temporary one."""
    return {**os.environ, "APPD_CACHE_DIR": str(cache_folder().parent)}


def _start(log: IO[bytes], nice: bool) -> subprocess.Popen[bytes]:
    process = subprocess.Popen(
        [sys.executable, "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        cwd=PACKAGE.parent,
        env=child_environment(),
        creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0) if nice else 0,
    )
    if nice and hasattr(os, "setpriority"):
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, NICENESS)
    return process


def _end_with_parent(commands: IO[bytes]) -> None:
    commands.read()
    os._exit(0)


def _run_task() -> None:
    commands, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # so that a library's print cannot garble the answers
    folder, task, arguments = pickle.load(commands)
    threading.Thread(target=_end_with_parent, args=(commands,), daemon=True).start()

    def send(kind: str, value: object) -> None:
        answers.write(pickle.dumps((kind, value)))
        answers.flush()

    function = getattr(importlib.import_module(f"{__package__}.tasks"), task)
    try:
        send("result", function(Workspace(folder, lambda news: send("news", news)), *arguments))
    except ValueError as error:
        send("refusal", str(error))


if __name__ == "__main__":
    _run_task()
