"""Define the record that declares a layer, and the input of its functions."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.mixture import Mixture
from ..scene.display import Display
from ..scene.needs import Need
from ..scene.parts import Layer


class GroupView(NamedTuple):
    """A group view holds one group at one moment, as a plot of the state space shows it."""

    group: Group
    particles: Mixture  # the marginal on the plot's axes, in the variables' own units
    parameters: Mapping[str, float]  # without pulses
    inputs: Array  # of the model's kernel: the time, the population numbers and the parameters
    display: Display
    density: Array  # an image in the plane, and a curve's heights in the other plots
    top: float  # of the density's scale
    glyphs: Mapping[str, Array] = {}  # in the plane, each particle's ellipse, dot and opacity; empty for cells


Draw = Callable[[GroupView], list[Layer]]


def _nothing(_: GroupView) -> list[Layer]:
    return []


class LayerChoice(NamedTuple):
    """This record declares a layer that the viewer can switch on, with a function for each kind of plot."""

    name: str  # in links and commands
    label: str
    help: str
    plane: Draw = _nothing  # for a model of two or more variables
    profile: Draw = _nothing  # for one variable
    circle: Draw = _nothing  # for one phase
    needs: tuple[Need, ...] = ()
    z: int = 1  # a higher one is drawn later; at 0 it lies under the cells of a direct simulation
    button: bool = False  # whether it has a button above the plot, in place of a box in the Show menu


def stacked(drawn: Iterable[tuple[int, list[Layer]]], cells: list[Layer]) -> list[Layer]:
    """Sort pairs of a `z` and its layers from the bottom up, with the layers of the cells just above z = 0."""
    return [layer for _, layers in sorted([*drawn, (0, cells)], key=lambda pair: pair[0]) for layer in layers]
