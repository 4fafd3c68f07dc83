"""Take a fit's last step, and estimate its standard errors. docs/instruments.md explains their parts."""

import math
from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from .problem import Point, Problem
from .runs import FINER, OTHER_SEED, THIRD_SEED, USUAL, Runs, Wish
from .search import LONGEST, Descent, bounded_step, differences

WELL_POSED = 0.25  # the least ratio of the differences' singular values at which they are not taken again
NEGLIGIBLE = 0.03  # of the largest change over a difference, which its curvature could explain
INVOLVED = 0.25  # a parameter's least share of a direction that the data cannot see


class Estimate(NamedTuple):
    """An estimate is a fit's answer in the unit cube."""

    point: Point
    covariance: Array  # within the directions that the data see
    alone: Array  # each standard error, if all the other parameters were known
    unseen: list[Array]  # for each direction that the data cannot see, which parameters take part in it


def _correlation_length(residuals: Array) -> float:
    """Return how many neighbouring residuals count as one: 1 + 2Σρ, over the lags until ρ first falls to 0."""
    count = len(residuals)
    covariances = np.fft.irfft(np.abs(np.fft.rfft(residuals, 2 * count)) ** 2)[:count]
    if count < 3 or covariances[1] <= 2 / math.sqrt(count) * covariances[0]:
        return 1.0
    positive = np.logical_and.accumulate(covariances[1:] > 0)
    return float(1 + 2 * covariances[1:][positive].sum() / covariances[0])


def _variances(problem: Problem, residuals: Array) -> Array:
    """Return the variance to count for each residual. It is half its own square, in case the noise varies in time."""
    spent = len(problem.names) + 2 * len(problem.series) * problem.rescale
    freedom = len(residuals) / max(len(residuals) - spent, 1)
    parts = [
        (own**2 + np.mean(own**2)) / 2 * _correlation_length(own) for _, own in problem.split(residuals, problem.end)
    ]
    return freedom * np.concatenate(parts)


def _principal_differences(runs: Runs, point: Array, steps: Array, changes: Array) -> tuple[Array, Array]:
    """Take the differences again along the directions that they tell apart best and worst, if those differ much.

    Two parameters with nearly one effect differ by less than the roughness over their own short differences.
    """
    free = np.flatnonzero(np.minimum(point, 1 - point) > np.diag(steps) / 4)
    squares, axes = np.linalg.eigh(changes[:, free].T @ changes[:, free])
    if len(free) < 2 or squares[0] >= WELL_POSED**2 * squares[-1]:
        return steps, changes
    moves = steps[:, free] @ axes / 2
    sizes = np.abs(moves).max(axis=0)
    room = (np.minimum(point, 1 - point)[:, None] / np.abs(moves / sizes + 1e-30))[free].min(axis=0)
    lengths = np.minimum(sizes * np.sqrt(squares[-1] / np.maximum(squares, 1e-30 * squares[-1])), LONGEST)
    steps, changes = steps.copy(), changes.copy()
    steps[:, free], changes[:, free], _ = differences(
        runs,
        point,
        moves / sizes,
        np.minimum(lengths, room),
        runs.problem.end,
        central=True,
        longest=np.minimum(room, LONGEST),
    )
    return steps, changes


def estimate(runs: Runs, best: Descent) -> Estimate:
    problem, point, size = runs.problem, np.array(best.point), len(best.point)
    ways = (USUAL, OTHER_SEED, THIRD_SEED, FINER)
    usual, *seeds, finer = (
        problem.residuals(each, problem.end) for each in runs.found(Wish(best.point, problem.end, way) for way in ways)
    )
    seeds = [usual, *(each for way, each in zip(ways[1:], seeds, strict=False) if not _failed(runs, best.point, way))]
    average = np.mean(seeds, axis=0)
    roughness = math.sqrt(2 * np.sum((seeds - average) ** 2) / max(len(seeds) - 1, 1))  # of a difference of two runs

    own_steps, own_changes, lengths = differences(
        runs, point, np.eye(size), np.array(best.lengths), problem.end, central=True
    )
    steps, changes = _principal_differences(runs, point, own_steps, own_changes)
    squares, axes = np.linalg.eigh(changes.T @ changes)
    is_seen = np.sqrt(squares.clip(0)) > max(roughness, NEGLIGIBLE * math.sqrt(squares[-1]), 1e-3)
    # The move of the point that a change of the residuals calls for
    response = -(steps @ axes[:, is_seen] / squares[is_seen]) @ (changes @ axes[:, is_seen]).T
    variances = _variances(problem, average)
    numerical = [(each - average) / math.sqrt(max(len(seeds) - 1, 1)) for each in seeds]
    numerical += [] if _failed(runs, best.point, FINER) else [finer - average]
    shifts = response @ np.transpose(numerical)
    unseen = np.abs(steps @ axes[:, ~is_seen]).T / lengths

    slopes = own_changes / np.diag(own_steps)
    weights = np.sum(slopes**2, axis=0) + 1e-100
    last = bounded_step(changes @ np.linalg.inv(steps), average, point) if is_seen.all() else np.zeros(size)
    arrived = np.clip(point + last / max(np.abs(last / lengths).max(), 1), 0, 1)
    arrived = np.where(np.abs(arrived - arrived.round()) < lengths / 100, arrived.round(), arrived)
    return Estimate(
        tuple(arrived.tolist()),
        (response * variances) @ response.T + shifts @ shifts.T,
        np.sqrt(variances @ slopes**2 + np.sum((numerical @ slopes) ** 2, axis=0)) / weights,
        [each > INVOLVED * each.max() for each in unseen],
    )


def _failed(runs: Runs, point: Point, way: int) -> bool:
    return not all(np.isfinite(each).all() for each in runs.found([Wish(point, runs.problem.end, way)])[0])
