"""Evaluate a setup at a given time, and check that it can run. Nothing here needs compiled code or the pool."""

import bisect
import math
from collections.abc import Mapping

from appd_core._engine.coupling.shared import first_values
from appd_core._engine.loop.starting import check_parameters, choose_step
from appd_core._engine.methods.registry import check_method
from appd_core._run.timing.changes import Change, TimedChange, effect_of, effect_on_all
from appd_core._run.timing.timetable import Timetable, boundary, position_of
from appd_core._view.recording.setup import Setup

from .limits import check_network_cells


def step_of(setup: Setup) -> float:
    return choose_step(setup.spec, setup.settings)


def time_at(number: int, step: float) -> float:
    """Return the time of the step with this number, without the product's rounding error."""
    return float(f"{number * step:.15g}")


def on_grid(time: float, step: float) -> float:
    """Return the time of the first step that begins at or after this time."""
    return time_at(boundary(time, step), step)


def count_begun(setup: Setup, time: float) -> int:
    """Count the changes that begin at or before this time."""
    step = step_of(setup)
    return bisect.bisect_right(setup.changes, position_of(time, step), key=lambda each: position_of(each.time, step))


def values_after(parameters: Mapping[str, float], changes: tuple[TimedChange, ...]) -> dict[str, float]:
    """Return the parameters when these changes are over. Pulses and repeating drives have no lasting effect."""
    values = dict(parameters)
    for change in changes:
        values.update(effect_on_all(change).final)
    return values


def opening_drives(changes: tuple[TimedChange, ...]) -> tuple[TimedChange, ...]:
    """Return the drives at time 0 that no later one of these changes has ended. They belong to the run's beginning."""
    first = ((index, each) for index, each in enumerate(changes, 1) if not each.time and effect_of(each).driven)
    return tuple(each for index, each in first if not any(_ends(later, each) for later in changes[index:]))


def _ends(change: TimedChange, drive: TimedChange) -> bool:
    """Tell whether a later change takes one of a drive's parameters over, at all of that drive's nodes."""
    covers = change.nodes is None or (drive.nodes is not None and set(drive.nodes) <= set(change.nodes))
    return covers and not effect_of(drive).driven.keys().isdisjoint(set_by(change))


def set_by(change: TimedChange) -> list[str]:
    """Return the parameters that a change sets for good, or drives."""
    return [*effect_of(change).lasting, *effect_of(change).driven]


def node_values(parameters: Mapping[str, float], changes: tuple[TimedChange, ...]) -> tuple[Change, ...]:
    """Return the values other than `parameters` that these changes leave at some nodes, as changes at time 0."""
    own: dict[str, dict[int, float]] = {}
    for change in changes:
        for name, value in effect_of(change).final.items():
            own[name] = {**own.get(name, {}), **dict.fromkeys(map(int, change.nodes), value)} if change.nodes else {}
    return tuple(
        Change(0, {name: value}, nodes=tuple(sorted(node for node in values if values[node] == value)))
        for name, values in own.items()
        for value in dict.fromkeys(values.values())
        if value != parameters[name]
    )


def timetable_of(setup: Setup) -> Timetable:
    return Timetable(setup.parameters, step_of(setup), setup.changes)


def before_drives(setup: Setup, time: float) -> dict[str, float]:
    """Return each parameter that is still driven at this time, with its value from before the drive."""
    if not any(effect_of(each).driven for each in setup.changes):
        return {}
    timetable, position = timetable_of(setup), position_of(time, step_of(setup))
    return {
        name: timetable.undriven_at(position)[name] for name in timetable.driven_anywhere(setup.spec.nodes, position)
    }


def check_values(setup: Setup, values: dict[str, float]) -> dict[str, float]:
    """Return these values of all the parameters, or raise ValueError if the run cannot change to them."""
    check_parameters(setup.spec, [values] * setup.spec.nodes, setup.parameters, step_of(setup))
    return values


def check_beginning(setup: Setup) -> Setup:
    """Return the setup, if its model can begin under its method and parameters."""
    spec, settings = setup.spec, setup.settings
    check_method(spec, setup.method)
    check_network_cells(spec, max(setup.cells, max(settings.cell_counts(spec)) * settings.declared.follows_cells))
    check_values(setup, setup.parameters)
    for node in range(spec.nodes if spec.shared else 0):
        first_values(spec.groups[0], spec.at_node(setup.parameters, node))
    return setup


def check_setup(setup: Setup, since: float = -math.inf) -> None:
    """Refuse a setup that cannot begin, or cannot take one of its changes from this time on."""
    timetable = timetable_of(check_beginning(setup))
    for position in timetable.all_turning_points(setup.spec.nodes, since / timetable.step - 1):
        check_parameters(
            setup.spec, timetable.node_parameters(setup.spec.nodes, position), setup.parameters, timetable.step
        )


def shared_changes(first: Setup, second: Setup) -> int:
    """Count the changes with which both setups begin."""
    pairs = enumerate(zip(first.changes, second.changes, strict=False))
    differing = (index for index, (one, other) in pairs if one is not other and one != other)
    return next(differing, min(len(first.changes), len(second.changes)))


def same_beginning(first: Setup, second: Setup) -> bool:
    """Tell whether two setups differ in their changes at most."""
    return first._replace(changes=()) == second._replace(changes=())
