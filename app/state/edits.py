"""Derive one scenario from another. These functions touch no run, so a refused edit has no effect."""

import contextlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from appd_core._model.spec import Spec
from appd_core._run.saved import SavedRun
from appd_core._run.start import checked_mixtures
from appd_core._run.timing.changes import Change, TimedChange, checked_changes, effect_of
from appd_core._run.timing.timetable import boundary
from appd_core._view.recording.setup import Setup, default_setup
from appd_core._view.scene.display import default_display
from appd_core._view.traces.catalogue import trace_choices

from ..live.limits import saved_setup
from ..live.schedule import check_setup, count_begun, node_values, opening_drives, set_by, step_of, values_after
from ..scenario import Scenario

VIEWER_FIELDS = ("presenting", "editor", "own_model", "cell_count")  # which no lesson or model sets


def with_setup(scenario: Scenario, **values: Any) -> Scenario:
    return scenario._replace(setup=scenario.setup._replace(**values))


def standing(scenario: Scenario) -> Setup:
    """Return the setup with the parameters that are in force at the scenario's moment.

    Its only changes are its opening drives, and those that give some nodes the values of their own that they now have.
    """
    setup = scenario.setup
    past = setup.changes[: count_begun(setup, scenario.moment)]
    drives = opening_drives(past)
    others = tuple(each for each in past if not any(each is drive for drive in drives))
    parameters = values_after(setup.parameters, others)
    return setup._replace(parameters=parameters, changes=(*drives, *node_values(parameters, others)))


def own_values(setup: Setup) -> list[Change]:
    """Return those changes of a `standing` setup that give some nodes values of their own."""
    return [each for each in setup.changes if isinstance(each, Change)]


def _not_driving(changes: tuple[TimedChange, ...], names: Iterable[str]) -> tuple[TimedChange, ...]:
    return tuple(each for each in changes if effect_of(each).driven.keys().isdisjoint(names))


def _not_setting(changes: Iterable[TimedChange], names: Iterable[str]) -> tuple[TimedChange, ...]:
    return tuple(each for each in changes if set(names).isdisjoint(set_by(each)))


def has_reached_until(scenario: Scenario) -> bool:
    """Tell whether the run has paused itself at the time `until`."""
    step = step_of(scenario.setup)
    return not scenario.playing and boundary(scenario.moment, step) == boundary(scenario.until, step)


def _plays_after_change(scenario: Scenario) -> bool:
    """Tell whether the run plays after a change. At a script's end it was not the user who paused it."""
    return scenario.playing or (scenario.script is not None and has_reached_until(scenario))


def with_change(scenario: Scenario, change: TimedChange) -> Scenario:
    """Add a change at the present moment, and discard what a rewound run had computed after it.

    Changes that the run has not reached yet stay.
    """
    setup, now = scenario.setup, scenario.moment
    past, to_come = setup.changes[: count_begun(setup, now)], setup.changes[count_begun(setup, scenario.reached) :]
    changed = with_setup(scenario, changes=(*past, replace(change, time=now), *to_come))
    return changed._replace(reached=now, playing=_plays_after_change(scenario))


def restarted(scenario: Scenario, values: dict[str, float] | None = None) -> Scenario:
    """Begin again with the parameters in force, or with these values among them.

    A script is played again. Its changes and its end stay, and the parameters that it sets take their first values.
    A drive at time 0 and a node's own value stay too, unless their parameter is among the values.
    """
    script, now = scenario.script or (), standing(scenario)
    parameters = now.parameters
    scripted = [name for each in script for name in set_by(each)]
    replayed = [*script, *(each for each in own_values(now) if each.parameters.keys() & scripted)]
    drives = tuple(each for each in _not_setting(now.changes, values or ()) if each not in replayed)
    parameters |= {name: scenario.setup.parameters[name] for name in values_after({}, script)} | (values or {})
    again = with_setup(scenario, parameters=parameters, changes=(*drives, *script))
    again = again._replace(moment=0.0, reached=0.0, playing=_plays_after_change(scenario))
    return again._replace(until=math.inf) if scenario.script is None else again


