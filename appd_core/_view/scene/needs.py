"""State the conditions that a model and a method must meet for a layer or a trace to be drawn."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..._engine.methods.registry import METHODS
from ..._model.analysis.axes import plane_axes
from ..._model.spec import Spec


class Need(NamedTuple):
    """A need is a test of a model and a method's name, with the reason that is shown if the test fails."""

    is_met: Callable[[Spec, str], bool]
    reason: str


def why_unavailable(needs: Iterable[Need], spec: Spec, method: str) -> str:
    """Return the reason of the first need that is not met, or "" if all are."""
    return next((need.reason for need in needs if not need.is_met(spec, method)), "")


COVARIANCES = Need(lambda _, method: not METHODS[method].follows_cells, "A cell is a point, with no ellipse.")
FIRING = Need(lambda spec, _: bool(spec.fluxes), "This model counts no firing.")
SPIKES = Need(
    lambda spec, _: bool(spec.fluxes) or any(group.firing for group in spec.groups),
    "This model has no threshold and no flux, so its cells have no spikes.",
)
NETWORK = Need(lambda spec, _: bool(spec.network), "This model is no network.")
LINKS = Need(lambda spec, _: any(each.terms for each in spec.sums.values()), "This model has no weighted sum.")
ONE_NODE = Need(lambda spec, _: not spec.network, "A network keeps no distribution over time for each node.")
ONE_GROUP = Need(lambda spec, _: len(spec.groups) == 1, "Each group has a flow of its own.")
PLANE = Need(lambda spec, _: len(plane_axes(spec)) > 1, "This needs two variables.")
WHOLE_STATE_SHOWN = Need(
    lambda spec, _: len(plane_axes(spec)) <= 2 and not spec.spreads,
    "Here the flow depends on variables outside the plane.",
)
CYCLE_NEEDS = (
    ONE_GROUP,
    Need(
        lambda spec, _: not any(group.firing or group.periods or group.spreads for group in spec.groups),
        "A cycle is not drawn for a model with a reset, a period or a spread.",
    ),
    Need(
        lambda spec, _: not spec.forced and len(spec.variables) > 1,
        "A cycle needs two variables, and rates that do not depend on time.",
    ),
)
