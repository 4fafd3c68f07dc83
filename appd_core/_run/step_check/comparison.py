"""Decide whether a shorter step moves a window of a run.

A pair of repeats has the same cells and the same noise, at two steps. Mostly they agree, and that settles it. A gap can
also come from chance, since a few coupled cells amplify any difference, or from chaos. So it counts only if pairs with
other seeds show it too, and only as far as the path is not sensitive.
"""

import math

import numpy as np

from ..._engine.methods.settings import Settings
from ..._model.arrays import Array
from .gaps import (
    LEVEL,
    SEGMENTS,
    SHAPE,
    Quantities,
    compared_fluxes,
    gap_sizes,
    quantities,
    relative_gaps,
    sampling_errors,
    segments,
)
from .plans import Plan
from .repeats import Repeat, Run
from .window import Finding, Window

NOTABLE = 0.02  # of a quantity's range; half the step shows half of an error of first order, and more of others
STANDS_OUT = 2.5  # standard errors, at which a gap is worth more pairs
STANDS_OUT_ON_AVERAGE = 0.7  # of one look's standard errors, for a gap that is an average over the whole window
MOST_PAIRS = 8
GRAVE = 0.04  # of a range: a gap that is pursued even beyond the budget
OVERRUN = 1.2  # times the budget, at which a pair that takes more pieces than the run did is stopped
CHANCE = 1e-3  # a bound on the probability that the pairs agree so well by chance
SENSITIVE = 0.001  # of a range: the effect of a nudge from which a chaotic path is no longer compared


