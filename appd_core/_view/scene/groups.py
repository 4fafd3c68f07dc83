"""Tell a model's groups apart in a picture."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.mixture import Mixture
from ..._model.spec import Spec
from .palette import THEMES
from .parts import Layer

NO_TRAILS = np.empty((0, 0, 0))
TRACE_COLORS = ("trace", "cells")


class GroupState(NamedTuple):
    """A group's state is its particles at one moment, as mixtures over all of its variables."""

    group: Group
    particles: Mixture
    cells: Mixture | None  # of the direct simulation beside the run
    trails: Array = NO_TRAILS  # of a few sampled cells, as (times, cells, coordinates), if they are to be shown


def group_color(spec: Spec, index: int, usual: str) -> str:
    """Return the name of a group's colour, which is the `usual` one if the model has a single group."""
    return usual if len(spec.groups) == 1 else f"{'trace' if usual in TRACE_COLORS else 'glow'}-{index}"


def in_own_color(spec: Spec, index: int, layers: Sequence[Layer]) -> list[Layer]:
    """Recolour a group's layers and drop their legends if there are several groups. A dark edge stays dark."""
    if len(spec.groups) == 1:
        return list(layers)
    return [
        each if each.color == "plane" else each._replace(color=group_color(spec, index, each.color), legend="")
        for each in layers
    ]


def group_keys(spec: Spec, usual: str, indices: Iterable[int] | None = None) -> list[Layer]:
    """Return an empty layer for each of several groups, which puts its name and colour in the legend."""
    nothing = {"x": np.empty(0), "y": np.empty(0)}
    return [
        Layer("key", "line", nothing, group_color(spec, index, usual), 3, legend=spec.groups[index].label)
        for index in (range(len(spec.groups)) if indices is None else indices)
        if len(spec.groups) > 1
    ]


@functools.cache
def _color_map(name: str) -> Array:
    """Return a group's colour map as 256 rows of RGB, from black through its colour to a paler one."""
    color, shares = np.array(list(bytes.fromhex(THEMES["dark"][name][1:]))), np.linspace(0, 1, 256)[:, None]
    return (color * np.minimum(1.2 * shares, 1) ** 1.3 + (255 - color) * np.maximum(2 * shares - 1.5, 0)).astype(
        np.uint16
    )


def image_layer(name: str, shades: Mapping[str, Array], extent: Array) -> Layer:
    """Combine the groups' images, given by their particles' colours, into one layer. Colours add where they overlap."""
    if "particle" in shades:  # the only group
        return Layer(name, "image", {"shades": shades["particle"], "extent": extent})
    light = sum(_color_map(color).take(each, axis=0) for color, each in shades.items())
    return Layer(name, "picture", {"pixels": np.minimum(light, 255).astype(np.uint8), "extent": extent})


@functools.lru_cache(maxsize=128)
def number_groups(spec: Spec) -> dict[str, int]:
    """Map each population number that depends on exactly one group to that group's index."""
    uses = spec.sources | {name: spec.dependencies(each.rate) for name, each in spec.shared.items()}
    sources = {name: {index} for index, group in enumerate(spec.groups) for name in group.own}
    for _ in uses:
        sources |= {name: set().union(*(sources.get(each, ()) for each in used)) for name, used in uses.items()}
    return {name: min(found) for name, found in sources.items() if len(found) == 1}
