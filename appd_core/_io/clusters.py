"""Fit a mixture to measured cells."""

import warnings

import numpy as np

from .._model.arrays import Array
from .._model.mixture import Mixture

FEWEST_GROUPS, MOST_GROUPS, CELLS_A_GROUP = 16, 128, 10


def fit_mixture(cells: Array) -> Mixture:
    """A Gaussian for each group that k-means finds. The whole keeps the cells' mean and covariance exactly."""
    from scipy.cluster.vq import kmeans2

    cells = cells[np.lexsort(cells.T)]  # so that the rows' order does not matter
    spreads = cells.std(axis=0)
    white = (cells - cells.mean(axis=0)) / np.where(spreads > 0, spreads, 1)
    count = min(
        int(np.clip(len(cells) // CELLS_A_GROUP, FEWEST_GROUPS, MOST_GROUPS)), len(np.unique(white.round(6), axis=0))
    )
    with warnings.catch_warnings(action="ignore"):  # an empty group does no harm
        labels = kmeans2(white, count, minit="++", rng=0)[1]
    groups = [cells[labels == label] for label in np.unique(labels)]
    centers = [np.clip(group.mean(axis=0), group.min(axis=0), group.max(axis=0)) for group in groups]
    offsets = [group - center for group, center in zip(groups, centers, strict=True)]
    return Mixture([len(group) for group in groups], centers, [each.T @ each / len(each) for each in offsets])
