"""Turn a mixture into a table of particles or cells, and back. A mixture here is over the whole `Spec.state`."""

from collections.abc import Mapping

import numpy as np

from .._model.arrays import Array
from .._model.mixture import Mixture, unchecked_mixture
from .._model.spec import Spec
from .layout import CENTER, Particles, from_table, to_table


def eigen_roots(covariances: Array) -> Array:
    variances, axes = np.linalg.eigh(covariances)
    return axes * np.sqrt(np.maximum(variances, 0))[..., None, :]


def whole_state(spec: Spec, start: Mixture) -> Mixture:
    """From a mixture of the variables. Ranks are standard normal, and no cell is refractory."""
    count, more = len(spec.variables), spec.state.dimension - len(spec.variables)
    covariances = np.pad(start.covariances, ((0, 0), (0, more), (0, more)))
    ranks = count + np.arange(len(spec.spreads))
    covariances[:, ranks, ranks] = 1
    return unchecked_mixture(start.weights, np.pad(start.centers, ((0, 0), (0, more))), covariances)


def wrapped(spec: Spec, table: Array) -> Array:
    for row, period in enumerate(spec.state.periods / spec.state.scales, CENTER):
        if period:
            table[row] = table[row] % period % period  # twice, since the first may round to the period itself
    return table


def particle_table(spec: Spec, start: Mixture, with_roots: bool) -> Array:
    present = start.weights > 0
    covariances = start.covariances[present] / np.outer(spec.state.scales, spec.state.scales)
    roots = eigen_roots(covariances) if with_roots else None
    return to_table(Particles(start.weights[present], start.centers[present] / spec.state.scales, covariances, roots))


def _reflected(spec: Spec, states: Array) -> Array:
    low, high = spec.state.bounds.T / spec.state.scales
    return np.clip(2 * np.clip(states, low, high) - states, low, high)


def cell_table(spec: Spec, start: Mixture, cells: int, seed: int | list[int]) -> Array:
    random = np.random.default_rng(seed)
    roots = eigen_roots(start.covariances / np.outer(spec.state.scales, spec.state.scales))
    chosen = random.choice(len(start), cells, p=start.weights)
    states = start.centers[chosen] / spec.state.scales
    for column in range(spec.state.dimension):
        states += roots[chosen, :, column] * random.standard_normal((cells, 1))
    return wrapped(spec, to_table(Particles(np.full(cells, 1 / cells), _reflected(spec, states))))


def shifted_table(spec: Spec, table: Array, offsets: Mapping[str, float]) -> Array:
    """Move every particle. One that passes a bound becomes its mirror image, as it would in a step."""
    weights, centers, covariances, roots = from_table(table, spec.state.dimension)
    centers = centers + np.array([offsets.get(name, 0.0) for name in spec.state.names]) / spec.state.scales
    low, high = spec.state.bounds.T / spec.state.scales
    signs = np.where((centers < low) | (centers > high), -1.0, 1.0)[:, :, None]
    covariances = None if covariances is None else covariances * signs * signs.swapaxes(1, 2)
    roots = None if roots is None else roots * signs
    return wrapped(spec, to_table(Particles(weights, _reflected(spec, centers), covariances, roots)))


def read_mixture(spec: Spec, table: Array) -> Mixture:
    d = spec.state.dimension
    weights, centers, covariances, _ = from_table(table, d)
    if covariances is None:
        covariances = np.broadcast_to(0.0, (len(weights), d, d))
    else:
        covariances *= np.outer(spec.state.scales, spec.state.scales)
    return unchecked_mixture(weights.copy(), centers * spec.state.scales, covariances)
