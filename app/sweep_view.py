"""A tab's sweep. It runs in a child process, and `poll` passes its points to the browser and the heat map."""

import math
from typing import Any

import numpy as np

from appd_core._studies.measures import MEASURES, measure_units
from appd_core._studies.point import Index, Plan
from appd_core._studies.values import value_labels
from appd_core._view.frames.labels import values_text, with_unit

from .errands import Errands
from .heat_map import HeatMap, lay_out
from .live.children import Child
from .live.tasks import Point
from .wire import Wire


def _plain(point: Point) -> dict[str, Any]:
    """JSON has no NaN."""
    plain = {key: value for key, value in point._asdict().items() if key != "measures"}
    return plain | {"seconds": point.seconds if math.isfinite(point.seconds) else None}


def _outline(plan: Plan, cells: int) -> dict[str, Any]:
    spec, variable = plan.spec, next(iter(plan.spec.variables.values()))
    fixed = values_text(spec, spec.notable(plan.parameters))
    return {
        "title": " · ".join(filter(None, [spec.name, fixed])),
        "trace": with_unit(f"Mean {variable.label}", variable.unit),
        "duration": f"{plan.t_end:g} {spec.time_unit}".strip(),
        "records": len(plan.times),
        "axes": [
            {"label": spec.parameters[name].label, "values": value_labels(each)} for name, each in plan.vary.items()
        ],
        "measures": [(name, with_unit(MEASURES[name], unit)) for name, unit in measure_units(spec).items()],
        "method": plan.settings.method,
        "cells": cells,
    }


def _stage(child: Child) -> str:
    if not child.future.done():
        return "waiting" if child.waiting else "running"
    return "cancelled" if child.future.exception() else "done"


class SweepView:
    def __init__(self, wire: Wire, errands: Errands) -> None:
        self._wire, self._errands = wire, errands
        self.heat_map, self._measure = HeatMap(), "synchrony"
        self.plan: Plan | None = None
        self.file = b""  # once it is done
        self._child: Child | None = None
        self._measures: dict[Index, dict[str, float]] = {}
        self._layouts = 0

    @property
    def under_way(self) -> bool:
        return bool(self._child)

    def begin(self, plan: Plan, cells: int, form: tuple[str, ...]) -> None:
        self.stop()
        self._child = Child("sweep", "run_sweep", plan, cells)
        usual = "synchrony" if len(plan.spec.variables) > 1 else "level"  # one variable cannot cycle by itself
        measure = self._measure if self.plan and self.plan.spec == plan.spec else usual
        self.plan, self._measures, self.file = plan, {}, b""
        self._wire.tell(sweep=_outline(plan, cells) | {"form": form, "measure": measure})
        self._wire.send_state({"sweeping": "running"})
        self.show(measure)

    def stop(self) -> None:
        if self._child:
            self._child.cancel()
            self._child = None

    def show(self, measure: str) -> None:
        self._measure = measure
        self._layouts = number = self._layouts + 1

        def put_up(figure: Any) -> None:
            if number == self._layouts:
                self.heat_map.show(figure)
                self._fill()
                self._wire.tell(heatMap=number)

        self.heat_map.show()
        if self.plan:
            self._errands.add(lay_out(self.plan.vary, measure), put_up)

    def poll(self) -> None:
        """Raises what the child raised."""
        if not (child := self._child):
            return
        stage, points = _stage(child), [child.news.popleft() for _ in range(len(child.news))]
        if points:
            self._measures |= {point.place: point.measures for point in points if not point.of_cells}
            self._wire.tell(points=[_plain(point) for point in points])
            self._fill()
        self._wire.send_state({"sweeping": stage})
        if stage in ("cancelled", "done"):
            self._child = None
            self.file = child.future.result()

    def _fill(self) -> None:
        if self.plan:
            values = np.full(self.plan.shape, np.nan)
            for index, measures in self._measures.items():
                values[index] = measures.get(self._measure, np.nan)
            self.heat_map.fill(self.plan.vary, values, self._measure)
