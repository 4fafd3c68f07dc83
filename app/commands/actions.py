"""Carry out the commands of the controls for the run, its time and its view.

The sliders are not here: they set the parameters of dashboard.py.
"""

import functools
import math
from typing import Any

from appd_core._engine.methods.registry import METHODS
from appd_core._model.analysis.axes import plane_axes
from appd_core._model.checks import one_of, positive_number
from appd_core._model.text import parse_number
from appd_core._run.check import FINEST_TOLERANCE, refined, shorter_step
from appd_core._run.timing.changes import Change, Drive, Pulse, Shift, TimedChange, change_text, checked_changes
from appd_core._run.timing.timetable import position_of
from appd_core._studies.values import assignments
from appd_core._view.layers.catalogue import LAYERS
from appd_core._view.recording.setup import default_setup, unusual
from appd_core._view.scene.display import default_display, with_axes
from appd_core._view.traces.catalogue import trace_choices

from ..command import command
from ..live.limits import page_numerics
from ..live.schedule import before_drives, count_begun, step_of, timetable_of
from ..models import built_in_specs
from ..scenario import ON_CHANGE, Scenario
from ..state.choices import checked_cells, checked_fold, checked_node, checked_span, checked_turn, checked_view
from ..state.controls import Controls, Notice
from ..state.edits import restarted, with_change, with_model, with_setup
from ..state.forms import whole_form


def _toggled(names: tuple[str, ...], name: str) -> tuple[str, ...]:
    return tuple(each for each in names if each != name) if name in names else (*names, name)


