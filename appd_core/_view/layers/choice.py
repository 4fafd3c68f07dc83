"""Define the record that declares a layer, and the input of its functions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.mixture import Mixture
from ..recording.setup import Setup
from ..scene.display import Display
from ..scene.groups import NO_TRAILS, GroupState
from ..scene.needs import Need
from ..scene.parts import Layer


class Moment(NamedTuple):
    """A moment holds all groups of a run at one time."""

    setup: Setup
    groups: list[GroupState]
    parameters: Mapping[str, float]  # without pulses
    pulsed: Mapping[str, float]  # the same with them
    inputs: Array  # of the model's kernel: the time, the population numbers and the parameters


class GroupView(NamedTuple):
    """A group view holds one group at one moment, as a plot of the state space shows it."""

    group: Group
    particles: Mixture  # the marginal on the plot's axes, in the variables' own units
    parameters: Mapping[str, float]  # without pulses
    inputs: Array  # of the model's kernel
    display: Display
    density: Array = np.empty(0)  # for one variable, the heights of its curve
    top: float = 0.0  # of that curve's scale
    trails: Array = NO_TRAILS  # on the plot's axes
    names: Sequence[str] = ()  # of the variables on those axes, in a plane


Draw = Callable[[GroupView], list[Layer]]


def _nothing(_: GroupView) -> list[Layer]:
    return []


class LayerChoice(NamedTuple):
    """This record declares a layer that the viewer can switch on, with a function for each kind of plot."""

    name: str  # in links and commands
    label: str
    help: str
    plane: Draw = _nothing  # for two or more variables; painting.py draws what follows from the particles alone
    profile: Draw = _nothing  # for one variable
    circle: Draw = _nothing  # for one phase
    needs: tuple[Need, ...] = ()
    z: int = 1  # a higher one is drawn later; at 0 it lies under the cells of a direct simulation
    button: bool = False  # whether it has a button above the plot, and is then in every frame so that it shows at once


def stacked(drawn: Iterable[tuple[LayerChoice, list[Layer]]], cells: list[Layer]) -> list[Layer]:
    """Mark layers with their choices, and sort them from the bottom up, with those of the cells just above z = 0."""
    marked = [(choice.z, [each._replace(choice=choice.name) for each in layers]) for choice, layers in drawn]
    return [layer for _, layers in sorted([*marked, (0, cells)], key=lambda pair: pair[0]) for layer in layers]
