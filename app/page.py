"""One tab: it passes the browser's commands to the run, and the run's frames to the browser."""

import asyncio
import functools
import inspect
import json
from collections.abc import Callable
from typing import Any

import panel as pn

from appd_core._view.frames.display import with_axes
from appd_core._view.frames.scene import Frame, Range

from . import hosting
from .actions import Actions
from .axes import Axes
from .controls import Controls
from .errands import Errands
from .live.runner import Runner
from .opening import Opening
from .sharing import Sharing
from .sockets import Socket
from .state import describe
from .steering import Steering
from .sweep_view import SweepView
from .sweeping import Sweeping
from .template import make_template
from .wire import Wire

TICK_SECONDS = 0.25  # for what is not urgent: a frame is made as soon as the last one is drawn


class Page:
    """A request that is not a browser's builds a page too, so nothing runs before the first command."""

    def __init__(self) -> None:
        self._document: Any = pn.state.curdoc
        self._controls = controls = Controls()
        self._runner = Runner(self._pack_frame)
        self._wire = wire = Wire(self._obey, lambda: self._runner.tick(want_frame=True))
        self._axes, self._errands = Axes(self._follow_view), Errands()
        steering, self._sweep = Steering(controls, self._runner), SweepView(wire, self._errands)
        tools = steering, wire, self._errands
        self._actors = Actions(steering), Opening(*tools), Sharing(*tools), Sweeping(steering, wire, self._sweep)
        self._opened, self._changed = False, True
        self._viewed: object = None
        controls.param.watch(lambda *_: setattr(self, "_changed", True), list(controls.param))
        self.template = make_template(self._document, self._axes.figures, self._sweep.heat_map.holder, wire.line)

    def _action(self, name: str) -> Callable[..., None]:
        for actor in self._actors:
            if not name.startswith("_") and inspect.ismethod(action := getattr(actor, name, None)):
                return action
        raise ValueError(f"there is no action `{name}`")

    async def _open(self) -> None:
        """A coroutine, since from Bokeh 3.10 on a plain callback runs on a worker thread, which has no event loop."""
        self._loop = asyncio.get_running_loop()
        self._socket = Socket(self._document, self._wire.take_drawn)
        self._loop.call_later(TICK_SECONDS, self._tick)
        self._runner.tick(want_frame=True)

    def _obey(self, command: str) -> None:
        serial, name, *arguments = json.loads(command)
        if not self._opened:
            if not hosting.admit(self._document):
                self._wire.tell(full=hosting.MOST_TABS)
                return
            self._opened = True
            self._document.add_next_tick_callback(self._open)
        self._attempt(lambda: self._action(name)(*map(str, arguments)))
        self._runner.tick()
        self._send_state(obeyed=serial)

    def _attempt(self, work: Callable[[], None]) -> None:
        try:
            work()
        except ValueError as error:
            self._controls.problem = f"Not done: {error}"

    def _follow_view(self, x_range: Range, y_range: Range) -> None:
        self._controls.display = display = self._controls.display._replace(x_range=x_range, y_range=y_range)
        self._viewed = display[:3]
        self._runner.look(display)
        self._runner.tick()

    def _tick(self) -> None:
        """The last one comes when the tab has gone, since a page reloads rather than reconnects."""
        if not hosting.is_connected(self._document):
            self._errands.cancel()
            self._sweep.stop()
            return
        self._loop.call_later(TICK_SECONDS, self._tick)
        if self._wire.watched:
            self._runner.tick()
        if self._has_news or self._sweep.under_way:
            self._document.add_next_tick_callback(self._poll)

    @property
    def _has_news(self) -> bool:
        """Only news needs the document's lock, which costs more than a frame."""
        controls, runner, errands = self._controls, self._runner, self._errands
        changed = self._changed or (controls.compiling, controls.progress) != (runner.compiling, errands.progress)
        return changed or runner.paused_itself or errands.under_way

    def _poll(self) -> None:
        self._attempt(self._sweep.poll)
        self._collect_news()

    def _collect_news(self) -> None:
        controls, runner = self._controls, self._runner
        self._attempt(self._errands.poll)
        if (cause := runner.take_pause()) is not None:
            controls.param.update(playing=False, problem=f"Paused: {cause}" if cause else controls.problem)
        if (controls.compiling, controls.progress) != (runner.compiling, self._errands.progress):
            controls.param.update(compiling=runner.compiling, progress=self._errands.progress)
        if self._changed:
            self._send_state()

    def _send_state(self, **extra: object) -> None:
        controls, self._changed = self._controls, False
        if self._viewed != controls.display[:3]:
            self._viewed = controls.display[:3]
            self._axes.look(controls.display, with_axes(controls.display, controls.spec, controls.display.axes))
        self._wire.send_state(describe(controls) | extra)

    def _pack_frame(self, frame: Frame, readings: dict[str, Any], obeyed: int) -> None:
        """On the run's thread. It leaves the document alone: Bokeh keeps the current one in a global."""
        self._loop.call_soon_threadsafe(self._deliver, frame, obeyed, self._wire.pack_next(frame, readings))

    def _deliver(self, frame: Frame, obeyed: int, packed: bytes) -> None:
        setup = self._controls.setup
        as_before = (frame.setup.spec, frame.parameters) == (setup.spec, setup.parameters)
        if as_before and self._axes.labelled(frame.plots) and not self._has_news and self._socket.idle:
            self._wire.send_frame(packed, self._socket)
        elif hosting.is_connected(self._document):
            self._document.add_next_tick_callback(functools.partial(self._send_frame, frame, obeyed, packed))

    def _send_frame(self, frame: Frame, obeyed: int, packed: bytes) -> None:
        controls = self._controls
        self._collect_news()
        if frame.setup.spec != controls.spec:  # made just before a change of model
            self._runner.look(controls.display)
            self._runner.tick(want_frame=True)
            return
        if obeyed == self._runner.commands_given and frame.parameters != controls.setup.parameters:
            controls.setup = controls.setup._replace(parameters=frame.parameters)  # a timed change, or going back
        self._axes.label(frame.plots)
        if self._changed:
            self._send_state()
        self._wire.send_frame(packed)
