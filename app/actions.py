"""What each control does. A public method is an action that the browser may ask for, with texts as arguments.

The sliders are not here: they set the parameters of dashboard.py.
"""

import math
from typing import Any

from appd_core._engine.settings import METHODS
from appd_core._model.axes import plane_axes
from appd_core._model.checks import one_of
from appd_core._model.runnable import runnable
from appd_core._model.text import parse_number
from appd_core._run.changes import Pulse, Shift, TimedChange, checked_change
from appd_core._run.check import FINEST_TOLERANCE, refined
from appd_core._view.frames.display import LAYERS, trace_choices, with_axes
from appd_core._view.recording.setup import unusual

from .controls import Controls
from .jobs import Jobs
from .links import checked_cells, checked_view
from .models import built_in_specs


def _toggled(names: tuple[str, ...], name: str) -> tuple[str, ...]:
    return tuple(each for each in names if each != name) if name in names else (*names, name)


class Actions:
    def __init__(self, controls: Controls, jobs: Jobs) -> None:
        self._controls, self._run, self._jobs = controls, controls.run, jobs

    # The run

    def model(self, name: str) -> None:
        controls = self._controls
        spec = (not name and controls.own_model) or built_in_specs()[one_of("model", name, built_in_specs())]
        controls.switch_model(spec)

    def start(self, name: str) -> None:
        self._controls.restart(self._controls.setup._replace(start=one_of("start", name, self._controls.spec.starts)))

    def method(self, name: str) -> None:
        self._controls.restart(self._controls.setup._replace(method=one_of("method", name, METHODS), numerics=()))

    def restart(self) -> None:
        self._controls.restart(self._controls.setup)

    def undo(self) -> None:
        controls = self._controls
        if controls.earlier:
            (run, looks), controls.earlier = controls.earlier[-1], controls.earlier[:-1]
            self._jobs.add(run, lambda answer: controls.go_back(looks, *answer))
            self._jobs.poll()

    def refine(self) -> None:
        self._controls.remember()
        settings = self._controls.setup.settings
        self._replay(numerics=unusual(settings._replace(tolerance=max(refined(settings.tolerance), FINEST_TOLERANCE))))

    def on_change(self, choice: str) -> None:
        self._controls.on_change = one_of("choice", choice, ("perturb", "restart"))

    def pulse(self, name: str, value: str, duration: str) -> None:
        controls = self._controls
        values = {name: parse_number(value, "the pulse's value")}
        pulse = checked_change(controls.spec, Pulse(0, values, parse_number(duration, "the pulse's duration")))
        runnable(controls.spec, controls.setup.parameters | values)
        self._disturb(pulse)

    def shift(self, across: str, up: str) -> None:
        """Of every group that has the plane's variables. A spread cannot be shifted."""
        spec = self._controls.spec
        names = dict.fromkeys(list(plane_axes(spec))[axis] for axis in self._controls.display.axes)
        moves = {
            name: by for name, text in zip(names, (across, up), strict=False) if (by := parse_number(text, "a shift"))
        }
        offsets = {
            group.prefix + name: by for group in spec.groups for name, by in moves.items() if name in group.variables
        }
        if offsets:
            self._disturb(Shift(0, offsets))

    # Time

    def play(self) -> None:
        self._controls.play(not self._controls.playing)

    def step(self) -> None:
        self._controls.play(False)
        self._run.step()

    def seek(self, time: str) -> None:
        self._controls.play(False)
        self._run.seek(parse_number(time, "the time"))

    def speed(self, text: str) -> None:
        self._controls.speed = self._run.speed = math.inf if text == "inf" else abs(parse_number(text, "the speed"))

    # Comparing

    def cells(self, _: str) -> None:
        self._replay(cells=0 if self._controls.setup.cells else self._controls.cell_count)

    def cell_count(self, text: str) -> None:
        count = checked_cells(text)
        self._controls.cell_count = count or self._controls.cell_count
        if self._controls.setup.cells:
            self._replay(cells=count)

    def pin(self) -> None:
        self._run.pin_ghost()

    def unpin(self) -> None:
        self._run.set_ghost(None)

    # The view

    def layer(self, name: str) -> None:
        self._show(layers=_toggled(self._controls.display.layers, one_of("layer", name, LAYERS)))

    def trace(self, name: str) -> None:
        self._show(
            traces=_toggled(self._controls.display.traces, one_of("trace", name, trace_choices(self._controls.spec)))
        )

    def scale(self, name: str) -> None:
        self._show(log=name == "log")

    def span(self, text: str) -> None:
        self._show(span=max(parse_number(text, "the span"), self._controls.spec.step))

    def view(self, *ends: str) -> None:
        self._show(**checked_view(ends))

    def x(self, name: str) -> None:
        self._choose_axis(0, name)

    def y(self, name: str) -> None:
        self._choose_axis(1, name)

    def equations(self, _: str) -> None:
        self._controls.equations = not self._controls.equations

    def dismiss(self) -> None:
        self._controls.problem = ""

    def _disturb(self, change: TimedChange) -> None:
        self._controls.remember()
        self._controls.problem = ""
        self._run.change(change)

    def _replay(self, **differences: Any) -> None:
        self._controls.setup = self._controls.setup._replace(**differences)
        self._run.replay(**differences)

    def _show(self, **values: Any) -> None:
        self._controls.display = self._controls.display._replace(**values)
        self._run.look(self._controls.display)

    def _choose_axis(self, side: int, name: str) -> None:
        """Choosing the other side's variable swaps the two."""
        controls, names = self._controls, list(plane_axes(self._controls.spec))
        axes, variable = list(controls.display.axes), names.index(one_of("variable", name, names))
        if axes[1 - side] == variable:
            axes[1 - side] = axes[side]
        axes[side] = variable
        self._show(**with_axes(controls.display, controls.spec, (axes[0], axes[1]))._asdict())