def with_opening_drive(scenario: Scenario, drive: TimedChange) -> Scenario:
    """Begin again with this drive at time 0, in place of any other of its parameters."""
    again, names = restarted(scenario), effect_of(drive).driven
    kept = _not_setting((each for each in again.setup.changes if each not in (again.script or ())), names)
    script = again.script and _not_driving(again.script, names)
    return with_setup(again, changes=(drive, *kept, *(script or ())))._replace(script=script)


def with_values(scenario: Scenario, values: dict[str, float]) -> Scenario:
    """Set these parameters by a timed change or by a restart, whichever the user has chosen."""
    return restarted(scenario, values) if scenario.on_change == "restart" else with_change(scenario, Change(0, values))


def with_viewer_choices(scenario: Scenario, viewer: Scenario) -> Scenario:
    """Return the scenario with the viewer's own choices. A page with only sliders and plots stays so."""
    parameters = scenario.setup.spec.parameters
    sliders = scenario.sliders if viewer.sliders is None else tuple(n for n in viewer.sliders if n in parameters)
    return scenario._replace(sliders=sliders, **{name: getattr(viewer, name) for name in VIEWER_FIELDS})


def with_model(scenario: Scenario, setup: Setup) -> Scenario:
    """Open this run with its model's default display. Nothing of an earlier run or a lesson stays."""
    fresh = with_viewer_choices(Scenario(setup, default_display(setup.spec), equations=scenario.equations), scenario)
    fresh = fresh._replace(playing=scenario.playing or has_reached_until(scenario))
    return fresh if scenario.lesson else fresh._replace(on_change=scenario.on_change, study=scenario.study)


def with_run(scenario: Scenario, setup: Setup, moment: float = 0.0) -> Scenario:
    """Switch to another run, and keep the display if the model is the same.

    A lesson ends, unless the run is a point of a study that was made in it.
    """
    if setup.spec != scenario.setup.spec:
        scenario = with_model(scenario, setup)
    lesson = scenario.lesson if scenario.study else None
    return scenario._replace(
        setup=setup,
        until=math.inf,
        moment=moment,
        reached=moment,
        playing=scenario.playing or has_reached_until(scenario),
        lesson=lesson,
        script=setup.changes if lesson else None,
    )


def with_saved_run(scenario: Scenario, saved: SavedRun) -> Scenario:
    """Switch to a saved run, at the moment where it stopped."""
    setup = saved_setup(saved)
    return with_run(scenario, setup, saved.checkpoint.snapshot.position * step_of(setup))


def _cell_states(spec: Spec) -> list[tuple[str, list[str], list[str]]]:
    return [(group.name, list(group.variables), list(group.spreads)) for group in spec.members]


def _fitting(setup: Setup, choices: Mapping[str, Any]) -> Setup:
    setup = setup._replace(**choices)
    checked_changes(setup.spec, setup.changes)
    check_setup(setup)
    checked_mixtures(setup.spec, setup.mixtures)
    return setup


def with_edited_model(scenario: Scenario, spec: Spec) -> Scenario:
    """Run a new version of the model, with as many of the user's choices as fit it.

    A value that the user has set stays, unless the file now gives that parameter another one.
    """
    old, display = standing(scenario), scenario.display
    same = [name for name, value in spec.defaults.items() if old.spec.defaults.get(name) == value]
    start_fits = (
        old.start in spec.starts if isinstance(old.start, str) else _cell_states(spec) == _cell_states(old.spec)
    )
    setup = default_setup(spec)._replace(cells=old.cells)
    for choices in (
        {"method": old.method},
        {"method": old.method, "numerics": old.numerics},
        {"parameters": spec.defaults | {name: old.parameters[name] for name in same}},
        {"start": old.start} if start_fits else {},
        {"changes": old.changes} if spec.time_unit == old.spec.time_unit else {},
    ):
        with contextlib.suppress(ValueError):  # the new text cannot run with them
            setup = _fitting(setup, choices)
    usual, fresh = default_display(old.spec), with_run(scenario, setup)
    names = ("layers", "log", "traces") if set(display.traces) <= set(trace_choices(spec)) else ("layers", "log")
    chosen = {name: getattr(display, name) for name in names if getattr(display, name) != getattr(usual, name)}
    chosen |= {"node": display.node} if display.node < spec.nodes else {}
    return fresh._replace(display=fresh.display._replace(**chosen), speed=scenario.speed)
