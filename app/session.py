"""Pass the browser's commands to a dashboard's run, and the run's frames to the browser.

Commands come on whichever thread Panel or the user's program chooses, so all state is under one lock. Messages and
timers go through the event loop of the server or notebook, which keeps them in order.
"""

import asyncio
import concurrent.futures
import contextlib
import contextvars
import functools
import logging
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from appd_core._model.spec import Spec
from appd_core._run.saved import SavedRun
from appd_core._view.frames.preview import start_plot
from appd_core._view.recording.setup import Setup
from appd_core._view.scene.display import default_display
from appd_core._view.scene.parts import Frame

from .command import commands_of
from .commands.actions import Actions
from .commands.opening import Opening
from .commands.recordings import Recordings
from .commands.sharing import Sharing
from .jobs import Jobs
from .live.history import History
from .live.run import LiveRun
from .live.schedule import count_begun
from .scenario import Scenario
from .state.controls import Controls, Notice
from .state.description import describe
from .studies.instrument_view import InstrumentView
from .studies.instruments import Instruments
from .studies.sweep_view import SweepView
from .studies.sweeping import Sweeping
from .transport.wire import Wire

TICK_SECONDS = 0.25  # between polls of everything but frames
FRAME_SECONDS = 0.033
AUTOMATIC_COMMANDS = ("mathjax", "codemirror")  # commands that the browser gives by itself


def _model_and_method(setup: Setup) -> tuple[Spec, str]:
    return setup.spec, setup.method


