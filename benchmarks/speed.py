"""Measure the error against the reference solutions, and the speed against direct simulation."""

import statistics
from collections.abc import Iterator
from typing import Any

from tests.reference import GRID, PHENOMENA, VAN_DER_POL, density_error

from .timing import CELLS, MIDDLE_CASE, Baseline, Run, timed

Rows = Iterator[tuple[str, str]]  # the rows of a printed table: what was measured, and its figures


def _errors(runs: list[Run]) -> str:
    errors = [run.error for run in runs]
    return f"median {statistics.median(errors):.3f} mV, worst {max(errors):.3f} mV"


def _accuracy(label: str, **options: Any) -> Rows:
    grid = [timed(name, **options) for name in GRID]
    counts = [run.particles for run in grid]
    seconds = statistics.geometric_mean(run.seconds for run in grid)
    yield (
        f"{label}: the 25 cases",
        f"{_errors(grid)}; {min(counts):,.0f} to {max(counts):,.0f} particles; {seconds:.2f} s",
    )
    yield f"{label}: the phenomena", ", ".join(f"{timed(name, **options).error:.2f}" for name in PHENOMENA) + " mV"
    runs = {name: timed(name, **options) for name in VAN_DER_POL}
    means = ", ".join(f"{run.error:.4f}" for run in runs.values())
    densities = ", ".join(f"{density_error(name, run.result):.3f}" for name, run in runs.items())
    yield f"{label}: Van der Pol", f"mean {means}; density {densities}"


def speed(baseline: Baseline | None) -> Rows:
    """Yield the tuned method's speed over the baseline's, or else over the direct method's, as medians of three rounds.

    Each of our runs follows its baseline run at once, so that a drift in the machine's speed cancels.
    """

    def slow(name: str) -> Run:
        return baseline(name) if baseline else timed(name, method="direct", cells=CELLS)

    label = "the baseline" if baseline else 'method="direct"'
    rounds = [[(slow(name), timed(name)) for name in GRID] for _ in range(3)]
    ratios = [
        statistics.median(theirs.seconds / ours.seconds for theirs, ours in case) for case in zip(*rounds, strict=True)
    ]
    pairs = rounds[0]
    yield f"Speed over {label}", f"geometric mean {statistics.geometric_mean(ratios):.1f}×, least {min(ratios):.1f}×"
    seconds = statistics.median(theirs.seconds for theirs, _ in pairs)
    yield f"Error of {label}", f"{_errors([theirs for theirs, _ in pairs])}; {seconds:.2f} s"
    shares = [timed(name).seconds / slow(MIDDLE_CASE).seconds for name in VAN_DER_POL[:2]]
    yield "Van der Pol, 100 time units", ", ".join(f"{share:.3f}" for share in shares) + f" of a run of {label}"
    if baseline:
        ratios = [timed(name, method="direct", cells=CELLS).seconds / baseline(name).seconds for name in GRID[::3]]
        yield 'method="direct", same cells and step', f"{statistics.median(ratios):.2f}× the baseline's time"


def accuracy() -> Rows:
    """Yield the tuned method's errors at three tolerances, and over other seeds."""
    yield from _accuracy("Default")
    groups = {"the 25 cases": (GRID, 4), "the phenomena": (PHENOMENA, 32), "Van der Pol": (VAN_DER_POL, 32)}
    for label, (names, seeds) in groups.items():
        worst = [max(timed(name, seed=seed).error for name in names) for seed in range(1, seeds + 1)]
        yield (
            f"{seeds} other seeds: the worst of {label}",
            f"median {statistics.median(worst):.2g}, at most {max(worst):.2g}",
        )
    yield from _accuracy("tolerance=0.1", tolerance=0.1)
    yield from _accuracy("tolerance=10", tolerance=10)


def published() -> Rows:
    """Yield the published method's errors, and how its particle count falls as Van der Pol synchronises."""
    yield from _accuracy("Published", method="published")
    for name in VAN_DER_POL[:2]:
        count = timed(name, method="published").result.traces["particles"]
        early, late = (float(count.sel(time=slice(*times)).mean()) for times in ((5, 20), (80, 100)))
        yield f"Published: particles in {name}", f"{early:.0f} over t = 5 to 20, {late:.0f} over t = 80 to 100"
