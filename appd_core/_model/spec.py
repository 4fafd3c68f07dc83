"""Define `Spec`, the checked contents of a model file."""

import contextlib
import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from .checks import finite_number, unknown
from .common import Common
from .entries import Shade, Start
from .group import Group
from .mixture import Mixture, Mixtures, with_variables
from .nodes import Network
from .text import number_text

Item = TypeVar("Item")

SYNCHRONY_SECONDS = 8  # at the model's own pace: a little over two cycles


@dataclass(frozen=True, eq=False)
class Spec(Common):
    """This is a whole model, as read and checked.

    Its text, its estimates, its data and its name determine all other fields. It has only the definitions that all
    groups share.
    """

    name: str
    description: str
    time_unit: str
    groups: tuple[Group, ...]
    network: Network | None
    plane: tuple[int, ...]  # the two or three axes that the page shows first, as indices into `plane_axes`
    traced: tuple[str, ...]  # the population numbers that the page shows first
    shade: Shade | None
    starts: dict[str, Start]  # the first is the default
    # What the file leaves out, among step, pace, and (after a group's prefix) starts, split, NAME.scale, NAME.view and
    # NAME.log, which is the range of a logarithmic view.
    unstated: frozenset[str]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Spec) and all(
            getattr(self, key) == getattr(other, key) for key in ("text", "estimates", "data", "name")
        )

    def __hash__(self) -> int:
        return hash(self.text)

    @property
    def grouped(self) -> bool:
        """Return whether the model's file has [groups]."""
        return bool(self.groups[0].name)

    @property
    def nodes(self) -> int:
        """Return the number of nodes. A model without a network is one node."""
        return len(self.network.labels) if self.network else 1

    @property
    def members(self) -> tuple[Group, ...]:
        """Return each group of each node. A run lists its populations in this order."""
        return self.groups * self.nodes

    def of_node(self, members: Sequence[Item], node: int) -> Sequence[Item]:
        """Return one node's part of a list that has an item for each member."""
        return members[node * len(self.groups) : (node + 1) * len(self.groups)]

    def at_node(self, parameters: Mapping[str, float], node: int) -> dict[str, float]:
        """Return the parameters as a node's groups take them, which is with that node's constants."""
        return {**parameters, **(self.network.own_constants[node] if self.network else {})}

    def where(self, node: int) -> str:
        """Return words such as " at node 3" for a message, or none without a network."""
        return f" at {self.network.name(node)}" if self.network else ""

    def blame(self, node: int) -> contextlib.AbstractContextManager[None]:
        """Return a context that adds the node's name to errors."""
        return self.network.blame(node) if self.network else contextlib.nullcontext()

    @functools.cached_property
    def columns(self) -> list[range]:
        """Return the positions of each group's variables among the model's."""
        ends = itertools.accumulate((len(group.variables) for group in self.groups), initial=0)
        return [range(*pair) for pair in itertools.pairwise(ends)]

    @property
    def forced(self) -> bool:
        return any(group.forced for group in self.groups)

    @property
    def default_start(self) -> str:
        return next(iter(self.starts))

    @property
    def synchrony_window(self) -> float:
        return SYNCHRONY_SECONDS * self.pace

    def checked(self, parameters: Mapping[str, object]) -> dict[str, float]:
        """Return a user's parameters as floats, after checking that each is known and finite."""
        if not isinstance(parameters, Mapping):
            raise ValueError(f"parameters must be a dict of names and numbers, not {parameters!r}")
        for name in parameters:
            if name not in self.parameters:
                raise ValueError(unknown("parameter", name, self.parameters))
        return {name: finite_number(value, f"parameter `{name}`") for name, value in parameters.items()}

    def notable(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """Return the parameters worth naming: those with a slider or buttons, and those not at their defaults."""
        usual = {name: parameter.value for name, parameter in self.parameters.items() if not parameter.in_sight}
        return {name: value for name, value in parameters.items() if value != usual.get(name)}

    def for_user(self, mixtures: Mixtures) -> Any:
        """Return the members' mixtures as `of_one_node` does, and in a network as a list with an entry a node."""
        nodes = [self.of_one_node(self.of_node(mixtures, node)) for node in range(self.nodes)]
        return nodes if self.network else nodes[0]

    def of_one_node(self, mixtures: Sequence[Mixture]) -> Mixture | dict[str, Mixture]:
        """Return mixtures with their names and periods: a dict by group, or the only one if the model has no groups."""
        named = {
            group.name: with_variables(
                mixture, {group.prefix + name: each.period for name, each in group.variables.items()}
            )
            for group, mixture in zip(self.groups, mixtures, strict=True)
        }
        return named if self.grouped else named[""]


def values_text(spec: Spec, values: Mapping[str, float]) -> str:
    """Write values of parameters under their labels, or as the name of a choice where a value is one."""

    def text(name: str, value: float) -> str:
        choices = {choice: label for label, choice in spec.parameters[name].choices.items()}
        return choices.get(value, f"{spec.parameters[name].label} = {number_text(value)}")

    return ", ".join(text(name, value) for name, value in values.items())
