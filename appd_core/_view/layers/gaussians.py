"""Write a mixture as a layer of plain arrays, and read it back."""

import numpy as np

from ..._model.mixture import Mixture, unchecked_mixture
from ..scene.parts import Layer

SIDES = "xyz"


def gaussians_layer(name: str, mixture: Mixture, color: str, are_cells: bool = False) -> Layer:
    """Return a mixture with the Cholesky factors of its covariances, which keep a thin particle thin when rounded."""
    data = {"weight": mixture.weights, **dict(zip(SIDES, mixture.centers.T, strict=False))}
    for row, side in enumerate("" if are_cells else SIDES[: mixture.centers.shape[1]]):
        for column, other in enumerate(SIDES[: row + 1]):
            rest = mixture.covariances[:, row, column]
            for earlier in SIDES[:column]:
                rest = rest - data[side + earlier] * data[other + earlier]
            if row == column:
                data[side + other] = np.sqrt(np.maximum(rest, 0))
            else:
                pivot = data[other + other]
                data[side + other] = np.divide(rest, pivot, out=np.zeros(len(rest)), where=pivot > 0)
    return Layer(name, "gaussians", data, color)


def layer_mixture(layer: Layer) -> Mixture:
    data, sides = layer.data, [side for side in SIDES if side in layer.data]
    factors = np.zeros((len(data["weight"]), len(sides), len(sides)))
    for row, side in enumerate(sides):
        for column, other in enumerate(sides):
            factors[:, row, column] = data.get(side + other, 0)
    return unchecked_mixture(data["weight"], np.transpose([data[side] for side in sides]), factors @ factors.mT)
