"""Fit a mixture to measured cells."""

import numpy as np

from .._model.arrays import Array
from .._model.mixture import Mixture

FEWEST_GROUPS, MOST_GROUPS, CELLS_A_GROUP = 16, 128, 10
ROUNDS = 10
MOST_SAMPLED = 20_000  # cells, from which the groups' centres are found
POINTS_AT_ONCE = 4096


def _nearest(points: Array, centers: Array) -> Array:
    """Return each point's nearest centre. In |p - c|² = |p|² - 2 p·c + |c|², the first term does not matter."""
    batches, halves = np.split(points, range(POINTS_AT_ONCE, len(points), POINTS_AT_ONCE)), (centers**2).sum(axis=1) / 2
    return np.concatenate([(halves - batch @ centers.T).argmin(axis=1) for batch in batches])


def _first_centers(points: Array, count: int) -> Array:
    """Draw centres by k-means++ (Arthur and Vassilvitskii, 2007), with chances that grow as the square distance."""
    random = np.random.default_rng(0)
    chosen, nearest = [int(random.integers(len(points)))], np.full(len(points), np.inf)
    while len(chosen) < count:
        nearest = np.minimum(nearest, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(min(int(np.cumsum(nearest / nearest.sum()).searchsorted(random.uniform())), len(points) - 1))
    return points[chosen]


def k_means(points: Array, count: int) -> Array:
    """Return each point's cluster, by Lloyd's algorithm on a sample. A cluster that falls empty keeps its centre."""
    many = len(points) > MOST_SAMPLED
    sample = points[np.random.default_rng(0).permutation(len(points))[:MOST_SAMPLED]] if many else points
    count = min(count, len(np.unique(sample.round(6), axis=0)))
    centers = _first_centers(sample, count)
    for _ in range(ROUNDS - 1):
        labels = _nearest(sample, centers)
        sizes = np.bincount(labels, minlength=count)[:, None]
        sums = np.transpose([np.bincount(labels, values, count) for values in sample.T])
        centers = np.where(sizes > 0, sums / np.maximum(sizes, 1), centers)
    return _nearest(points, centers)


def fit_mixture(cells: Array) -> Mixture:
    """Fit a Gaussian to each cluster that k-means finds. The whole keeps the cells' mean and covariance exactly."""
    cells[:] = cells[np.lexsort(cells.T)]
    spreads = cells.std(axis=0)
    white = cells - cells.mean(axis=0)
    white /= np.where(spreads > 0, spreads, 1)
    labels = k_means(white, int(np.clip(len(cells) // CELLS_A_GROUP, FEWEST_GROUPS, MOST_GROUPS)))
    groups = (cells[labels == label] for label in np.unique(labels))
    return Mixture(*zip(*map(_gaussian, groups), strict=True))


def _gaussian(group: Array) -> tuple[int, Array, Array]:
    center = np.clip(group.mean(axis=0), group.min(axis=0), group.max(axis=0))
    return len(group), center, (group - center).T @ (group - center) / len(group)
