"""The rows of a particle's column, by name. No other file knows their order.

A table has a row a quantity and a column a particle. The rows are the weight, the centre, the lower triangle of the
covariance and, under the published rules, its square root. A direct simulation's cells have only the first two.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..._compile.jit import also_compiled, inlined
from ..._compile.simd.lanes import LANES
from ..._model.arrays import Array

PART_SIZE = 512  # particles that one thread takes at a time; they fit in its cache
PART_CAPACITY = 4 * PART_SIZE + LANES  # room to split; the odd block keeps rows out of one cache set

WEIGHT = 0
CENTER = 1  # and the next d - 1

_lower_triangle = functools.cache(np.tril_indices)


@also_compiled
def covariance_row(d: int, i: int, j: int) -> int:
    """Return the row of the covariance's entry (i, j), for i >= j."""
    return CENTER + d + (i * (i + 1) >> 1) + j


@also_compiled
def rows_with_covariance(d: int) -> int:
    """Return the number of rows up to the covariance's last."""
    return covariance_row(d, d, 0)


@inlined
def root_row(d: int, i: int, j: int) -> int:
    """Return the row of the entry (i, j) of the covariance's square root."""
    return rows_with_covariance(d) + i * d + j


@also_compiled
def has_covariances(table: Array, d: int) -> bool:
    return len(table) > CENTER + d


class Particles(NamedTuple):
    """A table's contents, with the particle's index first."""

    weights: Array
    centers: Array
    covariances: Array = None
    roots: Array = None


def to_table(particles: Particles) -> Array:
    weights, centers, covariances, roots = particles
    columns = [weights[:, None], centers]
    if covariances is not None:
        columns.append(covariances[:, *_lower_triangle(centers.shape[1])])
    if roots is not None:
        columns.append(roots.reshape(len(roots), -1))
    return np.hstack(columns).T


def from_table(table: Array, d: int) -> Particles:
    weights, centers = table[WEIGHT], table[CENTER : CENTER + d].T
    if not has_covariances(table, d):
        return Particles(weights, centers)
    covariances, (i, j) = np.empty((len(weights), d, d)), _lower_triangle(d)
    covariances[:, i, j] = covariances[:, j, i] = table[covariance_row(d, 0, 0) : rows_with_covariance(d)].T
    roots = table[rows_with_covariance(d) :].T
    return Particles(weights, centers, covariances, roots.reshape(-1, d, d) if roots.size else None)


@also_compiled
def entry_row(d: int, i: int, j: int) -> int:
    """Return the row of a covariance's entry on either side of the diagonal."""
    return covariance_row(d, max(i, j), min(i, j))
