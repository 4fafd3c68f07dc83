"""Fit a mixture to measured cells."""

import numpy as np

from .._model.arrays import Array
from .._model.mixture import Mixture

FEWEST_GROUPS, MOST_GROUPS, CELLS_A_GROUP = 16, 128, 10
ROUNDS = 10
POINTS_AT_ONCE = 1024


def _square_distances(points: Array, centers: Array) -> Array:
    """Of shape (points, centers)."""
    return sum((points[:, None, i] - centers[:, i]) ** 2 for i in range(points.shape[1]))


def _first_centers(points: Array, count: int) -> Array:
    """k-means++, by Arthur and Vassilvitskii (2007): a point's chance grows as its square distance from the centres."""
    random = np.random.default_rng(0)
    chosen, nearest = [int(random.integers(len(points)))], np.full(len(points), np.inf)
    while len(chosen) < count:
        nearest = np.minimum(nearest, _square_distances(points, points[chosen[-1:]])[:, 0])
        chosen.append(min(int(np.cumsum(nearest / nearest.sum()).searchsorted(random.uniform())), len(points) - 1))
    return points[chosen]


def k_means(points: Array, count: int) -> Array:
    """Each point's group, by Lloyd's algorithm. A group that falls empty keeps its centre."""
    centers, batches = (
        _first_centers(points, count),
        np.split(points, range(POINTS_AT_ONCE, len(points), POINTS_AT_ONCE)),
    )
    for _ in range(ROUNDS):
        labels = np.concatenate([_square_distances(batch, centers).argmin(axis=1) for batch in batches])
        sizes = np.bincount(labels, minlength=count)[:, None]
        sums = np.transpose([np.bincount(labels, values, count) for values in points.T])
        centers = np.where(sizes > 0, sums / np.maximum(sizes, 1), centers)
    return labels


def fit_mixture(cells: Array) -> Mixture:
    """A Gaussian for each group that k-means finds. The whole keeps the cells' mean and covariance exactly."""
    cells = cells[np.lexsort(cells.T)]  # so that the rows' order does not matter
    spreads = cells.std(axis=0)
    white = (cells - cells.mean(axis=0)) / np.where(spreads > 0, spreads, 1)
    count = min(
        int(np.clip(len(cells) // CELLS_A_GROUP, FEWEST_GROUPS, MOST_GROUPS)), len(np.unique(white.round(6), axis=0))
    )
    labels = k_means(white, count)
    groups = [cells[labels == label] for label in np.unique(labels)]
    centers = [np.clip(group.mean(axis=0), group.min(axis=0), group.max(axis=0)) for group in groups]
    offsets = [group - center for group, center in zip(groups, centers, strict=True)]
    return Mixture([len(group) for group in groups], centers, [each.T @ each / len(each) for each in offsets])
