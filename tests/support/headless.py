"""The served page without a browser: its real commands, messages and run, on a clock that the test moves."""

import asyncio
import concurrent.futures
import json
import math
import time
import types

from app.models import FIRST_MODEL
from app.page import Page
from tests.support.frames import read_header

PATIENCE = 180  # seconds, which a first compilation may take
ADVANCE = 0.25  # seconds of the run's clock at a time, which is less than it may lag
POLL = 0.05  # seconds


class Clock:
    """The time by which runs keep their pace. It stands still until a test moves it."""

    def __init__(self):
        self.now = 0.0

    def replace(self, monkeypatch):
        monkeypatch.setattr(
            "app.live.run.time", types.SimpleNamespace(monotonic=lambda: self.now, thread_time=time.thread_time)
        )
        monkeypatch.setattr("app.live.run.QUIET_SECONDS", 0)
        monkeypatch.setattr("app.session.FRAME_SECONDS", 0)
        monkeypatch.setattr("app.transport.wire.GONE_SECONDS", math.inf)
        return self


class HeadlessTab:
    """`state` is what the server has told the tab, and `frame` is the header of its last frame.

    It acknowledges a frame only when it wants the next, since making frames would otherwise take half of a test's time.
    """

    def __init__(self, clock, address="", framed=False):
        self.clock, self.state, self.frame, self.files = clock, {}, None, {}
        self._loop, self._serial, self._unacknowledged = asyncio.new_event_loop(), 0, 0
        self.dashboard = Page(FIRST_MODEL)
        self.session = self.dashboard._session  # noqa: SLF001
        self.session.send, self.session.wire.most_in_flight = self._receive, 1
        self.session.greet(self._loop, "view", address, framed)
        self.settle()

    def close(self):
        self.session.leave("view")
        self._loop.close()

    @property
    def scenario(self):
        return self.session.controls.scenario

    @property
    def address(self):
        """As assets/page/connection/address.js writes it for a reload."""
        readings = self.frame["readings"]
        moment = f"&run.playing={readings['goal']:.15g}&run.reached={readings['latest']:.15g}"
        return f"#{self.state['modelLink']}&{self.state['runLink']}{moment if self.state['playing'] else ''}"

    @property
    def notice(self):
        return self.state["notice"]["text"]

    @property
    def values(self):
        return {name: float(text) for name, text in self.state["values"].items()}

    def layers(self, plot):
        return {
            layer["name"]: layer for each in self.frame["plots"] if each["name"] == plot for layer in each["layers"]
        }

    def ask(self, question):
        """Return the answer to a question about the run's history."""
        with self.session.locked():
            future = self.session.run.ask(question)
        for _ in self._turns(future.done, 0):
            self.session.run.wake()
            concurrent.futures.wait([future], POLL)
        self._run_loop(0)
        return future.result()

    def traces(self):
        return self.ask(lambda history: history.run.traces(0, float("inf")))

    def post(self, *command):
        self._serial += 1
        self._post(self._serial, *command)

    def send(self, *command):
        self.post(*command)
        self.settle()

    def play_for(self, seconds):
        for _ in range(round(seconds / ADVANCE)):
            self.clock.now += ADVANCE
            self.settle()

    def play_until(self, moment):
        while self.scenario.moment < moment:
            assert self.scenario.playing, self.notice
            self.play_for(ADVANCE)

    def wait(self, condition):
        for _ in self._turns(condition, POLL):
            self._acknowledge()

    def settle(self):
        """Wait until the run is idle, and the tab has the frame of its moment."""
        run = self.session.run

        def is_drawn():
            readings = self.frame["readings"] if self.frame else {}
            return run.failed or (
                readings.get("serial") == run.serial and abs(readings["time"] - self.scenario.moment) < 1e-9
            )

        def is_busy(history):
            is_due = run._steps_due >= 1 or run._paced < self.clock.now  # noqa: SLF001
            return history.catching_up or (self.scenario.playing and is_due)

        self.wait(lambda: not self.session.jobs.under_way)
        while not run.failed and self.ask(lambda history: history.catching_up):
            self._draw()
        while not run.failed and self.ask(is_busy):
            pass
        self._draw()
        self.wait(is_drawn)
        with self.session.locked():  # which sends the state, also for a run that has failed and makes no frame
            pass
        self._run_loop(0)

    def _draw(self):
        """Wait for a frame that is made from now on."""
        run, last = self.session.run, self.frame
        run.ask(lambda _: None)  # a frame follows any question, even if nothing has changed
        self._acknowledge()
        for _ in self._turns(lambda: run.failed or self.frame is not last, 0.001):
            run.wake()

    def _turns(self, condition, seconds):
        """Until the condition holds, yield and then run the event loop for this long."""
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, self.state["notice"]
            yield
            self._run_loop(seconds)

    def _run_loop(self, seconds):
        self._loop.run_until_complete(asyncio.sleep(seconds))

    def _acknowledge(self):
        if number := self._unacknowledged:
            self._unacknowledged = 0
            self._post(0, "drawn", number)

    def _post(self, *message):
        self.dashboard._handle_msg(json.dumps(["view", *message]))  # noqa: SLF001

    def _receive(self, message):
        match message:
            case "state", _, text:
                self.state |= json.loads(text)
            case "frame", _, number, _, data:
                self.frame = read_header(data, self.frame) | {"number": number}
                self._unacknowledged = number
            case "file", _, name, content:
                self.files[name] = content
