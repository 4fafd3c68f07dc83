"""Define what a fit compares: its data, its parameters as a point in the unit cube, and the residuals of a run."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..._run.timing.samples import Samples
from ..point import Outcome, Plan

Point = tuple[float, ...]

WIDE = 20  # a positive range whose ends differ by this factor is searched by ratios
STEADY = 0.02  # of its level: the least size of a series, which is otherwise its standard deviation
FAINTEST = 0.1  # of a series' size: the least that a run's own counts as
LEAST_NOISE = 0.02  # of a series' size; the particles' own error is about that
TARGET_NOISE, TARGET_SIZE = 0.01, 0.3  # of a target
FAILED = 10  # every residual of a run that failed, in sizes


class Block(NamedTuple):
    """A block is one series, or one target, among a fit's data."""

    name: str  # a variable, a population number, or a measure's key
    times: Array  # None for a target
    values: Array
    size: float  # against which a change of the model is large or small
    noise: float  # by which its residuals are divided
    period: float = 0.0  # of a phase

    def count(self, until: float) -> int:
        return 1 if self.times is None else int(self.times.searchsorted(until, "right"))


class Comparison(NamedTuple):
    """A comparison holds a run's values beside one block of the data."""

    fitted: Array  # in the data's units
    gaps: Array  # of the fitted values from the data
    offset: float = 0.0
    gain: float = 1.0


def _size(values: Array, rescale: bool) -> float:
    return max(float(values.std()), 0 if rescale else STEADY * abs(values.mean()))


def _series_block(plan: Plan, name: str, samples: Samples, rescale: bool) -> Block:
    """Weigh a series by its noise, which third differences show, since a smooth signal hardly enters them."""
    period = plan.spec.variables[name].period if name in plan.spec.variables else 0.0
    values = np.unwrap(samples.values, period=period) if period else samples.values
    size = period / math.tau if period else _size(values, rescale)
    noise = math.sqrt(np.mean(np.diff(values, 3) ** 2) / 20) if len(values) > 3 else 0.0
    size = size or 1.0
    return Block(name, samples.times, samples.values, size, min(max(noise, LEAST_NOISE * size), size), period)


def _target_block(plan: Plan, key: str, target: float) -> Block:
    """Weigh a target by its own size, or else by one that suits its measure."""
    variable = plan.spec.first_variable
    scale = 1.0 if variable.period or key not in ("amplitude", "level") else variable.scale
    size = abs(target) or scale
    return Block(
        key, None, np.array([target]), TARGET_SIZE * size, TARGET_NOISE * size, variable.period * (key == "level")
    )


