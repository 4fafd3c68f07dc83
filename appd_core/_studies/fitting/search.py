"""Search for the least squares of a fit's residuals.

Splits and merges make a run rough in its parameters, so differences are taken over lengths that change it far more
than that. A wrong frequency gives many false minima, so the search scans the ranges first, and then fits a short
stretch of the data before longer ones.
"""

import contextlib
import functools
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from .problem import Point, Problem
from .runs import Runs, Wish
from .verdict import misfits

CHANGE = 0.1  # that a difference should make, in sizes of the data
FIRST_LENGTH, SHORTEST, LONGEST = 0.02, 1e-5, 0.1  # of a difference, as shares of a range
STRETCHES = (1 / 27, 1 / 9, 1 / 3)  # of the data, before the whole
SAMPLES_A_PARAMETER = 6  # in the shortest stretch
RADIUS = 10  # of the first trust region, in lengths of the differences
ANCHOR = 0.3  # of a range: the fit of a short stretch is held to within about this of its start
INSIDE = 1e-3  # by which a start lies within its bounds, which the optimiser needs
CLOSE = 0.3  # of the differences' lengths: the last step, which is left to the estimate of the errors
LARGE_GAIN = 0.1  # of the sum of squares, for which even such a step is taken
SLIGHT_GAIN = 0.3  # of one residual's share of that sum, for which no step is
MOST_EVALUATIONS = 24  # in the last stretch
MOST_REFUSED = 2  # steps in a row that are shorter than the differences, and so are refused for roughness
SIMPLEX = 0.1  # its first size, in matching spectra
ROUNDS = 3  # of scanning and descending, for as long as the model does not fit


class Way(NamedTuple):
    """A way to descend begins at the scan's best point by its own judgement, and ends with the whole of the data."""

    judge: Callable[[list[Array]], float]
    stretches: tuple[float, ...] = ()  # the ends of those that are fitted first
    by_spectra: bool = False  # whether those are matched first


class Descent(NamedTuple):
    cost: float  # the sum of squares
    point: Point
    lengths: Point  # of the differences there


class _ArrivedError(Exception):
    """This stops the optimiser, whose own tests cannot allow for roughness."""


def differences(
    runs: Runs,
    point: Array,
    directions: Array,
    lengths: Array,
    until: float,
    central: bool = False,
    longest: Array = LONGEST,
) -> tuple[Array, Array, Array]:
    """Return steps along these directions and the changes of the residuals over them, as columns, and their lengths.

    A length is tried again if its change is too large to be linear, or too small to stand out from roughness.
    """
    here, size = runs.residuals([point], until)[0], len(lengths)
    for tries in range(4, -1, -1):
        moves = directions.T * lengths[:, None]
        moves = moves if central else np.where((point + moves > 1).any(axis=1)[:, None], -moves, moves)
        ends = np.clip(point + (np.vstack([moves, -moves]) if central else moves), 0, 1)
        changes = np.array(runs.residuals(ends, until)) - here
        sizes = np.reshape([runs.problem.change_in(each, here, until) for each in changes], (-1, size)).max(axis=0)
        better = np.clip(lengths * np.clip(CHANGE / (sizes + 1e-30), 1 / 8, 8), SHORTEST, longest)
        is_off = (better < lengths / 2.5) | (better > 3 * lengths)
        if not tries or not is_off.any():
            break
        lengths = np.where(is_off, better, lengths)
    if central:
        return (ends[:size] - ends[size:]).T, (changes[:size] - changes[size:]).T, lengths
    return (ends - point).T, changes.T, better


def bounded_step(jacobian: Array, residuals: Array, point: Array) -> Array:
    """Return the Gauss-Newton step that stays within the unit cube."""
    from scipy.optimize import lsq_linear  # SciPy is slow to import

    return lsq_linear(jacobian, -residuals, (-point, 1 - point), "bvls").x


def _descend(runs: Runs, start: Descent, until: float) -> Descent:
    """Minimise the residuals up to this time by SciPy's trust-region method."""
    from scipy.optimize import least_squares

    origin, lengths = np.clip(start.point, INSIDE, 1 - INSIDE), np.array(start.lengths)
    size, is_last = len(origin), until == runs.problem.end
    anchor = np.eye(size) * (0 if is_last else 1 / ANCHOR)  # a short stretch may say nothing of some parameters
    tried: list[tuple[float, Point]] = []

    def residuals(move: Array) -> Array:
        return np.r_[runs.residuals([origin + move], until)[0], anchor @ move]

    def counted(move: Array) -> Array:
        tried.append((float((found := residuals(move)) @ found), tuple((origin + move).tolist())))
        refused = tried[tried.index(best := min(tried)) + 1 :]
        if sum((np.abs(np.subtract(each, best[1])) < lengths).all() for _, each in refused) >= MOST_REFUSED:
            raise _ArrivedError
        return found

    def jacobian(move: Array) -> Array:
        nonlocal lengths
        steps, changes, lengths = differences(runs, origin + move, np.eye(size), lengths, until)
        slopes, here = np.vstack([changes / np.diag(steps), anchor]), residuals(move)
        step = bounded_step(slopes, here, origin + move)
        gain = 1 - np.sum((here + slopes @ step) ** 2) / (here @ here + 1e-30)
        is_close = (np.abs(step) < lengths * (CLOSE if is_last else 1)).all() and gain < LARGE_GAIN
        if is_close or gain < SLIGHT_GAIN / max(len(here), 100):
            raise _ArrivedError
        return slopes

    scales = np.minimum(RADIUS * differences(runs, origin, np.eye(size), lengths, until)[2], ANCHOR)
    with contextlib.suppress(_ArrivedError):
        most = MOST_EVALUATIONS if is_last else MOST_EVALUATIONS // 3
        least_squares(counted, np.zeros(size), jacobian, (-origin, 1 - origin), x_scale=scales, max_nfev=most)
    return Descent(*min(tried), tuple(lengths.tolist()))


