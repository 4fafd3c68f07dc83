"""What each control does. A public method is an action that the browser may ask for, with texts as arguments."""

import math
from typing import Any

from appd_core._engine.settings import METHODS
from appd_core._model.checks import one_of
from appd_core._model.text import parse_number
from appd_core._run.changes import Change, Pulse, Shift, TimedChange, checked_change
from appd_core._view.frames.display import LAYERS, TRACES, with_axes
from appd_core._view.recording.setup import default_setup

from . import hosting
from .lessons import lessons
from .links import checked_cells, complaint, read_fields, split_link
from .models import built_in_specs
from .scenario import Fields
from .steering import Steering

MOST_COMPLAINTS = 5


def _toggled(names: tuple[str, ...], name: str) -> tuple[str, ...]:
    return tuple(each for each in names if each != name) if name in names else (*names, name)


class Actions:
    def __init__(self, steering: Steering) -> None:
        self._steering, self._controls, self._runner = steering, steering.controls, steering.runner

    # The run

    def model(self, name: str) -> None:
        controls = self._controls
        spec = (not name and controls.own_model) or built_in_specs()[one_of("model", name, built_in_specs())]
        self._steering.switch(default_setup(spec, controls.setup.method)._replace(cells=controls.setup.cells))

    def start(self, name: str) -> None:
        self._steering.restart(self._controls.setup._replace(start=one_of("start", name, self._controls.spec.starts)))

    def method(self, name: str) -> None:
        self._steering.restart(self._controls.setup._replace(method=one_of("method", name, METHODS), numerics=()))

    def restart(self) -> None:
        self._steering.restart(self._controls.setup)

    def value(self, name: str, text: str) -> None:
        spec = self._controls.spec
        self._set({name: parse_number(text, spec.parameters[one_of("parameter", name, spec.parameters)].label)})

    def reset(self) -> None:
        self._set(self._controls.spec.defaults)

    def on_change(self, choice: str) -> None:
        self._controls.on_change = choice

    def pulse(self, name: str, value: str, duration: str) -> None:
        controls = self._controls
        values = {name: parse_number(value, "the pulse's value")}
        pulse = checked_change(controls.spec, Pulse(0, values, parse_number(duration, "the pulse's duration")))
        controls.spec.runnable(controls.setup.parameters | values)
        self._disturb(pulse)

    def shift(self, across: str, up: str) -> None:
        names = list(self._controls.spec.variables)
        sides = zip(dict.fromkeys(self._controls.display.axes), (across, up), strict=False)
        offsets = {names[axis]: by for axis, text in sides if (by := parse_number(text, "a shift"))}
        if offsets:
            self._disturb(Shift(0, offsets))

    # Time

    def play(self) -> None:
        self._steering.play(not self._controls.playing)

    def step(self) -> None:
        self._steering.play(False)
        self._runner.step()

    def seek(self, time: str) -> None:
        self._steering.play(False)
        self._runner.seek(parse_number(time, "the time"))

    def speed(self, text: str) -> None:
        self._controls.speed = self._runner.speed = math.inf if text == "inf" else abs(parse_number(text, "the speed"))

    # Comparing

    def cells(self, _: str) -> None:
        self._set_cells(0 if self._controls.setup.cells else self._controls.cell_count)

    def cell_count(self, text: str) -> None:
        count = checked_cells(text)
        self._controls.cell_count = count or self._controls.cell_count
        if self._controls.setup.cells:
            self._set_cells(count)

    def pin(self) -> None:
        self._runner.pin_ghost()

    def unpin(self) -> None:
        self._runner.set_ghost(None)

    # The view

    def layer(self, name: str) -> None:
        self._show(layers=_toggled(self._controls.display.layers, one_of("layer", name, LAYERS)))

    def trace(self, name: str) -> None:
        self._show(traces=_toggled(self._controls.display.traces, one_of("trace", name, TRACES)))

    def scale(self, name: str) -> None:
        self._show(log=name == "log")

    def span(self, text: str) -> None:
        self._show(span=max(parse_number(text, "the span"), self._controls.spec.step))

    def x(self, name: str) -> None:
        self._choose_axis(0, name)

    def y(self, name: str) -> None:
        self._choose_axis(1, name)

    def equations(self, _: str) -> None:
        self._controls.equations = not self._controls.equations

    def dismiss(self) -> None:
        self._controls.problem = ""

    # Links and lessons

    def open(self, link: str) -> None:
        fields, problems = split_link(link), []
        self._controls.lesson = None
        if "lesson" in dict(fields):
            problems = self._find_lesson(fields)
        if "source" in dict(fields) and not hosting.EDITOR:
            problems.append("its own model, since this server has the model editor switched off")
            fields = [each for each in fields if each[0] in ("lesson", "step")]
        if self._controls.lesson and not {"model", "source"} & dict(fields).keys():
            fields = split_link(self._controls.lesson[1].steps[self._controls.lesson_step].run) + fields
        scenario, more = read_fields(fields)
        self._steering.enact(scenario)
        if problems := problems + more:
            rest = [f"and {len(problems) - MOST_COMPLAINTS} more"] * (len(problems) > MOST_COMPLAINTS)
            self._controls.problem = "\n".join(["Left out of the link:", *problems[:MOST_COMPLAINTS], *rest])

    def lesson(self, name: str) -> None:
        if not name:
            self._controls.lesson = None
            return
        self._open_lesson(name)
        self.lesson_step("0")

    def lesson_step(self, move: str) -> None:
        """Go this many steps on, and set that step's run up."""
        controls = self._controls
        index = controls.lesson_step + round(parse_number(move, "the move"))
        if controls.lesson and 0 <= index < len(controls.lesson[1].steps):
            controls.lesson_step = index
            self._steering.enact(read_fields(split_link(controls.lesson[1].steps[index].run))[0])

    def _open_lesson(self, name: str) -> None:
        found = lessons()
        lesson = found[one_of("lesson", name, found)]
        if not lesson.steps:
            raise ValueError(lesson.summary)
        self._controls.param.update(lesson=(name, lesson), lesson_step=0)

    def _find_lesson(self, fields: Fields) -> list[str]:
        field, values = "lesson", {"step": "1", **dict(fields)}
        try:
            self._open_lesson(values[field])
            field, numbers = "step", [str(n + 1) for n in range(len(self._controls.lesson[1].steps))]
            self._controls.lesson_step = numbers.index(one_of("step", values[field], numbers))
        except ValueError as error:
            return [complaint(field, values[field], error)]
        return []

    def _set(self, values: dict[str, float]) -> None:
        controls = self._controls
        changed = {name: value for name, value in values.items() if value != controls.setup.parameters[name]}
        setup = controls.setup._replace(parameters=controls.spec.runnable(controls.setup.parameters | changed))
        if changed and controls.on_change == "restart":
            self._steering.restart(setup)
        elif changed:
            controls.setup = setup
            self._disturb(Change(0, changed))

    def _disturb(self, change: TimedChange) -> None:
        self._controls.problem = ""
        self._runner.change(change)

    def _set_cells(self, cells: int) -> None:
        self._controls.setup = self._controls.setup._replace(cells=cells)
        self._runner.set_cells(cells)

    def _show(self, **values: Any) -> None:
        self._controls.display = self._controls.display._replace(**values)
        self._runner.look(self._controls.display)

    def _choose_axis(self, side: int, name: str) -> None:
        """Choosing the other side's variable swaps the two."""
        controls, names = self._controls, list(self._controls.spec.variables)
        axes, variable = list(controls.display.axes), names.index(one_of("variable", name, names))
        if axes[1 - side] == variable:
            axes[1 - side] = axes[side]
        axes[side] = variable
        self._show(**with_axes(controls.display, controls.spec, (axes[0], axes[1]))._asdict())
