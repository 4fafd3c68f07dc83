"""Describe the controls to the browser as plain data, in parts that are sent only when they change."""

import functools
import math
from typing import Any

import numpy as np

from appd_core._engine.methods.registry import METHODS
from appd_core._model.analysis.axes import plane_axes
from appd_core._model.analysis.mathml import equations
from appd_core._model.analysis.roles import coupling_and_noise
from appd_core._model.entries import Parameter
from appd_core._model.spec import Spec
from appd_core._model.text import number_text
from appd_core._run.timing.changes import change_text
from appd_core._studies.measures import measure_labels, usual_measure
from appd_core._studies.point import SEED, is_seed
from appd_core._view.layers.catalogue import LAYERS
from appd_core._view.recording.setup import Setup, numeric_entries, trace_window
from appd_core._view.scene.display import NUMBER, with_axes
from appd_core._view.scene.labels import marks, with_unit
from appd_core._view.scene.needs import PLANE, why_unavailable
from appd_core._view.traces.catalogue import TRACES

from ..live.limits import LONGEST_SPAN
from ..live.schedule import count_begun
from ..models import built_in_specs, model_name, subject
from ..scenario import Scenario
from .controls import Controls
from .edits import own_values

SPEEDS = (0.1, 0.25, 0.5, 1, 2, 4, 10)
SLIDER_STEPS = 200
MOST_LISTED = 2  # of the changes that are still to come


def _parameter(name: str, parameter: Parameter) -> dict[str, Any]:
    caption = f"{parameter.description} {parameter.label}".strip()
    slider = None
    if parameter.range and not parameter.choices:
        low, high = (math.log10(end) if parameter.log else end for end in parameter.range)
        slider = {"min": low, "max": high, "step": 10.0 ** math.floor(math.log10(2 * (high - low) / SLIDER_STEPS))}
    usual = f"The model's own value is {number_text(parameter.value, 12)}."
    return {
        "name": name,
        "caption": with_unit(caption, "" if parameter.choices else parameter.unit),
        "help": f"{parameter.help or f'Sets {name} in the equations.'} {usual}",
        "slider": slider,
        "log": parameter.log,
        "choices": list(parameter.choices.items()),
        "inSight": parameter.in_sight,
    }


def _pulse(spec: Spec, name: str) -> list[str]:
    """Return the value and the duration that the pulse form suggests for this parameter."""
    parameter = spec.parameters[name]
    value = (
        2 * (parameter.range[1] if parameter.range else parameter.value or 1)
        if parameter.pulse is None
        else parameter.pulse
    )
    return [number_text(value), number_text(spec.pace / 4)]


def _sweep_values(parameter: Parameter) -> str:
    """Return the values that the sweep form suggests for this parameter."""
    if parameter.choices:
        return ",".join(map(number_text, parameter.choices.values()))
    ends = parameter.range or (parameter.value / 2, 1.5 * parameter.value or 1)
    return ":".join([*map(number_text, ends), "5", *(["log"] if parameter.log else [])])


@functools.lru_cache(maxsize=64)
def describe_model(spec: Spec) -> dict[str, Any]:
    return {
        "title": spec.name,
        "description": spec.description,
        "pulsed": next((name for name, each in spec.parameters.items() if each.pulse is not None), None),
        "window": number_text(trace_window(spec), 6),
        "usual": coupling_and_noise(spec)[:2],
        "measures": list(measure_labels(spec).items()),
        "measure": usual_measure(spec),
        "shifts": [(name, each.label, number_text(np.ptp(each.view) / 10, 1)) for name, each in spec.variables.items()],
        "nodes": spec.network.labels if spec.network else (),
        "timeUnit": spec.time_unit,
        "variables": [
            {"name": name, "label": each.label, "unit": each.unit, "period": each.period}
            for name, each in plane_axes(spec).items()
        ],
        "numbers": [(NUMBER + name, name) for name in spec.population_names],
        "fitted": [(name, f"Mean {each.label}") for name, each in spec.variables.items()]
        + [(name, name) for name in spec.population_names],
        "period": number_text(4 * spec.pace),
        "parameters": [
            _parameter(name, each) | {"pulse": _pulse(spec, name), "sweep": _sweep_values(each)}
            for name, each in spec.parameters.items()
        ],
        "seeds": [{"name": SEED, "caption": "Seed of the noise", "sweep": "0:4:5"}] if is_seed(spec, SEED) else [],
    }