def _stretches(problem: Problem) -> list[float]:
    """Return the times at which the short stretches of the data end."""
    times, fewest = problem.times, SAMPLES_A_PARAMETER * (len(problem.names) + 2 * problem.rescale)
    ends = [float(times[round(share * len(times))]) for share in STRETCHES if share * len(times) >= fewest]
    return [each for each in ends if each < problem.end]


def scan_points(size: int, first: int, last: int) -> list[Point]:
    """Return these points of an endless sequence that fills the unit cube evenly.

    Point n is the fractional part of ½ + n/φ^i along axis i, where φ^(size + 1) = φ + 1.
    """
    root = functools.reduce(lambda each, _: (1 + each) ** (1 / (size + 1)), range(64), 2.0)
    return list(map(tuple, ((0.5 + np.outer(np.arange(first, last), root ** -np.arange(1.0, size + 1))) % 1).tolist()))


def scan_size(problem: Problem) -> int:
    return 4 + 6 * len(problem.names)


def _match_spectra(runs: Runs, point: Point) -> Point:
    """Move a point until the spectra agree, whatever the phases. Nelder and Mead's method needs no slopes."""
    from scipy.optimize import minimize

    def gap(at: Array) -> float:
        return runs.problem.spectral_gap(runs.found([Wish(tuple(at.tolist()), runs.problem.end)])[0])

    size = len(point)
    simplex = np.vstack([point, point + np.diag(np.where(np.less(point, 0.5), SIMPLEX, -SIMPLEX))])
    options = {"initial_simplex": simplex, "xatol": SIMPLEX / 100, "fatol": np.inf, "maxfev": 10 + 15 * size}
    return tuple(minimize(gap, point, method="Nelder-Mead", bounds=[(0, 1)] * size, options=options).x.tolist())


def _ways(problem: Problem, is_first: bool) -> list[Way]:
    """List the ways to descend in a round. The later rounds, for a model that does not fit yet, try harder."""
    stretches = _stretches(problem)
    short = [Way(functools.partial(problem.cost, until=each), tuple(stretches[n:])) for n, each in enumerate(stretches)]
    whole = [Way(functools.partial(problem.cost, until=problem.end))] * 2
    spectral = [Way(problem.spectral_gap, by_spectra=True)] if problem.series else []
    return [*short[:1], *whole][:2] if is_first else [*spectral, *short[-1:], *whole][:3]


def search(runs: Runs, guess: Point) -> Generator[None, None, list[Descent]]:
    """Return where the descents ended, with the best first, or nothing if every run fails. Yield after each run."""
    problem, size = runs.problem, len(guess)
    descend = functools.cache(functools.partial(_descend, runs))
    match_spectra = functools.cache(functools.partial(_match_spectra, runs))
    points, ends = [tuple(np.clip(guess, INSIDE, 1 - INSIDE).tolist())], list[Descent]()
    used: set[tuple[object, ...]] = set()

    def follow(way: Way, point: Point) -> Descent:
        start = Descent(0, match_spectra(point) if way.by_spectra else point, (FIRST_LENGTH,) * size)
        return functools.reduce(descend, [*way.stretches, problem.end], start)

    for number in range(ROUNDS):
        points += scan_points(size, len(points) - 1, scan_size(problem) * 2**number)
        wishes, descents = [Wish(each, problem.end) for each in points], []
        (found,) = yield from runs.answers([functools.partial(runs.found, wishes)])
        if all(runs.outcomes[each].reason for each in wishes):
            continue
        for way in _ways(problem, not ends):
            ranked = (points[each] for each in np.argsort([way.judge(each) for each in found], kind="stable"))
            start = next(each for each in ranked if (each, *way[1:]) not in used)
            used.add((start, *way[1:]))
            descents.append(functools.partial(follow, way, start))
        ends = sorted([*ends, *(yield from runs.answers(descents))])
        if not misfits(problem, runs.found([Wish(ends[0].point, problem.end)])[0]):
            break
    return ends
