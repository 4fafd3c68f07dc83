"""Make a run follow its scenario, and keep it going at the wall clock's pace, in short turns on a shared pool.

The public methods are for one thread at a time. They queue commands and return at once; only the pool touches the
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

from appd_core._engine.methods.registry import CELL_METHOD
from appd_core._model.spec import Spec
from appd_core._run.saved import SavedRun
from appd_core._run.timing.timetable import LAST_STEP, boundary
from appd_core._system.resources import usable_cores
from appd_core._view.recording.ghost import Ghost
from appd_core._view.recording.setup import Setup
from appd_core._view.scene.parts import Frame

from .. import hosting
from ..scenario import Scenario
from .compiling import check_compiled, compiled_share, is_compiled
from .frames import FrameMaker, detail_for
from .ghost_run import GhostRun
from .history import History
from .schedule import same_beginning, time_at
from .turns import Turns
from .warm_up import warm_up

Answer = TypeVar("Answer")

TURN_SECONDS = 0.025
SLOW_RATE = 25  # steps a second, below which single steps would show
MOST_LAG = 0.5  # seconds; a run that cannot keep up slows down, and does not make up for it later
QUIET_SECONDS = 0.5  # for which a replay shows no frame from beyond its moment
UNWATCHED_SECONDS = 0.6  # without a tick, after which a run takes no more turns

_turns = Turns(max(usable_cores() // hosting.PROCESSES, 1))  # more threads would only contend for the GIL


def preload(setup: Setup) -> None:
    """Start to compile or load a run's kernels, so that the first page does not wait for all of that."""
    if is_compiled(setup.spec, setup.method):
        _turns.submit(setup, functools.partial(warm_up, setup.spec, setup.method))


def _kernels(scenario: Scenario) -> list[tuple[Spec, str]]:
    """List the model with each method that the scenario runs."""
    setup, ghost = scenario.setup, scenario.ghost
    methods = {setup.method, CELL_METHOD if setup.cells else setup.method, (ghost or scenario).setup.method}
    return [(setup.spec, method) for method in sorted(methods)]


