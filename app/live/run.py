"""Keep a run going at the wall clock's pace, in short turns on a pool that all runs share.

The public methods are for one thread at a time. They leave commands and return at once; only the pool touches the
history, one turn at a time.
"""

import functools
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from appd_core._run.changes import LAST_STEP, TimedChange, boundary
from appd_core._run.saved import SavedRun
from appd_core._system.resources import usable_cores
from appd_core._view.frames.composer import Composer
from appd_core._view.frames.display import Display
from appd_core._view.frames.scene import Frame
from appd_core._view.raster import PIXELS
from appd_core._view.recording.ghost import Ghost
from appd_core._view.recording.setup import Setup

from .compiling import check_compiled, compiled_share, is_compiled
from .history import History
from .readings import readings
from .turns import Turns
from .warm_up import warm_up

Answer = TypeVar("Answer")

PIXELS_IN_A_CROWD = {4: 160, 16: 96}  # on a side of the density's image, with more than this many runs to a core
TURN_SECONDS = 0.025
SLOW_RATE = 25  # steps a second, below which single steps would show
MOST_LAG = 0.5  # seconds; a run that cannot keep up slows down, and does not make up for it later
UNWATCHED_SECONDS = 0.6  # without a tick, after which a run takes no more turns

_turns = Turns(usable_cores())


def preload(setup: Setup) -> None:
    """Start to compile or load a run's kernels, so that the first page does not wait for all of that."""
    if is_compiled(setup.spec, setup.method):
        _turns.submit(setup, functools.partial(warm_up, setup.spec, setup.method))