def _menus(scenario: Scenario) -> dict[str, Any]:
    """Return each drop-down list's value and options. An option is a value, a label and perhaps a heading."""
    spec, setup, display = scenario.setup.spec, scenario.setup, scenario.display
    speeds = sorted({*SPEEDS, scenario.speed} - {math.inf})
    spans = sorted({display.span, *(trace_window(spec) * share for share in (0.25, 0.5, 1, 2, LONGEST_SPAN))})
    variables = [(name, variable.label) for name, variable in plane_axes(spec).items()]
    starts = [(name, start.label) for name, start in spec.starts.items()]
    models = [(name, each.name, subject(name)) for name, each in built_in_specs().items()]
    models += [("", f"{scenario.own_model.name} (yours)", "")] if scenario.own_model else []
    return {
        "model": (model_name(spec), models),
        "start": (setup.start, starts) if isinstance(setup.start, str) else ("", [*starts, ("", setup.start.label)]),
        "method": (setup.method, [(name, each.label) for name, each in METHODS.items() if not each.beyond(spec)]),
        "speed": (f"{scenario.speed:g}", [*((f"{s:g}", f"{s:g}×") for s in speeds), ("inf", "Max")]),
        "span": (f"{display.span:g}", [(f"{span:g}", f"{span:g} {spec.time_unit}".strip()) for span in spans]),
        "node": (
            str(display.node),
            [(str(n), str(each)) for n, each in enumerate(spec.network.labels if spec.network else ())],
        ),
        "x": (variables[display.axes[0]][0], variables),
        "y": (variables[display.axes[1]][0], variables),
        "z": (variables[display.axes[2]][0] if display.box else "", [("", "None"), *variables]),
    }


def _unavailable(spec: Spec, method: str) -> dict[str, str]:
    """Return the reason why each layer, trace or colour scale that does not suit this run is disabled."""
    needs = {name: each.needs for name, each in (LAYERS | TRACES).items()} | dict.fromkeys(("linear", "log"), (PLANE,))
    return {name: reason for name, each in needs.items() if (reason := why_unavailable(each, spec, method))}


def _view(scenario: Scenario) -> dict[str, Any]:
    """Return the plane's present ranges, and as `home` those to which the reset tool goes back."""
    display = scenario.display
    home = with_axes(display, scenario.setup.spec, display.axes)
    ranges = {"now": [display.x_range, display.y_range], "home": [home.x_range, home.y_range]}
    return ranges | {"log": display.log_axes, "turn": display.turn if display.box else None}


def _own_cells(setup: Setup) -> str:
    """Return the number of a direct run's cells as its box shows it, or nothing under another method."""
    if not setup.settings.declared.follows_cells:
        return ""
    cells = setup.settings.cells
    return str(cells) if isinstance(cells, int) else ", ".join(f"{name}={count}" for name, count in cells)


def _values_in_view(setup: Setup, node: int) -> dict[str, float]:
    own = [each.parameters for each in own_values(setup) if node in (each.nodes or ())]
    return setup.parameters | {name: value for each in own for name, value in each.items()}


def _to_come(scenario: Scenario) -> str:
    """List the first changes that lie after the present moment."""
    setup, spec = scenario.setup, scenario.setup.spec
    coming = marks(spec, setup.changes[count_begun(setup, scenario.moment) :])
    texts = [f"{label} at t = {number_text(time, 5)}" for time, label in coming[:MOST_LISTED]]
    return "; ".join(texts) + (f"; and {len(coming) - MOST_LISTED} more" if len(coming) > MOST_LISTED else "")


def describe(controls: Controls) -> dict[str, Any]:
    scenario, setup = controls.scenario, controls.standing
    spec, display = setup.spec, scenario.display
    return {
        "model": describe_model(spec),
        "menus": _menus(scenario),
        "values": {name: number_text(value, 12) for name, value in setup.parameters.items()},
        "switches": {
            "on": {
                "layer": display.layers,
                "trace": display.traces,
                "scale": ["log" if display.log else "linear"],
                "on_change": [scenario.on_change],
                "cells": ["on"] if setup.cells else [],
                "to_all_nodes": ["on"] if scenario.to_all_nodes else [],
                "equations": ["on"] if scenario.equations else [],
            },
            "unavailable": _unavailable(spec, setup.method),
        },
        "view": _view(scenario),
        "numerics": ", ".join(
            f"{name} = {value:g}" for name, value in numeric_entries(setup) if not name.startswith("cells")
        ),
        "nodeValues": "; ".join(change_text(spec, each) for each in own_values(setup)),
        "ownCells": _own_cells(setup),
        "cells": scenario.cell_count,
        "fold": number_text(display.fold, 12) if display.fold else "",
        "ghost": bool(scenario.ghost),
        "toCome": _to_come(scenario),
        "scripted": scenario.script is not None,
        "views": {"editor": scenario.editor, "study": scenario.study},
        "forms": dict(scenario.forms),
        "presenting": scenario.presenting,
        "source": {"text": spec.text, "estimates": spec.estimates} if scenario.editor else None,
        "playing": scenario.playing,
        "undoable": controls.acts[-1].label if controls.acts else "",
        "bare": scenario.sliders,
        "lesson": scenario.lesson and scenario.lesson.card,
        "equations": equations(spec, _values_in_view(setup, display.node)) if scenario.equations else [],
    }