class Session:
    """A session connects one dashboard's run to the browsers that show it.

    `send` takes a message to the browsers. `on_change` is called, without the lock, when the setup has changed.
    """

    def __init__(self, setup: Setup, send: Callable[[list[Any]], None], on_change: Callable[[], None]) -> None:
        self.send = send
        self.run = LiveRun(Scenario(setup, default_display(setup.spec)), functools.partial(self._post, self._deliver))
        self.controls = Controls(self.run)
        self.wire, self.jobs = Wire(lambda message: self._post(self.send, message)), Jobs()
        self.sweep = SweepView(self.wire, self.jobs)
        self.instrument = InstrumentView(self.wire)
        self.instruments = Instruments(self.controls, self.wire, self.instrument)
        tools = self.controls, self.wire, self.jobs
        self.commands = commands_of(
            Actions(self.controls),
            recordings := Recordings(*tools),
            Opening(*tools, recordings),
            Sharing(*tools),
            Sweeping(self.controls, self.sweep),
            self.instruments,
        )
        self._on_change, self._lock = on_change, threading.RLock()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._described: object = None  # the `_state_key` of the state that was last sent
        self._views: set[str] = set()
        self._ticking = self._frame_under_way = False
        self._frame_asked_at, self._asked_serial = 0.0, 0  # the scenario for which a frame was last asked
        self._next_frame: asyncio.TimerHandle | None = None
        self._drawn_as, self._first_frame = _model_and_method(setup), 0  # earlier frames are of another model or method
        self._announced = self.controls.standing  # the setup at the last call of `on_change`

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Lock the controls and freeze the run's time. On leaving, send the browsers what has changed."""
        with self._lock:
            try:
                with self.run.clock:
                    yield
            finally:
                self._follow_up()
            before, self._announced = self._announced, self.controls.standing
            changed = before is not self._announced
        if changed:
            self._on_change()

    # The browser's side

    def greet(self, loop: asyncio.AbstractEventLoop, view: str, address: str, framed: bool = False) -> None:
        """Register a new view, whose page has this address and may be in an iframe.

        The run does not start before the first view.
        """
        with self.locked():
            if loop is not self._loop:
                self._loop, self._ticking, self._frame_under_way = loop, False, False
            self.wire.view = view
            if self.admit(address, framed):
                self._views.add(view)
                self.wire.begin_anew()
                self.wire.send_state(self.describe(), obeyed=0)
                scenario = self.run.scenario
                if self.run.compiling and (start := start_plot(scenario.setup, scenario.display)):
                    self.wire.send_preview(start)
                self.sweep.replay()
                self.instrument.replay()
                self.controls.choose()  # so that a paused run makes a frame too

    def admit(self, address: str, framed: bool) -> bool:
        return True

    def leave(self, view: str) -> None:
        with self._lock:
            self._views.discard(view)
            if not self._views:
                self.jobs.cancel()
                self.sweep.cancel()
                self.instrument.cancel()

    def describe(self) -> dict[str, Any]:
        self._described = self._state_key()
        notice = {"text": self.controls.notice.text, "kind": self.controls.notice.kind}
        return describe(self.controls) | {
            "notice": notice | {"compiledShare": self.run.compiled_share},
            "progress": self.jobs.progress,
            "firstFrame": self._first_frame,
        }

    def execute(self, view: str, serial: int, name: str, work: Callable[[], None]) -> None:
        """Run a view's command and acknowledge it. The lock is not held, since a user's watchers may run."""
        if view in self._views:
            self.wire.view = view
            if name not in AUTOMATIC_COMMANDS and self.controls.notice.kind in ("refusal", "note"):
                self.controls.notice = Notice()
            self.attempt(work)
            with self.locked():
                self.wire.send_state(self.describe(), obeyed=serial)

    def act(self, name: str, *arguments: str) -> None:
        """Call the command with this name under the lock. Only a method marked `@command` is found."""
        if name not in self.commands:
            raise ValueError(f"there is no action `{name}`")
        with self.locked():
            self.commands[name](*arguments)

    def note_drawn(self, number: int) -> None:
        with self.locked():
            self.wire.note_drawn(number)

    def send_whole_frame(self) -> None:
        """Help a browser that has lost a message, and so cannot read the frames that build on it."""
        with self.locked():
            self.wire.begin_anew()
            self.controls.choose()

    # Python's side

    def saved(self) -> SavedRun:
        """Return the run in its present state, after waiting for the compiler and the commands so far."""

        def caught_up(history: History) -> SavedRun:
            while history.catching_up:
                history.catch_up()
            return history.saved()

        with self._lock:
            future = self.run.ask(caught_up)
        while not future.done():
            with self._lock:
                self.run.wake()
            concurrent.futures.wait([future], TICK_SECONDS / 10)
        return future.result()

    def attempt(self, work: Callable[[], None]) -> None:
        """Do the work, and show any error as a notice on the page."""
        try:
            work()
        except ValueError as error:
            self.controls.notice = Notice(f"Not done: {error}", "refusal")
        except Exception as error:
            logging.getLogger(__name__).exception("a command failed")
            self.controls.notice = Notice(f"Not done, because of a fault: {error!r}", "refusal")

    def _post(self, work: Callable[..., object], *arguments: object) -> None:
        """Schedule a call on the event loop.

        Its context is empty, or Panel would assume that the loop holds the lock of the caller's document.
        """
        if self._loop:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(work, *arguments, context=contextvars.Context())

    def _state_key(self) -> object:
        """Return a value that differs whenever the browsers' state does. The moment of a playing run is in frames."""
        run, controls = self.run, self.controls
        if self._drawn_as != (kind := _model_and_method(controls.scenario.setup)) or run.failed:
            self._drawn_as, self._first_frame = kind, self.wire.next_frame
        paused_at = None if run.scenario.playing else (run.scenario.moment, run.scenario.reached)
        work = run.compiled_share, self.jobs.progress, self._first_frame
        return run.serial, paused_at, count_begun(run.scenario.setup, run.scenario.moment), controls.notice, work

    def _follow_up(self) -> None:
        """Send any changed state, ask for a frame if one may be sent, and keep polling while there is work."""
        controls, run = self.controls, self.run
        if not self._views or not self._loop:
            return
        self.attempt(self.instruments.follow_scenario)
        if self.wire.watched:
            is_answer = run.serial != self._asked_serial and self.wire.has_room_for_an_answer
            if wanted := is_answer or (self.wire.has_room and not self._frame_under_way):
                self._frame_under_way, self._frame_asked_at, self._asked_serial = True, time.monotonic(), run.serial
            run.tick(want_frame=wanted)
        if cause := run.take_fault():
            controls.notice = Notice(f"Paused: {cause}")
        if self._state_key() != self._described:
            self.wire.send_state(self.describe())
        under_way = self.jobs.under_way or self.sweep.under_way or self.instrument.under_way
        if not self._ticking and ((run.active and self.wire.watched) or under_way):
            self._ticking = True
            self._post(self._loop.call_later, TICK_SECONDS, self._tick)

    def _tick(self) -> None:
        with self.locked():
            self._ticking = False
            self.attempt(self.sweep.poll)
            self.attempt(self.instruments.follow_instrument)
            self.attempt(self.jobs.poll)

    def _deliver(self, frame: Frame, readings: dict[str, Any]) -> None:
        """Send a frame, unless it was made just before a change of model or method, and time the next."""
        if self._next_frame:
            self._next_frame.cancel()
        early = self._frame_asked_at + FRAME_SECONDS - time.monotonic()
        self._next_frame = asyncio.get_running_loop().call_later(early, self._allow_frame)
        with self.locked():
            if _model_and_method(frame.setup) == _model_and_method(self.controls.scenario.setup):
                self.wire.send_frame(frame, readings)

    def _allow_frame(self) -> None:
        with self.locked():
            self._frame_under_way = False
