"""Describe a run's start without any compiled code, so that a page can show it while the engine compiles."""

import numpy as np

from ..._engine.particles.mixtures import whole_state
from ..._model.analysis.axes import plane_axes
from ..layers.choice import Moment
from ..layers.plane import plane_plot
from ..recording.setup import Setup
from ..scene.display import Display
from ..scene.groups import GroupState
from ..scene.parts import Plot, Scales


def start_plot(setup: Setup, display: Display) -> Plot | None:
    """Return the start's Gaussians on the display's axes, or None if a group has a curve, which takes a kernel."""
    spec = setup.spec
    names = {list(plane_axes(spec))[axis] for axis in display.axes}
    if len(names) < 2 or not all(names <= {*group.state.names} for group in spec.groups):
        return None
    pairs = zip(spec.groups, spec.of_node(setup.mixtures, display.node), strict=True)
    groups = [GroupState(group, whole_state(group, mixture), None) for group, mixture in pairs]
    parameters = spec.at_node(setup.parameters, display.node)
    return plane_plot(Moment(setup, groups, parameters, parameters, np.empty(0)), display, Scales(), [])