class Problem:
    """A problem holds a fit's data, and the ranges of its parameters, which are the plan's `vary`."""

    def __init__(self, plan: Plan, series: Mapping[str, Samples], targets: Mapping[str, float], rescale: bool) -> None:
        self.plan, self.rescale, self.names = plan, rescale, list(plan.vary)
        self.series = [_series_block(plan, name, each, rescale) for name, each in series.items()]
        self.targets = [_target_block(plan, key, each) for key, each in targets.items()]
        self.times = np.unique(np.concatenate([[], *(each.times for each in series.values())]))
        self.end = plan.t_end if targets else float(self.times[-1])
        self._ends = low, high = np.transpose(list(plan.vary.values()))
        self._is_log = (low > 0) & (high >= WIDE * low)
        self._low, self._high = self._stretched(low), self._stretched(high)

    def _stretched(self, values: Array) -> Array:
        return np.log(values, out=np.array(values, float), where=self._is_log)

    def point_of(self, values: Mapping[str, float]) -> Point:
        stretched = self._stretched(np.clip([values[name] for name in self.names], *self._ends))
        return tuple(((stretched - self._low) / (self._high - self._low)).tolist())

    def values_at(self, point: Point) -> dict[str, float]:
        shares, (low, high) = np.array(point), self._ends
        stretched = self._low + shares * (self._high - self._low)
        values = np.exp(stretched, out=stretched, where=self._is_log)
        return dict(zip(self.names, np.select([shares <= 0, shares >= 1], [low, high], values).tolist(), strict=True))

    def slopes_at(self, point: Point) -> Array:
        """Return how fast each parameter changes with its coordinate of the point."""
        return (self._high - self._low) * np.where(self._is_log, list(self.values_at(point).values()), 1)

    def blocks(self, until: float) -> list[Block]:
        """Return the blocks that a run up to this time can be compared with."""
        return [each for each in self.series if each.count(until)] + (self.targets if until == self.end else [])

    def read(self, outcome: Outcome, until: float) -> list[Array]:
        """Return a run's values for each block of the whole problem, as far as it goes. One that failed has NaN."""
        found, variables = [], list(self.plan.spec.variables)
        for block in self.series:
            rows = self.times.searchsorted(block.times[: block.count(until)])
            if outcome.reason:
                found.append(np.full(len(rows), np.nan))
            elif block.name in variables:
                found.append(outcome.traces["mean"][rows, variables.index(block.name)])
            else:
                found.append(outcome.traces[block.name][rows])
        return found + [np.array([outcome.measures.get(each.name, np.nan)]) for each in self.targets]

    def compare(self, found: list[Array], until: float) -> list[Comparison]:
        """Compare what `read` gave with each of the `blocks` up to this time."""
        wanted = self.blocks(until)
        pairs = zip([*self.series, *self.targets], found, strict=True)
        return [
            self._compare(block, own[: block.count(until)])
            for block, own in pairs
            if any(block is each for each in wanted)
        ]

    def _compare(self, block: Block, own: Array) -> Comparison:
        data, offset, gain = block.values[: len(own)], 0.0, 1.0
        if not np.isfinite(own).all():
            return Comparison(own, np.full(len(own), FAILED * block.size))
        if self.rescale and block.times is not None:
            swings = own - own.mean()
            gain = float(swings @ data / (swings @ swings)) if np.ptp(own) > 1e-6 * np.abs(own).max() else 0.0
            offset = float(data.mean() - gain * own.mean())
        gaps = offset + gain * own - data
        if block.period:
            gaps = (gaps + block.period / 2) % block.period - block.period / 2
        return Comparison(offset + gain * own, gaps, offset, gain)

    def residuals(self, found: list[Array], until: float) -> Array:
        pairs = zip(self.compare(found, until), self.blocks(until), strict=True)
        return np.concatenate([each.gaps / block.noise for each, block in pairs])

    def cost(self, found: list[Array], until: float) -> float:
        """Return the sum of the squared residuals."""
        return float((self.residuals(found, until) ** 2).sum())

    def split(self, residuals: Array, until: float) -> list[tuple[Block, Array]]:
        """Return each block with its own of these residuals."""
        blocks = self.blocks(until)
        return list(
            zip(blocks, np.split(residuals, np.cumsum([each.count(until) for each in blocks])[:-1]), strict=True)
        )

    def change_in(self, difference: Array, residuals: Array, until: float) -> float:
        """Return the largest root mean square of a change of these residuals in any block, in that block's sizes.

        Where the run swings less than the data, its own size counts, since even a wholly other phase changes it little.
        """
        shares = []
        for (block, change), (_, own) in zip(self.split(difference, until), self.split(residuals, until), strict=True):
            fitted = _size(block.values[: len(own)] + block.noise * own, self.rescale)
            size = block.size if block.times is None else min(max(fitted, FAINTEST * block.size), block.size)
            shares.append(math.sqrt(np.mean(change**2)) * block.noise / size)
        return max(shares)

    def spectral_gap(self, found: list[Array]) -> float:
        """Compare the series' shares of their power below each frequency.

        That ignores phases, and the gap grows steadily with an error in frequency, so it has no false minima there.
        """
        gap = 0.0
        for block, own in zip(self.series, self.compare(found, self.end), strict=False):
            even = np.linspace(block.times[0], block.times[-1], len(block.times))
            shares = []
            for values in (block.values, np.nan_to_num(own.fitted)):
                signal = np.interp(
                    even, block.times, np.cos(values * math.tau / block.period) if block.period else values
                )
                power = (np.abs(np.fft.rfft(signal - signal.mean())) ** 2).cumsum()
                shares.append(power / (power[-1] or 1))
            gap += float(np.abs(shares[1] - shares[0]).mean())
        return gap