class Comparison:
    """The pairs of repeats of one window under one plan. They are kept, so that a longer stretch only extends them."""

    def __init__(self, run: Run, window: Window, plan: Plan) -> None:
        self._run, self._window, self.plan = run, window, plan
        self._pairs: list[tuple[Repeat, Repeat]] = []
        self._nudged: Repeat | None = None
        self.ranges = window.ranges
        self.looks = 0  # that have been compared

    @property
    def work(self) -> float:
        return sum(each.work for pair in self._pairs for each in pair)

    def finding(self, steps: float, budget: float) -> Finding | None:
        """Compare this many of the window's steps, or as many as the first pair can take within the budget."""
        wanted = math.floor(steps / self.plan.spacing + 1e-6)
        (coarse, fine), most_work = self._pair(0), OVERRUN * budget
        for segment in range(1, SEGMENTS + 1):
            if (looks := wanted * segment // SEGMENTS) > self.looks:
                coarse.advance(looks, most_work - fine.work)
                fine.advance(coarse.looks, most_work - coarse.work)
        self.looks = min(coarse.looks, fine.looks)
        if not (found := self._judge(self.looks, budget)):
            return None
        predictable = self._predictable_looks()
        return found if predictable == self.looks else self._judge(predictable, budget)

    def _repeat(self, settings: Settings, index: int) -> Repeat:
        return Repeat(self._run, self._window, settings.with_other_cells(settings.seed + 1 + index), self.plan.spacing)

    def _pair(self, index: int) -> tuple[Repeat, Repeat]:
        if index == len(self._pairs):
            self._pairs.append((self._repeat(self.plan.coarse, index), self._repeat(self.plan.fine, index)))
        return self._pairs[index]

    def _quantities(self, repeat: Repeat, looks: int) -> Quantities:
        duration = looks * self.plan.spacing * self._run.driver.step
        return quantities(self._run.spec, repeat.records[: looks + 1], duration)

    def _judge(self, looks: int, budget: float) -> Finding | None:
        """Return the largest gap in this many looks that enough pairs agree on."""
        if not looks:
            return None
        spec, (coarse, fine) = self._run.spec, (self._quantities(each, looks) for each in self._pair(0))
        earlier = self._window.ranges
        ranges = np.maximum(fine.ranges, earlier) if len(earlier) == len(fine.ranges) else fine.ranges
        self.ranges, gaps = tuple(ranges.tolist()), relative_gaps(spec, coarse.values, fine.values, ranges)
        sizes = gap_sizes(gaps, coarse.values + fine.values, gaps)
        limits, pair_work = self._limits(sizes, gaps, ranges), sum(each.work for each in self._pair(0))
        suspects = {each: [sizes[each]] for each in _suspects(sizes, limits)}
        for index in range(1, MOST_PAIRS):
            if (index + 1) * pair_work > budget:
                suspects = {each: seen for each, seen in suspects.items() if _is_pressing(seen, limits[each])}
            if not suspects:
                return None
            for each in (pair := self._pair(index)):
                each.advance(looks, 2 * pair_work)
            if min(each.looks for each in pair) < looks:
                return None
            one, other = (self._quantities(each, looks).values for each in pair)
            sizes = gap_sizes(relative_gaps(spec, one, other, ranges), one + other, gaps)
            suspects = {each: [*seen, sizes[each]] for each, seen in suspects.items()}
            suspects = {each: seen for each, seen in suspects.items() if _is_repeated(seen)}
            for (segment, _, quantity), seen in suspects.items():
                if _is_certain(seen):
                    part = segments(len(gaps))[segment]
                    look = part.start + int(np.argmax(np.abs(gaps[part, quantity]) >= NOTABLE))
                    time = (self._window.first + look * self.plan.spacing) * self._run.driver.step
                    return Finding(time, fine.names[quantity], float(abs(np.mean(seen))))
        return None

    def _limits(self, sizes: Array, gaps: Array, ranges: Array) -> Array:
        """Return how large each of the first pair's sizes must be to stand out from its sampling error."""
        spec, errors, (coarse, fine) = self._run.spec, np.zeros(len(ranges)), self._pair(0)
        if self.plan.coarse.declared.follows_cells and coarse.looks == fine.looks:
            of_variables = sampling_errors(spec, coarse.tables, fine.tables)
            errors[: len(of_variables)] = of_variables / ranges[: len(of_variables)]
        limits = np.broadcast_to(STANDS_OUT * errors, sizes.shape).copy()
        limits[0, :SHAPE] = STANDS_OUT_ON_AVERAGE * errors
        for quantity, flux in enumerate(fluxes := compared_fluxes(spec), len(ranges) - len(fluxes)):
            # Only a flux's average is compared. Its windows are taken as independent, and each may span several looks.
            repeated = max(flux.window / (self.plan.spacing * self._run.driver.step), 1)
            limits[:, :, quantity] = np.inf
            limits[0, LEVEL, quantity] = 1.5 * math.sqrt(repeated * np.sum(gaps[:, quantity] ** 2)) / len(gaps)
        return limits

    def _predictable_looks(self) -> int:
        """Return the number of looks before chaos sets in, which is all of them unless small nudges grow large."""
        nudged = self._nudged = self._nudged or self._repeat(self.plan.fine, 0)
        for segment in range(1, SEGMENTS + 1):
            if (looks := self.looks * segment // SEGMENTS) > nudged.looks:
                nudged.nudge()
                nudged.advance(looks)
        looks = min(nudged.looks, self.looks)
        if not looks:
            return 0
        spec = self._run.spec
        plain, count = self._quantities(self._pair(0)[1], looks), 2 * len(spec.variables) * spec.nodes
        gaps = np.abs(self._quantities(nudged, looks).values - plain.values)[:, :count]
        ranges, spreads = np.array(self.ranges[:count]), plain.spreads[:count]
        typical = np.array([np.median(gaps[part], axis=0) for part in segments(len(gaps))])
        if not (typical > np.maximum(NOTABLE * ranges, spreads)).any():
            return self.looks
        return max(int((gaps > SENSITIVE * ranges).any(axis=1).argmax()) - 1, 0)


def _suspects(sizes: Array, limits: Array) -> list[tuple[int, int, int]]:
    """For each sign, return the index of the notable size that stands out most, if any does."""
    merits = np.where(np.abs(sizes) > np.maximum(limits, NOTABLE), np.abs(sizes) / (limits + NOTABLE), 0)
    best = [divmod(int(merits[:, sign].argmax()), merits.shape[2]) for sign in range(merits.shape[1])]
    return [(segment, sign, quantity) for sign, (segment, quantity) in enumerate(best) if merits[:, sign].any()]


def _is_pressing(sizes: list[float], limit: float) -> bool:
    """Tell whether a gap is so large or so clear that the run is likely to be wrong."""
    size = abs(float(np.mean(sizes)))
    return size > 3 * limit or (size > GRAVE and float(np.std(sizes)) < size / 2)


def _is_repeated(sizes: list[float]) -> bool:
    """Tell whether the later pairs show a gap of the first one's sign, that may yet prove notable."""
    later = np.array(sizes[1:]) * np.sign(sizes[0])
    return bool(later.min() > 0 and later.mean() > 0.75 * NOTABLE)


def _is_certain(sizes: list[float]) -> bool:
    """Make Student's test. With ν degrees of freedom, its tail is about (1 + t²/ν)^(-ν/2), or less."""
    tail = (np.var(sizes) / np.mean(np.square(sizes))) ** ((len(sizes) - 1) / 2)
    return bool(abs(np.mean(sizes)) > NOTABLE and tail < CHANCE)
