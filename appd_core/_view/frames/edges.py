"""Where a variable ends: its threshold and reset as lines, and a circle's seam."""

from collections.abc import Mapping

import numpy as np

from ..._model.mixture import Mixture, unchecked_mixture
from ..._model.spec import Spec
from .scene import Layer, Range

SEAM = 4.0  # standard deviations, within which a particle shows on the other side too


def firing_lines(
    spec: Spec, parameters: Mapping[str, float], axes: tuple[int, ...], ranges: tuple[Range, Range]
) -> list[Layer]:
    """Those of the two that depend on parameters alone. With a spread, they are the middle cell's."""
    if not (firing := spec.firing) or (variable := spec.state.names.index(firing.variable)) not in axes:
        return []
    side, layers = axes.index(variable), []
    for name, level in (("threshold", firing.threshold), ("reset", firing.reset[firing.variable])):
        if spec.dependencies(level) <= parameters.keys():
            ends = [np.array(each, float) for each in ranges]
            ends[side] = np.full(2, spec.constant(level, parameters, f"the {name}"))
            color, dashed = ("minor", True) if name == "reset" else ("major", False)
            layers.append(
                Layer(name, "line", dict(zip("xy", ends, strict=True)), color, 2, 1.0, dashed, name.capitalize())
            )
    return layers


def with_images(population: Mixture, periods: list[float]) -> Mixture:
    """For drawing only: its weights no longer sum to 1."""
    weights, centers, covariances = population.weights, population.centers, population.covariances
    for axis, period in ((axis, period) for axis, period in enumerate(periods) if period):
        reach = SEAM * np.sqrt(covariances[:, axis, axis]) + period / 50
        near = np.flatnonzero(np.minimum(centers[:, axis], period - centers[:, axis]) < reach)
        images = centers[near]
        images[:, axis] += np.where(images[:, axis] < period / 2, period, -period)
        weights, centers, covariances = (
            np.r_[weights, weights[near]],
            np.r_[centers, images],
            np.r_[covariances, covariances[near]],
        )
    return unchecked_mixture(weights, centers, covariances)
