"""Turn a mixture into a table of particles or cells, and back."""

from collections.abc import Mapping

import numpy as np

from .._model.arrays import Array
from .._model.mixture import Mixture, unchecked_mixture
from .._model.spec import Spec
from .layout import Particles, from_table, to_table


def eigen_roots(covariances: Array) -> Array:
    variances, axes = np.linalg.eigh(covariances)
    return axes * np.sqrt(np.maximum(variances, 0))[..., None, :]


def particle_table(spec: Spec, start: Mixture, with_roots: bool) -> Array:
    present = start.weights > 0
    covariances = start.covariances[present] / np.outer(spec.scales, spec.scales)
    roots = eigen_roots(covariances) if with_roots else None
    return to_table(Particles(start.weights[present], start.centers[present] / spec.scales, covariances, roots))


def _reflected(spec: Spec, states: Array) -> Array:
    low, high = spec.bounds.T / spec.scales
    return np.clip(2 * np.clip(states, low, high) - states, low, high)


def cell_table(spec: Spec, start: Mixture, cells: int, seed: int | list[int]) -> Array:
    random = np.random.default_rng(seed)
    roots = eigen_roots(start.covariances / np.outer(spec.scales, spec.scales))
    chosen = random.choice(len(start), cells, p=start.weights)
    states = start.centers[chosen] / spec.scales
    for column in range(len(spec.scales)):
        states += roots[chosen, :, column] * random.standard_normal((cells, 1))
    return to_table(Particles(np.full(cells, 1 / cells), _reflected(spec, states)))


def shifted_table(spec: Spec, table: Array, offsets: Mapping[str, float]) -> Array:
    """Move every particle. One that passes a bound becomes its mirror image, as it would in a step."""
    weights, centers, covariances, roots = from_table(table, len(spec.scales))
    centers = centers + np.array([offsets.get(name, 0.0) for name in spec.variables]) / spec.scales
    low, high = spec.bounds.T / spec.scales
    signs = np.where((centers < low) | (centers > high), -1.0, 1.0)[:, :, None]
    covariances = None if covariances is None else covariances * signs * signs.swapaxes(1, 2)
    return to_table(
        Particles(weights, _reflected(spec, centers), covariances, None if roots is None else roots * signs)
    )


def read_mixture(spec: Spec, table: Array) -> Mixture:
    d = len(spec.scales)
    weights, centers, covariances, _ = from_table(table, d)
    if covariances is None:
        covariances = np.broadcast_to(0.0, (len(weights), d, d))
    else:
        covariances *= np.outer(spec.scales, spec.scales)
    return unchecked_mixture(weights.copy(), centers * spec.scales, covariances)
