"""One tab: it passes the user's choices to its run, and the run's frames to the views."""

from typing import Any

import panel as pn

from appd_core._live.picture import View
from appd_core._live.recording import Frame
from appd_core._live.runner import Runner

from .bars import plane_switches, side_bar, transport
from .controls import Controls
from .flow import FlowControl
from .plane import Plane
from .status import Status, clock_text
from .style import page_asset
from .traces import Traces

TICK_MS = 33
FRAMES_A_TRACE = 2
STYLE_SHEET = page_asset("style.css")

pn.extension()
if STYLE_SHEET not in pn.config.raw_css:
    pn.config.raw_css.append(STYLE_SHEET)


class Page:
    def __init__(self) -> None:
        self._document: Any = pn.state.curdoc
        self._runner: Runner | None = None
        self._controls = controls = Controls()
        self._plane = Plane(controls, self._look)
        self._traces = Traces()
        self._status = Status(controls)
        self._flow = FlowControl(self._status.clock, self._send_frame)
        self._traces.reset(controls.spec, controls.method)
        self.layout = self._lay_out()

        controls.param.watch(self._follow, ["model", "start", "method", "values", "restart", "axes"])
        # A request that is not a browser's builds a page too, and must start nothing.
        pn.state.onload(self._open)

    @property
    def title(self) -> str:
        return f"{self._controls.spec.name} · APPD"

    def _lay_out(self) -> Any:
        controls, fill = self._controls, {"sizing_mode": "stretch_both"}
        header = pn.Row(
            self._status.heading,
            self._status.clock,
            transport(controls),
            css_classes=["header"],
            sizing_mode="stretch_width",
        )
        plane = pn.Column(
            plane_switches(controls), pn.pane.Bokeh(self._plane.plot, **fill), css_classes=["plane"], **fill
        )
        plots = pn.Column(self._status.notice, pn.Row(plane, self._traces.layout, **fill), margin=(8, 8, 4, 4), **fill)
        return pn.Column(header, pn.Row(side_bar(controls), plots, **fill), css_classes=["page"], **fill)

    def _open(self) -> None:
        controls = self._controls
        self._runner = runner = Runner(controls.setup, self._plane.view)
        controls.param.watch(lambda event: runner.play(event.new), "playing")
        controls.param.watch(lambda event: setattr(runner, "speed", event.new), "speed")
        controls.param.watch(lambda _: runner.step(), "step")
        controls.param.watch(lambda event: event.new and controls.param.update(problem=""), "playing")
        runner.playing, runner.speed = controls.playing, controls.speed
        self._document.add_periodic_callback(lambda: self._tick(runner), TICK_MS)

    def _look(self, view: View) -> None:
        if self._runner:
            self._runner.look(view)

    def _follow(self, *events: Any) -> None:
        controls, changed = self._controls, {event.name: event for event in events}
        if changed.keys() & {"model", "axes"}:
            self._plane.reset_axes()
        if changed.keys() == {"axes"}:
            self._look(self._plane.view)
            return
        controls.problem = ""
        if changed.keys() == {"values"} and controls.on_change == "perturb":
            for name, value in controls.values.items():
                if self._runner and value != changed["values"].old[name]:
                    self._runner.perturb(name, value)
            return
        self._traces.reset(controls.spec, controls.method)
        if self._runner:
            self._runner.restart(controls.setup, self._plane.view)

    def _tick(self, runner: Runner) -> None:
        if not self._flow.watched:
            return
        runner.tick()
        self._status.show_compiling(runner.compiling)
        if failure := runner.take_failure():
            self._controls.param.update(playing=False, problem=f"Paused: {failure}")
        self._send_frame()

    def _send_frame(self) -> None:
        if self._runner and self._flow.ready and (frame := self._runner.take_frame()):
            self._draw(frame)

    def _draw(self, frame: Frame) -> None:
        controls = self._controls
        if (frame.setup.spec, frame.setup.method, frame.picture.view.axes) != (
            controls.spec,
            controls.method,
            controls.axes,
        ):
            return  # made just before a change
        with pn.io.hold(self._document):
            self._plane.draw(frame.picture)
            # Each plot costs a browser as much as the plane does, and traces move slowly.
            if not controls.playing or self._flow.frames_sent % FRAMES_A_TRACE == 0:
                self._traces.draw(frame)
            self._status.draw(frame)
            self._flow.send(clock_text(frame), self.title)
