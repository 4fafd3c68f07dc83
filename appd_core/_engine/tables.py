"""Turn a mixture into a table of particles or cells, and back."""

import functools
from collections.abc import Mapping

import numpy as np

from .._model.arrays import Array
from .._model.mixture import Mixture, unchecked_mixture
from .._model.spec import Spec
from .layout import CENTER, WEIGHT, rows_with_covariance

_lower_triangle = functools.cache(np.tril_indices)


def eigen_roots(covariances: Array) -> Array:
    variances, axes = np.linalg.eigh(covariances)
    return axes * np.sqrt(np.maximum(variances, 0))[..., None, :]


def particle_table(spec: Spec, start: Mixture, with_roots: bool) -> Array:
    present = start.weights > 0
    covariances = start.covariances[present] / np.outer(spec.scales, spec.scales)
    columns = [
        start.weights[present, None],
        start.centers[present] / spec.scales,
        covariances[:, *np.tril_indices(len(spec.scales))],
    ]
    if with_roots:
        columns.append(eigen_roots(covariances).reshape(len(covariances), -1))
    return np.hstack(columns).T


def _reflected(states: Array, low: Array, high: Array) -> Array:
    return np.clip(2 * np.clip(states, low, high) - states, low, high)


def cell_table(spec: Spec, start: Mixture, cells: int, seed: int) -> Array:
    random = np.random.default_rng(seed)
    roots = eigen_roots(start.covariances / np.outer(spec.scales, spec.scales))
    chosen = random.choice(len(start), cells, p=start.weights)
    states = start.centers[chosen] / spec.scales
    for column in range(len(spec.scales)):
        states += roots[chosen, :, column] * random.standard_normal((cells, 1))
    low, high = spec.bounds.T / spec.scales
    return np.vstack([np.full(cells, 1 / cells), _reflected(states, low, high).T])


def shift_table(spec: Spec, table: Array, offsets: Mapping[str, float]) -> None:
    """Move every particle. One that passes a bound becomes its mirror image, as it would in a step."""
    d = len(spec.scales)
    centers = table[CENTER : CENTER + d]
    centers += np.array([offsets.get(name, 0.0) for name in spec.variables])[:, None] / spec.scales[:, None]
    low, high = (spec.bounds / spec.scales[:, None]).T[:, :, None]
    signs = np.where((centers < low) | (centers > high), -1.0, 1.0)
    centers[:] = _reflected(centers, low, high)
    rows, columns = _lower_triangle(d)
    flips = np.vstack([signs[rows] * signs[columns], np.repeat(signs, d, axis=0)])  # of Σ, and of its root
    table[CENTER + d :] *= flips[: len(table) - CENTER - d]


def read_mixture(spec: Spec, table: Array) -> Mixture:
    d, count = len(spec.scales), table.shape[1]
    centers = table[CENTER : CENTER + d].T * spec.scales
    if len(table) == CENTER + d:
        return unchecked_mixture(table[WEIGHT].copy(), centers, np.broadcast_to(0.0, (count, d, d)))
    covariances = np.empty((count, d, d))
    rows, columns = _lower_triangle(d)
    covariances[:, rows, columns] = covariances[:, columns, rows] = table[CENTER + d : rows_with_covariance(d)].T
    return unchecked_mixture(table[WEIGHT].copy(), centers, covariances * np.outer(spec.scales, spec.scales))
