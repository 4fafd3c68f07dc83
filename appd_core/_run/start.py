"""Check what a run is to start from."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._model.checks import finite_number, one_of
from .._model.group import Group
from .._model.mixture import Mixture, Mixtures, same_mixture
from .._model.network.starts import node_starts
from .._model.spec import Spec

Point = Mapping[str, float]
NodeStart = Mixture | str | Point | Mapping[str, Mixture | str | Point] | None
StartGiven = NodeStart | Sequence[NodeStart]


def _point(group: Group, values: Mapping[str, object], what: str) -> Mixture:
    for name in values:
        one_of("variable", name, group.variables)
    if missing := [name for name in group.variables if name not in values]:
        raise ValueError(f"{what} has no value for `{missing[0]}`; a point needs {', '.join(group.variables)}")
    center = [finite_number(values[name], f"`{name}` in {what}") for name in group.variables]
    return Mixture([1], [center], np.zeros((1, len(center), len(center))))


def _by_group(spec: Spec, start: Mapping[str, object]) -> Mapping[str, object]:
    """Sort the values of a point by group. A name such as `E.v` is one group's, and `v` every group's that has it."""
    if not any(isinstance(each, numbers.Real) for each in start.values()):
        return start
    for name in start:
        one_of("variable", name, [*spec.variables, *(each for group in spec.groups for each in group.variables)])
    points = {
        group.name: {
            name: start[key] for name in group.variables for key in (name, group.prefix + name) if key in start
        }
        for group in spec.groups
    }
    return {name: point for name, point in points.items() if point}


def _checked_mixture(group: Group, start: object) -> Mixture:
    what = f"the start of the group `{group.name}`" if group.name else "the start"
    start = _point(group, start, what) if isinstance(start, Mapping) else start
    if not isinstance(start, Mixture):
        raise ValueError(
            f"start must be a Mixture or the name of a start, or a point as a dict, not a {type(start).__name__}"
        )
    if start.centers.shape[1] != len(group.variables):
        raise ValueError(
            f"{what} has dimension {start.centers.shape[1]}, but the {'group' if group.name else 'model'} "
            f"has {len(group.variables)} variable(s): {', '.join(group.variables)}"
        )
    for (name, variable), values in zip(group.variables.items(), start.centers[start.weights > 0].T, strict=True):
        low, high = variable.bounds
        if (outside := values[(values < low) | (values > high)]).size:
            raise ValueError(f"{what} has a centre at {name} = {outside[0]:g}, outside its bounds [{low:g}, {high:g}]")
    return start


def checked_mixtures(spec: Spec, starts: Sequence[object]) -> Mixtures:
    """Check a start for each of the model's members."""
    if len(starts) != len(spec.members):
        raise ValueError(f"the start has {len(starts)} group(s), and the model has {len(spec.members)}")
    mixtures: list[Mixture] = []
    for node in range(spec.nodes):
        with spec.blame(node):
            mixtures += map(_checked_mixture, spec.groups, spec.of_node(starts, node))
    return tuple(mixtures)


def checked_start(spec: Spec, start: StartGiven) -> Mixtures:
    """Turn the `start` that a user gives into a checked mixture for each member. A network may have a list, by node."""
    given: Sequence[Any] = start if spec.network and isinstance(start, list | tuple) else [start] * spec.nodes
    if len(given) != spec.nodes:
        raise ValueError(f"the list of starts has {len(given)} entries, and the network has {spec.nodes} nodes")
    return checked_mixtures(spec, [each for node, own in enumerate(given) for each in _of_node(spec, own, node)])


def _of_node(spec: Spec, start: NodeStart, node: int) -> list[object]:
    """Return the start of each of a node's groups. One that a mapping leaves out has its default start."""
    names = [group.name for group in spec.groups]
    if spec.grouped and isinstance(start, Mixture):
        raise ValueError(f'this model has groups, so give a start for each by its name, as in {{"{names[0]}": start}}')
    given = _by_group(spec, start) if spec.grouped and isinstance(start, Mapping) else dict.fromkeys(names, start)
    for name in given:
        one_of("group", name, names)
    chosen = [spec.default_start if given.get(name) is None else given[name] for name in names]
    return [
        spec.starts[one_of("start", each, spec.starts)].mixtures[index] if isinstance(each, str) else each
        for index, each in enumerate(chosen, node * len(names))
    ]


def start_under(spec: Spec, start: Mixtures, parameters: Mapping[str, float]) -> Mixtures:
    """Return the start with each of the model's own mixtures as its expressions give it under these parameters."""
    for each in spec.starts.values():
        laws = zip(spec.groups, each.laws, strict=False)
        behind = {name for group, law in laws for name in group.parameters_behind(law.expressions)}
        if spec.network and any(parameters[name] != spec.defaults[name] for name in behind & parameters.keys()):
            moved = checked_mixtures(spec, node_starts(spec.network, spec.groups, each.laws, parameters))
            start = tuple(
                new if same_mixture(own, old) else own
                for own, old, new in zip(start, each.mixtures, moved, strict=True)
            )
    return start


def start_name(spec: Spec, start: Sequence[object]) -> str | None:
    """Return the name of the model's start that has exactly these mixtures, or None."""
    mixtures = [each for each in start if isinstance(each, Mixture)]
    starts = spec.starts.items() if len(mixtures) == len(spec.members) else ()
    return next((name for name, each in starts if all(map(same_mixture, each.mixtures, mixtures))), None)
