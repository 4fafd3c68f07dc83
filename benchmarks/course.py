"""Measure the error on models with phases, spreads, resets and delays, and the direct method's time to match it."""

import statistics
from functools import partial
from typing import Any

from tests.reference import course

from .speed import Rows
from .timing import over_seeds

TARGET = 0.015  # an error, as a share of the range
CELLS, SEEDS = 10_000, 3


def _timed(name: str, **options: Any) -> tuple[float, float]:
    return over_seeds(partial(course.run, name, **options), partial(course.error, name), SEEDS)


def course_cases() -> Rows:
    """Yield each case's error, and the direct method's time over ours, to reach TARGET and to reach that error.

    The direct method is timed with CELLS cells. Its time is then scaled as their number, and its error as the inverse
    square root of that.
    """
    gains = []
    for name in course.CASES:
        (seconds, error), (their_seconds, their_error) = _timed(name), _timed(name, method="direct", cells=CELLS)
        gains.append([their_seconds * (their_error / each) ** 2 / seconds for each in (TARGET, error)])
        yield name, f"{error:.2%}; cells take {gains[-1][0]:.2g}× as long to {TARGET:.1%}, {gains[-1][1]:.2g}× to this"
    yield "Geometric means", ", ".join(f"{statistics.geometric_mean(each):.2g}×" for each in zip(*gains, strict=True))
