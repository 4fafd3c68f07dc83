"""Turn a mixture into a table of particles or cells, and back. A mixture here is over the whole `Group.state`."""

from collections.abc import Mapping

import numpy as np

from ..._model.arrays import Array
from ..._model.group import REFRACTORY, Group
from ..._model.mixture import Mixture, unchecked_mixture
from ..data.layout import CENTER, Particles, from_table, to_table
from .folding import fold_at_walls


def eigen_roots(covariances: Array) -> Array:
    """Return square roots of covariances whose columns are along the eigenvectors."""
    variances, axes = np.linalg.eigh(covariances)
    return axes * np.sqrt(np.maximum(variances, 0))[..., None, :]


def whole_state(group: Group, start: Mixture) -> Mixture:
    """Extend a mixture of the variables to the whole state. Ranks are standard normal, and no cell is refractory."""
    count, more = len(group.variables), group.state.dimension - len(group.variables)
    covariances = np.pad(start.covariances, ((0, 0), (0, more), (0, more)))
    ranks = count + np.arange(len(group.spreads))
    covariances[:, ranks, ranks] = 1
    return unchecked_mixture(start.weights, np.pad(start.centers, ((0, 0), (0, more))), covariances)


def without_extras(group: Group, state: Mixture) -> Mixture:
    """Return the mixture of the variables alone, which undoes `whole_state`."""
    return state.marginal(range(len(group.variables))) if group.state.dimension > len(group.variables) else state


def wrapped(group: Group, table: Array) -> Array:
    """Bring each centre on a circle into its first period, in place."""
    for row, period in enumerate(group.state.periods / group.state.scales, CENTER):
        if period:
            table[row] = table[row] % period % period  # twice, since the first may round to the period itself
    return table


def particle_table(group: Group, start: Mixture, with_roots: bool) -> Array:
    """Return a mixture's particles as a table, in scaled coordinates."""
    present = start.weights > 0
    covariances = start.covariances[present] / np.outer(group.state.scales, group.state.scales)
    roots = eigen_roots(covariances) if with_roots else None
    return to_table(Particles(start.weights[present], start.centers[present] / group.state.scales, covariances, roots))


def _reflected(group: Group, states: Array) -> Array:
    low, high = group.state.bounds.T / group.state.scales
    return np.clip(2 * np.clip(states, low, high) - states, low, high)


def cell_table(group: Group, start: Mixture, cells: int, seed: np.random.SeedSequence) -> Array:
    """Draw cells from a mixture, and return them as a table in scaled coordinates."""
    random = np.random.default_rng(seed)
    roots = eigen_roots(start.covariances / np.outer(group.state.scales, group.state.scales))
    chosen = random.choice(len(start), cells, p=start.weights)
    states = start.centers[chosen] / group.state.scales
    for column in range(group.state.dimension):
        states += roots[chosen, :, column] * random.standard_normal((cells, 1))
    return wrapped(group, to_table(Particles(np.full(cells, 1 / cells), _reflected(group, states))))


def shifted_table(group: Group, table: Array, offsets: Mapping[str, float]) -> Array:
    """Move every particle. One that passes a bound becomes its mirror image, as it would in a step.

    A refractory cell's held variable stays where it is.
    """
    weights, centers, covariances, roots = from_table(table, group.state.dimension)
    names = group.state.names
    moves = np.tile([offsets.get(group.prefix + name, 0.0) for name in names] / group.state.scales, (len(centers), 1))
    if group.firing and REFRACTORY in names:
        moves[centers[:, names.index(REFRACTORY)] > 0, names.index(group.firing.variable)] = 0
    centers = centers + moves
    low, high = group.state.bounds.T / group.state.scales
    signs = np.where((centers < low) | (centers > high), -1.0, 1.0)[:, :, None]
    covariances = None if covariances is None else covariances * signs * signs.swapaxes(1, 2)
    roots = None if roots is None else roots * signs
    table = to_table(Particles(weights, _reflected(group, centers), covariances, roots))
    fold_at_walls(group, table, [name for name in group.variables if offsets.get(group.prefix + name)])
    return wrapped(group, table)


def read_mixture(group: Group, table: Array) -> Mixture:
    """Return a table's contents as a mixture in physical units."""
    d = group.state.dimension
    weights, centers, covariances, _ = from_table(table, d)
    if covariances is None:
        covariances = np.broadcast_to(0.0, (len(weights), d, d))
    else:
        covariances *= np.outer(group.state.scales, group.state.scales)
    return unchecked_mixture(weights.copy(), centers * group.state.scales, covariances)
