"""Keep a run going at the wall clock's pace, in short turns on a pool that all runs share.

One thread, the page's, calls the public methods. They leave commands and return at once; only the
pool touches the simulation, one turn at a time.
"""

import functools
import logging
import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from .._settings import usable_cores
from .compiling import is_compiled
from .picture import View
from .recording import Frame, Recording, Setup
from .warm_up import warm_up

TURN_SECONDS = 0.025
MOST_ARREARS = 0.25  # seconds; a run that cannot keep up slows down, and never rushes to catch up
UNWATCHED_SECONDS = 0.5  # without a tick, after which a run takes no more turns

_pool = ThreadPoolExecutor(usable_cores(), "appd-run")


def preload(setup: Setup) -> None:
    """Start to compile or load a run's kernels, so that the first page does not wait for all of that."""
    if is_compiled(setup.spec, setup.method):
        _pool.submit(warm_up, setup.spec, setup.method)


class Runner:
    def __init__(self, setup: Setup, view: View) -> None:
        self.playing = True
        self.speed = 1.0  # times the model's pace; infinite for as fast as possible
        self.compiling = False
        self._commands: deque[Callable[[], None]] = deque()
        self._frames: deque[Frame] = deque(maxlen=1)
        self._failures: deque[str] = deque(maxlen=1)
        self._recording: Recording | None = None
        self._busy = False
        self._owed = 0.0  # steps
        self._ticked = self._paced = time.monotonic()
        self.restart(setup, view)

    def restart(self, setup: Setup, view: View) -> None:
        self._setup = setup
        self.compiling = not is_compiled(setup.spec, setup.method)
        self._commands.append(functools.partial(self._begin, setup, view))

    def perturb(self, parameter: str, value: float) -> None:
        self._commands.append(lambda: self._recording.perturb(parameter, value) if self._recording else None)

    def play(self, playing: bool) -> None:
        self.playing = playing
        self._commands.append(lambda: None)  # so that a frame shows where it stopped

    def step(self) -> None:
        self._commands.append(lambda: self._recording.advance(1) if self._recording else None)

    def look(self, view: View) -> None:
        self._commands.append(functools.partial(setattr, self, "_view", view))

    def tick(self) -> None:
        """Call this for every frame. A run that is no longer ticked stops, and holds no thread."""
        self._ticked = time.monotonic()
        if self.compiling:
            self.compiling = not is_compiled(self._setup.spec, self._setup.method)
        if not self._busy and not self.compiling and (self._commands or self.playing):
            self._busy = True
            _pool.submit(self._turn)

    def take_frame(self) -> Frame | None:
        """The newest frame, once. Older ones are skipped."""
        return self._frames.pop() if self._frames else None

    def take_failure(self) -> str | None:
        """Why the run paused itself, once."""
        return self._failures.pop() if self._failures else None

    def _begin(self, setup: Setup, view: View) -> None:
        self._recording, self._view = None, view
        if setup is self._setup:  # or a later restart replaces this one
            self._recording = Recording(setup)
        self._owed, self._paced = 0.0, time.monotonic()

    def _turn(self) -> None:
        commanded = bool(self._commands)
        self._guarded(self._obey_and_advance)
        # While a frame waits for the page, a newer one is worth making only if something happened.
        if commanded or not self.playing or not self._frames:
            self._guarded(self._make_frame)
        watched = time.monotonic() - self._ticked < UNWATCHED_SECONDS
        if self.playing and self._owed >= 1 and watched and not self.compiling:
            _pool.submit(self._turn)  # behind the other runs' turns
        else:
            self._busy = False

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except ValueError as error:
            self.playing = False
            self._failures.append(str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("a run failed")
            self.playing = False
            self._failures.append(f"the run failed: {error!r}. Try a restart.")

    def _make_frame(self) -> None:
        if self._recording:
            self._frames.append(self._recording.frame(self._view))

    def _obey_and_advance(self) -> None:
        while self._commands and not self.compiling:
            self._commands.popleft()()
        began = time.monotonic()
        waited, self._paced = min(began - self._paced, MOST_ARREARS), began
        if not (self._recording and self.playing):
            self._owed = 0.0
            return
        rate = self.speed * self._recording.setup.spec.pace / self._recording.step
        self._owed = min(self._owed + waited * rate, 1 + MOST_ARREARS * rate) if rate < math.inf else rate
        steps = 1
        while self._owed >= 1 and time.monotonic() - began < TURN_SECONDS:
            steps = int(min(steps, self._owed))
            self._recording.advance(steps)
            self._owed -= steps
            steps *= 2
