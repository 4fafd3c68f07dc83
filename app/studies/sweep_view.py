"""Run a dashboard's sweep in a child process, and pass its points to the browser and the heat map."""

import math
from typing import Any

import numpy as np

from appd_core._model.checks import one_of
from appd_core._model.spec import values_text
from appd_core._studies.measures import color_limits, entrainment_key, measure_labels, usual_measure
from appd_core._studies.point import Index, Outcome, Plan, varied_parameter
from appd_core._studies.values import value_labels
from appd_core._view.scene.labels import with_unit

from ..commands.sharing import file_name
from ..jobs import Jobs
from ..live.children import Child
from ..live.tasks import Point
from ..transport.wire import Wire
from .heat_map import lay_out

ENDINGS = (".nc", ".csv", ".json")


def _plain(point: Point) -> dict[str, Any]:
    """Convert a point to JSON's types, with None for NaN."""
    plain = {key: value for key, value in point._asdict().items() if key != "measures"}
    return plain | {"seconds": point.seconds if math.isfinite(point.seconds) else None}


def _outline(plan: Plan, cells: int) -> dict[str, Any]:
    """Return the titles, axes and sizes with which the browser lays a sweep out."""
    spec, variable = plan.spec, plan.spec.first_variable
    fixed = values_text(spec, spec.notable(plan.parameters))
    mean = with_unit(f"Mean {variable.label}", variable.unit)
    return {
        "title": " · ".join(filter(None, [spec.name, fixed])),
        "trace": f"Order parameter of {variable.label}" if variable.period else mean,
        "limits": (0, 1) if variable.period else None,
        "duration": f"{plan.t_end:g} {spec.time_unit}".strip(),
        "records": len(plan.times),
        "axes": [
            {"label": varied_parameter(spec, name).label, "values": value_labels(each)}
            for name, each in plan.vary.items()
        ],
        "measures": list(measure_labels(spec, bool(plan.forcing)).items()),
        "method": plan.settings.method,
        "cells": cells,
    }


def stage(child: Child) -> str:
    """Return a child process's status: waiting, running, cancelled or done."""
    if not child.future.done():
        return "waiting" if child.waiting else "running"
    return "cancelled" if child.future.exception() else "done"


class SweepView:
    def __init__(self, wire: Wire, jobs: Jobs) -> None:
        self._wire, self._jobs = wire, jobs
        self.plan: Plan | None = None
        self.files: dict[str, bytes] = {}  # by ending, once they are made
        self._finished: dict[Index, Outcome] = {}  # for the files of a sweep that is stopped
        self._child: Child | None = None
        self._outline: dict[str, Any] = {}
        self._points: list[Point] = []
        self._measure, self._stage, self._layouts = "synchrony", "", 0

    @property
    def under_way(self) -> bool:
        return bool(self._child)

    def begin(self, plan: Plan, cells: int, form: dict[str, str]) -> None:
        self.cancel()
        self._child = Child("sweep", "run_sweep", plan, cells)
        if not self.plan or (self.plan.spec, bool(self.plan.forcing)) != (plan.spec, bool(plan.forcing)):
            self._measure = entrainment_key(plan.spec) if plan.forcing else usual_measure(plan.spec)
        self.plan, self._points, self._finished, self.files, self._stage = plan, [], {}, {}, "running"
        self._outline = _outline(plan, cells) | {"form": form}
        self.replay()

    def replay(self) -> None:
        """Send the browsers the sweep's layout and all its points so far."""
        if self.plan:
            self._wire.tell(sweep=self._outline | {"measure": self._measure})
            self._tell_progress(self._points)
            self.show(self._measure)

    def cancel(self) -> None:
        if self._child:
            self._child.cancel()
            self._child, self._stage = None, "cancelled"
            self._tell_progress([])

    def show(self, measure: str) -> None:
        if self.plan:
            self._measure = one_of("measure", measure, measure_labels(self.plan.spec, bool(self.plan.forcing)))
        self._layouts = number = self._layouts + 1

        def put_up(figure: Any) -> None:
            if number == self._layouts:
                self._wire.tell(heatMap=figure, shades=self._shades())

        self._wire.tell(heatMap=None)
        if self.plan:
            self._jobs.add(lay_out(self.plan.vary, measure), put_up)

    def save(self, ending: str) -> None:
        """Send the file with this ending. A sweep that was stopped has its files made when one is first wanted."""
        if not self.plan or self.under_way:
            raise ValueError("the sweep is not finished")
        name = file_name(self.plan.spec, f"_sweep{one_of('ending', ending, ENDINGS)}")
        files = self.files  # another sweep may begin before they are made

        def send(made: dict[str, bytes]) -> None:
            files.update(made)
            self._wire.send_file(name, files[ending])

        if files:
            send(files)
        else:
            self._jobs.start("Making the file", send, "file", "sweep_files", self.plan, self._finished)

    def poll(self) -> None:
        """Pass on the child's new points. Any error of the child is raised."""
        if not (child := self._child):
            return
        self._stage, points = stage(child), []
        for _ in range(len(child.news)):
            point, finished = child.news.popleft()
            points.append(point)
            self._finished |= finished
        self._points += points
        self._tell_progress(points)
        if self._stage in ("cancelled", "done"):
            self._child = None
            self.files, self._finished = child.future.result(), {}

    def _tell_progress(self, points: list[Point]) -> None:
        if points:
            self._wire.tell(points=[_plain(point) for point in points], shades=self._shades())
        self._wire.send_state({"sweeping": self._stage})

    def _shades(self) -> dict[str, Any]:
        """Return the heat map's values as nested lists, and the limits of its colour scale."""
        assert self.plan
        values = np.full(self.plan.shape, np.nan)
        for point in self._points:
            if not point.of_cells:
                values[point.place] = point.measures.get(self._measure, np.nan)
        known = np.where(np.isfinite(values), values.astype(object), np.array(None))
        return {"values": known.tolist(), "limits": color_limits(values, self._measure)}