class Actions:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls

    @property
    def _now(self) -> Scenario:
        return self._controls.scenario

    # The run

    @command
    def model(self, name: str) -> None:
        spec = (not name and self._now.own_model) or built_in_specs()[one_of("model", name, built_in_specs())]
        self._controls.act("the choice of model", with_model(self._now, default_setup(spec)))

    @command
    def start(self, name: str) -> None:
        start = one_of("start", name, self._controls.spec.starts)
        self._controls.act("the choice of start", with_setup(restarted(self._now), start=start))

    @command
    def method(self, name: str) -> None:
        method = one_of("method", name, METHODS)
        self._controls.act("the choice of method", with_setup(restarted(self._now), method=method, numerics=()))

    @command
    def own_cells(self, text: str) -> None:
        """Begin a direct run again with this many cells: one number, or one for each group, as in E=160, I=40."""
        setup, given = self._now.setup, assignments(text.split(","), "the number of cells") if "=" in text else None
        cells = {name: checked_cells(each, 1) for name, each in given.items()} if given else checked_cells(text, 1)
        numerics = page_numerics(setup.method, dict(setup.numerics) | {"cells": cells})
        if numerics != setup.numerics:
            self._controls.act("the number of cells", with_setup(restarted(self._now), numerics=numerics))

    @command
    def restart(self) -> None:
        again = restarted(self._now)
        self._controls.act("the restart", again._replace(playing=again.playing or again.script is not None))

    @command
    def undo(self) -> None:
        self._controls.undo()

    @command
    def refine(self) -> None:
        settings = self._now.setup.settings
        numerics = unusual(settings._replace(tolerance=max(refined(settings.tolerance), FINEST_TOLERANCE)))
        self._controls.act("the refinement", with_setup(self._now, numerics=numerics))

    @command
    def shorten_step(self) -> None:
        setup = self._now.setup
        numerics = unusual(setup.settings._replace(step=shorter_step(setup.spec, setup.settings)))
        self._controls.act("the shorter step", with_setup(self._now, numerics=numerics))

    @command
    def on_change(self, choice: str) -> None:
        self._controls.choose(on_change=one_of("choice", choice, ON_CHANGE))

    @command
    def pulse(self, form: str) -> None:
        name, value, duration = self._read_disturbance("pulse", form)
        self._disturb(Pulse(0, {name: value}, duration, nodes=self._disturbed_nodes))

    @command
    def ramp(self, form: str) -> None:
        name, value, duration = self._read_disturbance("ramp", form)
        steady = self._steady_values(name)
        self._disturb(*(Drive(0, {name: ([0, duration], [now, value])}, "linear", nodes=at) for now, at in steady))

    @command
    def train(self, form: str) -> None:
        name, value, duration, period = self._read_disturbance("train", form, "period")
        if duration >= period:
            raise ValueError(f"pulses that last {duration:g} cannot come every {period:g}")
        steady = self._steady_values(name)
        self._disturb(*(Drive(0, {name: ([0, duration], [value, now])}, repeat=period, nodes=at) for now, at in steady))

    @command
    def end_drives(self) -> None:
        """Give each driven parameter the value that it had before."""
        if values := before_drives(self._now.setup, self._now.moment):
            self._controls.act("ending the drives", with_change(self._now, Change(0, values)))

    @command
    def shift(self, *amounts: str) -> None:
        """Shift every group that has the variables in view by these amounts. A spread cannot be shifted."""
        spec = self._controls.spec
        names = dict.fromkeys(list(plane_axes(spec))[axis] for axis in self._now.display.axes)
        moves = {name: by for name, text in zip(names, amounts, strict=False) if (by := parse_number(text, "a shift"))}
        offsets = {
            group.prefix + name: by for group in spec.groups for name, by in moves.items() if name in group.variables
        }
        if offsets:
            self._disturb(Shift(0, offsets, nodes=self._disturbed_nodes))

    # Time

    @command
    def play(self) -> None:
        self._controls.choose(playing=not self._now.playing)
        if self._now.playing:
            self._controls.notice = Notice()

    @command
    def step(self) -> None:
        self._controls.choose(playing=False, moment=self._now.moment + step_of(self._now.setup))

    @command
    def seek(self, time: str) -> None:
        moment = min(max(parse_number(time, "the time"), self._controls.run.earliest), self._now.reached)
        self._controls.choose(playing=False, moment=moment)

    @command
    def speed(self, text: str) -> None:
        speed = math.inf if text == "inf" else positive_number(parse_number(text, "the speed"), "the speed")
        self._controls.choose(speed=speed)

    # Comparing

    @command
    def cells(self, _: str) -> None:
        setup = self._now.setup
        self._controls.choose(setup=setup._replace(cells=0 if setup.cells else self._now.cell_count))

    @command
    def cell_count(self, text: str) -> None:
        count, setup = checked_cells(text), self._now.setup
        beside = setup._replace(cells=count) if setup.cells else setup
        self._controls.choose(setup=beside, cell_count=count or self._now.cell_count)

    @command
    def pin(self) -> None:
        setup, until = self._now.setup, self._now.reached
        if not until:
            raise ValueError("the run has no traces to pin yet")
        past = setup._replace(cells=0, changes=setup.changes[: count_begun(setup, until)])
        self._controls.choose(ghost=Scenario(past, default_display(setup.spec), until=until))

    @command
    def unpin(self) -> None:
        self._controls.act("clearing the ghost", self._now._replace(ghost=None))

    # The view

    @command
    def layer(self, name: str) -> None:
        self._show(layers=_toggled(self._now.display.layers, one_of("layer", name, LAYERS)))

    @command
    def trace(self, name: str) -> None:
        self._show(traces=_toggled(self._now.display.traces, one_of("trace", name, trace_choices(self._controls.spec))))

    @command
    def scale(self, name: str) -> None:
        self._show(log=name == "log")

    @command
    def span(self, text: str) -> None:
        self._show(span=checked_span(self._controls.spec, text))

    @command
    def fold(self, text: str) -> None:
        self._show(fold=checked_fold(text))

    @command
    def node(self, text: str) -> None:
        self._show(node=checked_node(self._controls.spec, text))

    @command
    def to_all_nodes(self, _: str) -> None:
        self._controls.choose(to_all_nodes=not self._now.to_all_nodes)

    @command
    def view(self, *ends: str) -> None:
        self._show(**checked_view(ends, self._now.display.log_axes))

    @command
    def x(self, name: str) -> None:
        self._choose_axis(0, name)

    @command
    def y(self, name: str) -> None:
        self._choose_axis(1, name)

    @command
    def z(self, name: str) -> None:
        """Choose the third axis. No name makes the view flat."""
        display = self._now.display
        if name:
            self._choose_axis(2, name)
        elif display.box:
            self._controls.choose(display=with_axes(display, self._controls.spec, display.axes[:2]))

    @command
    def turn(self, *angles: str) -> None:
        self._show(turn=checked_turn(angles))

    @command
    def equations(self, _: str) -> None:
        self._controls.choose(equations=not self._now.equations)

    @command
    def presenting(self, choice: str) -> None:
        self._controls.choose(presenting=choice == "on")

    @command
    def dismiss(self) -> None:
        self._controls.notice = Notice()

    def _read_disturbance(self, kind: str, form: str, *more: str) -> tuple[Any, ...]:
        """Return a form's parameter, its value, and its times, which are the duration and any more."""
        name, value, *texts = whole_form(form, ("parameter", "value", "duration", *more)).values()
        whats = (f"the {kind}'s {each}" for each in ("duration", *more))
        times = [positive_number(parse_number(text, what), what) for text, what in zip(texts, whats, strict=True)]
        return (
            one_of("parameter", name, self._controls.spec.parameters),
            parse_number(value, f"the {kind}'s value"),
            *times,
        )

    def _steady_values(self, name: str) -> list[tuple[float, list[int] | None]]:
        """Return a parameter's present values apart from any pulse or train, each with the nodes that have it.

        If all nodes are disturbed, the first value is for all, and the others are the exceptions.
        """
        timetable, nodes = timetable_of(self._now.setup), self._disturbed_nodes
        position, own = position_of(self._now.moment, timetable.step), dict[float, list[int]]()
        for node in nodes or range(self._controls.spec.nodes):
            own.setdefault(timetable.of_node(node).parameters_at(position, pulses=False)[name], []).append(node)
        (usual, _), *others = sorted(own.items(), key=lambda each: -len(each[1]))
        return [(usual, nodes), *others]

    @property
    def _disturbed_nodes(self) -> list[int] | None:
        return [self._now.display.node] if self._controls.spec.network and not self._now.to_all_nodes else None

    def _disturb(self, *changes: TimedChange) -> None:
        checked = checked_changes(spec := self._controls.spec, changes)
        self._controls.act(f"the {change_text(spec, checked[0])}", functools.reduce(with_change, checked, self._now))

    def _show(self, **values: Any) -> None:
        self._controls.choose(display=self._now.display._replace(**values))

    def _choose_axis(self, axis_number: int, name: str) -> None:
        """Put a variable on one axis. Choosing another axis's variable swaps the two."""
        spec, display = self._controls.spec, self._now.display
        names = list(plane_axes(spec))
        axes, variable = list(display.axes), names.index(one_of("variable", name, names))
        if axis_number == len(axes):
            if len(names) < 3:
                raise ValueError("a third axis needs three variables")
            axes.append(next(axis for axis in range(len(names)) if axis not in axes))
        if variable in axes:
            axes[axes.index(variable)] = axes[axis_number]
        axes[axis_number] = variable
        self._controls.choose(display=with_axes(display, spec, tuple(axes)))
