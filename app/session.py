"""One dashboard at work: it passes the browser's commands to the run, and the run's frames to the browser.

Commands come on whichever thread Panel or the user's program chooses, so all state is under one lock. Messages and
timers go through the event loop of the server or notebook, which keeps them in order.
"""

import asyncio
import concurrent.futures
import contextlib
import contextvars
import inspect
import logging
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from appd_core._run.saved import SavedRun
from appd_core._view.frames.display import default_display
from appd_core._view.frames.scene import Frame
from appd_core._view.recording.setup import Setup

from .actions import Actions
from .controls import Controls
from .instrument_view import InstrumentView
from .instruments import Instruments
from .jobs import Jobs
from .live.history import History
from .live.run import LiveRun
from .opening import Opening
from .packing import pack_frame
from .sharing import Sharing
from .state import describe
from .sweep_view import SweepView
from .sweeping import Sweeping
from .wire import Wire

TICK_SECONDS = 0.25  # for what is not a frame
FRAME_SECONDS = 0.033


class Session:
    """`send` takes a message to the browsers. `on_change` is called, without the lock, when the setup has changed."""

    def __init__(self, setup: Setup, send: Callable[[list[Any]], None], on_change: Callable[[], None]) -> None:
        self.send = send
        self.run = LiveRun(self._pack_frame)
        self.controls = Controls(self.run, setup, default_display(setup.spec))
        self.wire, self.jobs = Wire(lambda message: self._post(self.send, message)), Jobs()
        self.sweep = SweepView(self.wire, self.jobs)
        self.instrument = InstrumentView(self.wire)
        self.instruments = Instruments(self.controls, self.wire, self.instrument)
        tools = self.controls, self.wire, self.jobs
        self.actors: list[object] = [
            Actions(self.controls, self.jobs),
            Opening(*tools),
            Sharing(*tools),
            Sweeping(self.controls, self.wire, self.sweep),
            self.instruments,
        ]
        self._on_change, self._lock = on_change, threading.RLock()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._described: dict[str, Any] = {}  # the controls as the browsers know them
        self._views: set[str] = set()
        self._ticking = self._frame_under_way = False
        self._frame_asked_at = 0.0
        self._seen_at = 0.0
        self.controls.begin(setup)
        self._announced = self.controls.setup  # to `on_change`

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """For any use of the controls or the run. Afterwards the browsers hear what has changed."""
        with self._lock:
            try:
                yield
            finally:
                self._follow_up()
            changed, self._announced = self.controls.setup is not self._announced, self.controls.setup
        if changed:
            self._on_change()

    # The browser's side

    def greet(self, loop: asyncio.AbstractEventLoop, view: str, address: str) -> None:
        """A new view, in a page at this address. Nothing runs before the first."""
        with self.locked():
            if loop is not self._loop:
                self._loop, self._ticking, self._frame_under_way = loop, False, False
            self.wire.view = view
            if self.admit(address):
                self._views.add(view)
                self.wire.begin_anew()
                self.wire.send_state(self.describe(), obeyed=0)
                self.sweep.replay()
                self.instrument.replay()
                self.run.look(self.controls.display)  # so that a paused run makes a frame too

    def admit(self, address: str) -> bool:
        return True

    def leave(self, view: str) -> None:
        with self._lock:
            self._views.discard(view)
            if not self._views:
                self.jobs.cancel()
                self.sweep.cancel()
                self.instrument.cancel()

    def describe(self) -> dict[str, Any]:
        self._described = vars(self.controls).copy()
        return describe(self.controls)

    def obey(self, view: str, serial: int, work: Callable[[], None]) -> None:
        """The work runs without the lock, since it may call a user's watchers."""
        if view in self._views:
            self.wire.view = view
            self.attempt(work)
            with self.locked():
                self.wire.send_state(self.describe(), obeyed=serial)

    def act(self, name: str, *arguments: str) -> None:
        for actor in self.actors:
            if not name.startswith("_") and inspect.ismethod(action := getattr(actor, name, None)):
                with self.locked():
                    action(*arguments)
                return
        raise ValueError(f"there is no action `{name}`")

    def note_drawn(self, number: int) -> None:
        with self.locked():
            self.wire.note_drawn(number)

    # Python's side

    def saved(self) -> SavedRun:
        """The run as it stands. It waits for the commands given so far, and for the compiler."""

        def caught_up(history: History) -> SavedRun:
            history.advance(history.behind)
            return history.saved()

        with self._lock:
            future = self.run.ask(caught_up)
        while not future.done():
            with self._lock:
                self.run.wake()
            concurrent.futures.wait([future], TICK_SECONDS / 10)
        return future.result()

    def attempt(self, work: Callable[[], None]) -> None:
        try:
            work()
        except ValueError as error:
            self.controls.problem = f"Not done: {error}"
        except Exception as error:
            logging.getLogger(__name__).exception("a command failed")
            self.controls.problem = f"Not done, because of a fault: {error!r}"

    def _post(self, work: Callable[..., object], *arguments: object) -> None:
        """In an empty context, or Panel would take the loop for the holder of the caller's document."""
        if self._loop:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(work, *arguments, context=contextvars.Context())

    def _follow_up(self) -> None:
        """Tell the browsers the news, ask for a frame if they have room, and keep ticking while there is work."""
        controls, run = self.controls, self.run
        if not self._views or not self._loop:
            return
        if self.wire.watched:
            wanted = self.wire.has_room and not self._frame_under_way
            if wanted:
                self._frame_under_way, self._frame_asked_at = True, time.monotonic()
            run.tick(want_frame=wanted)
        if (cause := run.take_pause()) is not None:
            controls.playing, controls.problem = False, f"Paused: {cause}" if cause else controls.problem
        controls.compiled_share, controls.progress = run.compiled_share, self.jobs.progress
        if vars(controls) != self._described:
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

    def _pack_frame(self, frame: Frame, readings: dict[str, Any], obeyed: int) -> None:
        """On the run's thread, which must never wait for the lock."""
        self._post(self._deliver, frame, obeyed, pack_frame(frame, readings))

    def _deliver(self, frame: Frame, obeyed: int, packed: bytes) -> None:
        controls, early = self.controls, self._frame_asked_at + FRAME_SECONDS - time.monotonic()
        asyncio.get_running_loop().call_later(early, self._allow_frame)
        with self.locked():
            if frame.setup.spec != controls.spec:  # made just before a change of model
                self.run.look(controls.display)
            else:
                if obeyed == self.run.commands_given:
                    self._note_run(frame)
                self.wire.send_frame(packed)

    def _note_run(self, frame: Frame) -> None:
        """Of a frame that shows every command so far."""
        controls, ghost = self.controls, self.run.ghost
        if frame.parameters != controls.setup.parameters:  # after a timed change, or going back
            controls.setup = controls.setup._replace(parameters=frame.parameters)
        if not (controls.seen and self.run.playing) or time.monotonic() - self._seen_at > TICK_SECONDS:
            controls.seen = frame.setup, (ghost.setup, ghost.until) if ghost and ghost.until else None
            self._seen_at = time.monotonic()

    def _allow_frame(self) -> None:
        with self.locked():
            self._frame_under_way = False