class LiveRun:
    """A live run keeps a history in step with `scenario`, which commands replace and whose moment it advances.

    The moment does not change while the lock `clock` is held. `show` is called on the pool with each wanted frame.
    """

    def __init__(self, scenario: Scenario, show: Callable[[Frame, dict[str, Any]], None]) -> None:
        self._show, self.clock = show, threading.RLock()
        self.scenario = self._followed = scenario
        self.serial = self._followed_serial = self._asked_serial = 0  # these count the scenarios that it was given
        self.earliest = 0.0  # the first time that it can go back to without beginning again
        self._uncompiled = _kernels(scenario)
        self._commands: deque[Callable[[], None]] = deque()
        self._faults: deque[str] = deque(maxlen=1)
        self._history: History | None = None
        self._ghost_run: GhostRun | None = None
        self._frames = FrameMaker()
        self._busy = self._frame_wanted = self._moved = False
        self.failed = False  # whether the present scenario's run could not start
        self._handover = threading.Lock()  # between a tick and the end of a turn
        self._steps_due = 0.0  # by which the run is behind the wall clock
        self._last_cost = 0.0  # of a turn, in the processor's seconds
        self._ticked, self._paced, self._quiet_until = -math.inf, time.monotonic(), 0.0

    @property
    def compiling(self) -> bool:
        return bool(self._uncompiled)

    @property
    def compiled_share(self) -> float | None:
        """Return the share of the compiling that is done, or None if nothing is being compiled."""
        return min((compiled_share(*each) for each in self._uncompiled), default=None)

    @property
    def active(self) -> bool:
        """Tell whether more ticks would do anything, or an error is yet to be collected."""
        return bool(self.scenario.playing or self._busy or self.compiling or self._has_work or self._faults)

    @property
    def ghost(self) -> Ghost | None:
        return run.ghost if (run := self._ghost_run) else None

    def follow(self, scenario: Scenario, saved: SavedRun | None = None) -> None:
        """Make this the page's scenario. A saved run of it avoids computing up to its moment."""
        with self.clock:
            before, kernels = self.scenario, _kernels(scenario)
            if kernels != _kernels(before) or self._uncompiled:
                self._uncompiled = [each for each in kernels if not is_compiled(*each)]
            if saved or not same_beginning(before.setup, scenario.setup) or scenario.moment < self.earliest:
                self.earliest = 0.0
            self.scenario, self.serial, self.failed = scenario, self.serial + 1, False
            self._commands.append(functools.partial(self._apply_scenario, scenario, self.serial, saved))

    def ask(self, question: Callable[[History], Answer]) -> Future[Answer]:
        """Queue a function of the history behind the commands so far, and return its future result."""
        future: Future[Answer] = Future()

        def answer() -> None:
            try:
                if not self._history:
                    raise ValueError("there is no run")
                future.set_result(question(self._history))
            except Exception as error:
                future.set_exception(error)

        self._asked_serial = self.serial
        self._commands.append(answer)
        return future

    def full_frame(self) -> Future[Frame]:
        """Return a future of the present frame, painted, and at full resolution even on a busy server."""
        return self.ask(
            lambda history: self._frames.composer.painted_frame(history, self._followed.display, self.ghost)
        )

    def tick(self, want_frame: bool = False) -> None:
        """Keep the run going, and perhaps ask for a frame, which comes once something has changed.

        A run that is no longer ticked stops, and holds no thread.
        """
        self._ticked = time.monotonic()
        self.wake(want_frame)

    def wake(self, want_frame: bool = False) -> None:
        """Schedule a turn for any queued commands. Without ticks, the run's time does not advance."""
        self._uncompiled = [each for each in self._uncompiled if not is_compiled(*each)]
        with self._handover:
            self._frame_wanted |= want_frame
            if not self._busy and not self.compiling and (self._running or self._has_work):
                self._busy = True
                self._submit_turn()

    def take_fault(self) -> str:
        """Return, once, what went wrong if the run has had to pause."""
        return self._faults.pop() if self._faults else ""

    @property
    def _watched(self) -> bool:
        return time.monotonic() - self._ticked < UNWATCHED_SECONDS

    @property
    def _running(self) -> bool:
        return self.scenario.playing and self._watched

    @property
    def _catching_up(self) -> bool:
        history, ghost_run = self._history, self._ghost_run
        return bool((history and history.catching_up) or (ghost_run and ghost_run.behind))

    @property
    def _has_work(self) -> bool:
        due = self.scenario.playing and self._history and (self._steps_due >= 1 or self._frame_wanted)
        return bool(self._commands or self._catching_up or due or (self._frame_wanted and self._moved))

    def _apply_scenario(self, scenario: Scenario, serial: int, saved: SavedRun | None) -> None:
        if self._asked_serial < serial < self.serial and not saved:  # it was replaced before anyone needed it
            return
        before, self._followed, self._followed_serial = self._followed, scenario, serial
        history, self._history = self._history, None  # so that a fault leaves no run that differs from the scenario
        if serial != self.serial and not all(is_compiled(*each) for each in _kernels(scenario)):
            return
        self._follow_ghost(scenario.ghost, history)
        setup, place = scenario.setup, (scenario.moment, scenario.reached)
        if saved or not (history and history.revise(setup, *place)):
            for each in _kernels(scenario):
                check_compiled(*each)
            history = History.resumed(setup, saved) if saved else History(setup)
            self._frames = FrameMaker()
            history.seek(*place)
        elif not scenario.reached:
            self._frames = FrameMaker()
        if history.catching_up or not before.playing or not scenario.moment:
            self._steps_due, self._paced = 0.0, time.monotonic()
        self._history, self._quiet_until = history, time.monotonic() + QUIET_SECONDS

    def _follow_ghost(self, ghost: Scenario | None, history: History | None) -> None:
        run, self._ghost_run = self._ghost_run, self._ghost_run if ghost else None
        if ghost and not (run and (run.setup, run.until) == (ghost.setup, ghost.until)):
            check_compiled(ghost.setup.spec, ghost.setup.method)
            self._ghost_run = GhostRun(ghost.setup, ghost.until, history)

    def _submit_turn(self) -> None:
        _turns.submit(self, self._turn, None if self._commands else self._last_cost)

    def _turn(self) -> None:
        began = time.thread_time()
        self._moved |= bool(self._commands or self.scenario.playing or self._catching_up)
        while self._commands and not self.compiling:
            self._moved = True
            self._guarded(self._commands.popleft())
        self._guarded(self._advance)
        is_beyond = self._history and self._history.frontier < self._history.reach and self._history.behind < 0
        if self._frame_wanted and self._moved and not (is_beyond and time.monotonic() < self._quiet_until):
            self._moved = False
            self._guarded(self._make_frame)
        self._last_cost = time.thread_time() - began
        with self._handover:
            self._busy = self._has_work and not self.compiling and self._watched
            if self._busy:
                self._submit_turn()

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except ValueError as error:
            self._stop(str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("a run failed")
            self._stop(f"the run failed: {error!r}. Try a restart.")

    def _stop(self, cause: str) -> None:
        """Pause the run and record the error, unless its scenario has been replaced since."""
        with self.clock:
            if self._is_current:
                self._faults.append(cause)
                self.failed = not self._history
                self._record_position(playing=False)

    @property
    def _is_current(self) -> bool:
        return self._followed_serial == self.serial

    def _record_position(self, playing: bool) -> None:
        """Copy the history's goal and progress into the scenario. The caller holds the lock `clock`."""
        self.scenario = self.scenario._replace(playing=playing)
        if history := self._history:
            moment, reached = (
                time_at(each, history.step)
                for each in (history.goal, max(history.goal, history.frontier, history.reach))
            )
            self.scenario, self.earliest = self.scenario._replace(moment=moment, reached=reached), history.earliest

    def _make_frame(self) -> None:
        if history := self._history:
            playing = self.scenario.playing
            ahead = self._steps_due if playing and self._rate(history) < SLOW_RATE and self._steps_due < 1 else 0.0
            scenario, detail = self._followed._replace(playing=playing), detail_for(_turns.runs_per_core * playing)
            shown = self._frames.make(history, scenario, self._followed_serial, self.ghost, ahead, detail)
            self._frame_wanted = not self._is_current  # a command that came meanwhile has its own frame at once
            self._show(*shown)

    def _advance(self) -> None:
        began = time.monotonic()
        waited, self._paced = min(began - self._paced, MOST_LAG), began
        if not (history := self._history):
            return
        if history.catching_up:
            history.catch_up(began + TURN_SECONDS)
        elif self._running:
            self._keep_pace(history, waited, began + TURN_SECONDS)
        else:
            self._steps_due = 0.0
        with self.clock:
            if self._is_current:
                self._record_position(self.scenario.playing)
        if ghost_run := self._ghost_run:
            ghost_run.aim(history.goal * history.step, self._followed.display.span)
            if ghost_run.behind:
                ghost_run.advance(time.monotonic() + TURN_SECONDS)

    def _rate(self, history: History) -> float:
        return self._followed.speed * history.setup.spec.pace / history.step

    def _keep_pace(self, history: History, waited: float, deadline: float) -> None:
        rate = self._rate(history)
        self._steps_due = min(self._steps_due + waited * rate, 1 + MOST_LAG * rate) if rate < math.inf else rate
        while steps := self._reserve_steps(history):
            self._steps_due -= steps
            history.advance(steps)
            if time.monotonic() > deadline:
                return

    def _reserve_steps(self, history: History) -> int:
        """Move the scenario's moment on before the steps are taken, so that no command lands behind the run."""
        with self.clock:
            if self._commands or not self.scenario.playing:
                return 0
            to_the_end = boundary(self.scenario.until, history.step) - history.number
            steps = int(min(self._steps_due, history.stride, to_the_end if to_the_end > 0 else LAST_STEP))
            history.goal += steps
            self._record_position(playing=not 0 < to_the_end == steps)
            return steps