class LiveRun:
    """`show` is called on the pool with each frame that was wanted, and with the number of commands that it shows."""

    def __init__(self, show: Callable[[Frame, dict[str, Any], int], None]) -> None:
        self._show = show
        self.playing = True
        self.speed = 1.0  # times the model's pace; infinite for as fast as possible
        self.ghost: Ghost | None = None
        self._setup: Setup | None = None
        self._uncompiled: list[tuple[Setup, str]] = []
        self._commands: deque[Callable[[], None]] = deque()
        self.commands_given = self._obeyed = 0
        self._pauses: deque[str] = deque(maxlen=1)
        self._history: History | None = None
        self._ghost_run: History | None = None  # while a ghost is being computed
        self._busy = self._frame_wanted = self._moved = False
        self._handover = threading.Lock()  # between a tick and the end of a turn
        self._steps_due = 0.0  # steps
        self._last_cost = 0.0  # of a turn, in the processor's seconds
        self._ticked, self._paced = -math.inf, time.monotonic()

    @property
    def compiling(self) -> bool:
        return bool(self._uncompiled)

    @property
    def compiled_share(self) -> float | None:
        """While it is compiling."""
        return min((compiled_share(setup.spec, method) for setup, method in self._uncompiled), default=None)

    @property
    def active(self) -> bool:
        """Whether more ticks would do anything, or a pause is yet to be taken."""
        return bool(self.playing or self._busy or self.compiling or self._has_work or self._pauses)

    def restart(self, setup: Setup, display: Display, until: float = math.inf, at: SavedRun | float = 0.0) -> None:
        """It pauses by itself at the time `until`. It opens `at` a time, or where a saved run stopped."""
        self._uncompiled = [each for each in self._uncompiled if each[0] is not self._setup]
        self._setup = setup
        self._need(setup)
        self._give(functools.partial(self._begin, setup, display, until, at))

    def replay(self, **differences: Any) -> None:
        """With other cells or numerics, the run begins again, and goes through its changes up to where it was."""

        def begin(history: History) -> None:
            self._history = History(history.setup._replace(**differences))
            self._history.seek(history.goal * history.step)

        if self._setup:
            self._need(self._setup._replace(**differences))
        self._tell(begin)

    def change(self, change: TimedChange) -> None:
        """Make it now, whatever its own time."""
        self._tell(lambda history: history.change(change))

    def play(self, playing: bool) -> None:
        self.playing = playing
        self._tell(lambda history: None)  # so that a frame shows where it stopped

    def step(self) -> None:
        self._tell(lambda history: history.seek((history.goal + 1) * history.step))

    def seek(self, time: float) -> None:
        self._tell(lambda history: history.seek(min(time, history.latest)))

    def look(self, display: Display) -> None:
        self._give(functools.partial(setattr, self, "_display", display))

    def pin_ghost(self) -> None:
        self._tell(lambda history: self._keep_ghost(history.ghost(), None))

    def set_ghost(self, setup: Setup | None, until: float = 0) -> None:
        """Compute a ghost beside the run, or clear it."""

        def begin() -> None:
            if setup:
                check_compiled(setup.spec, setup.method)
            self._keep_ghost(None, History(setup) if setup else None)
            if self._ghost_run:
                self._ghost_run.seek(until)

        if setup:
            self._need(setup)
        self._give(begin)

    def ask(self, question: Callable[[History], Answer]) -> Future[Answer]:
        """It is answered after the commands given so far."""
        future: Future[Answer] = Future()

        def answer() -> None:
            try:
                if not self._history:
                    raise ValueError("there is no run")
                future.set_result(question(self._history))
            except Exception as error:
                future.set_exception(error)

        self._give(answer)
        return future

    def still(self) -> Future[Frame]:
        """The run as it stands, at full resolution even on a crowded server."""
        return self.ask(lambda history: self._composer.frame(history, self._display, self.ghost))

    def tick(self, want_frame: bool = False) -> None:
        """A run that is no longer ticked stops, and holds no thread. A wanted frame comes when there is news."""
        self._ticked = time.monotonic()
        self.wake(want_frame)

    def wake(self, want_frame: bool = False) -> None:
        """Have the commands obeyed. Without ticks, the run's time stands still."""
        self._uncompiled = [
            (setup, method) for setup, method in self._uncompiled if not is_compiled(setup.spec, method)
        ]
        with self._handover:
            self._frame_wanted |= want_frame
            if not self._busy and not self.compiling and (self._running or self._has_work):
                self._busy = True
                self._queue_up()

    def take_pause(self) -> str | None:
        """Once, if the run paused itself: what went wrong, or "" at its planned end."""
        return self._pauses.pop() if self._pauses else None

    @property
    def _watched(self) -> bool:
        return time.monotonic() - self._ticked < UNWATCHED_SECONDS

    @property
    def _running(self) -> bool:
        return self.playing and self._watched

    @property
    def _catching_up(self) -> list[History]:
        return [each for each in (self._history, self._ghost_run) if each and each.behind]

    @property
    def _has_work(self) -> bool:
        due = self.playing and self._history and (self._steps_due >= 1 or self._frame_wanted)
        return bool(self._commands or self._catching_up or due or (self._frame_wanted and self._moved))

    def _need(self, setup: Setup) -> None:
        methods = [setup.method, *["direct"] * bool(setup.cells)]
        self._uncompiled += [(setup, method) for method in methods if not is_compiled(setup.spec, method)]

    def _give(self, command: Callable[[], None]) -> None:
        self.commands_given += 1
        self._commands.append(command)

    def _tell(self, command: Callable[[History], None]) -> None:
        self._give(lambda: command(self._history) if self._history else None)

    def _keep_ghost(self, ghost: Ghost | None, run: History | None) -> None:
        self.ghost, self._ghost_run = ghost, run

    def _begin(self, setup: Setup, display: Display, until: float, at: SavedRun | float) -> None:
        before = self._history
        self._history, self._display, self._until, self._composer = None, display, until, Composer()
        if self.ghost and self.ghost.setup.spec != setup.spec:
            self._keep_ghost(None, None)
        if setup is self._setup:  # or a later restart replaces this one
            check_compiled(setup.spec, setup.method)
            if isinstance(at, SavedRun):
                self._history = History.resumed(setup, at)
            else:
                self._history = before if at and before and before.revise(setup) else History(setup)
                self._history.seek(at)
        self._steps_due, self._paced = 0.0, time.monotonic()

    def _queue_up(self) -> None:
        _turns.submit(self, self._turn, None if self._commands else self._last_cost)

    def _turn(self) -> None:
        began = time.thread_time()
        self._moved |= bool(self._commands or self.playing or self._catching_up)
        self._guarded(self._obey_and_advance)
        if self._frame_wanted and self._moved:
            self._moved = False
            self._guarded(self._make_frame)
        self._last_cost = time.thread_time() - began
        with self._handover:
            self._busy = self._has_work and not self.compiling and self._watched
            if self._busy:
                self._queue_up()

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except ValueError as error:
            self._pause(str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("a run failed")
            self._pause(f"the run failed: {error!r}. Try a restart.")

    def _pause(self, cause: str) -> None:
        self.playing = False
        self._pauses.append(cause)

    def _make_frame(self) -> None:
        if self._history:
            ahead = (
                self._steps_due
                if self.playing and self._rate(self._history) < SLOW_RATE and self._steps_due < 1
                else 0.0
            )
            crowd = _turns.runs_a_core * self.playing
            pixels = min((count for runs, count in PIXELS_IN_A_CROWD.items() if crowd > runs), default=PIXELS)
            display = self._display._replace(pixels=pixels)
            frame = self._composer.frame(self._history, display, self.ghost, ahead)
            self._frame_wanted = False
            self._show(frame, readings(self._history, frame, self.ghost), self._obeyed)

    def _obey_and_advance(self) -> None:
        while self._commands and not self.compiling:
            self._obeyed += 1
            self._commands.popleft()()
        began = time.monotonic()
        waited, self._paced = min(began - self._paced, MOST_LAG), began
        deadline, history = began + TURN_SECONDS, self._history
        if history and history.behind:
            history.advance(history.behind, deadline)
        elif history and self._running:
            self._keep_pace(history, waited, deadline)
        else:
            self._steps_due = 0.0
        if ghost_run := self._ghost_run:
            try:
                ghost_run.advance(ghost_run.behind, time.monotonic() + TURN_SECONDS)
            finally:
                self._keep_ghost(ghost_run.ghost(), ghost_run if ghost_run.behind else None)

    def _rate(self, history: History) -> float:
        return self.speed * history.setup.spec.pace / history.step

    def _keep_pace(self, history: History, waited: float, deadline: float) -> None:
        rate = self._rate(history)
        self._steps_due = min(self._steps_due + waited * rate, 1 + MOST_LAG * rate) if rate < math.inf else rate
        to_the_end = boundary(self._until, history.step) - history.number
        before = history.number
        history.advance(int(min(self._steps_due, to_the_end if to_the_end > 0 else LAST_STEP)), deadline)
        taken = history.number - before
        self._steps_due -= taken
        if 0 < to_the_end == taken:
            self._pause("")
