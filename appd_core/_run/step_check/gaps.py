"""Measure the gaps between two repeats of a run, in each quantity and as shares of its range."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._engine.data.layout import CENTER
from ..._engine.data.summary import Summary
from ..._model.arrays import Array
from ..._model.entries import Flux
from ..._model.spec import Spec
from ..records import node_records

LEAST_RANGE = 0.01  # of a variable's scale
FINEST_SPREAD = 0.05  # of the mean's range; a narrower population is judged as if it were this wide
LEAST_SHARED = 0.05  # of a shared variable's size
FEWEST_CROSSINGS = 0.01  # for each cell, over the whole comparison
SEGMENTS = 8
SEGMENT_WEIGHT = 2 / 3  # a gap counts this much if it shows in only one segment
LEVEL, AMPLITUDE, PHASE, SHAPE = range(4)  # the signs, which are the patterns of `gap_sizes`


class Quantities(NamedTuple):
    """A repeat's traces, with a column for each quantity: two for each variable, then shared variables and fluxes."""

    names: list[str]
    values: Array
    ranges: Array
    spreads: Array  # the cells' standard deviation about each, on average


def quantities(spec: Spec, records: Array, duration: float) -> Quantities:
    """Return the quantities that are compared, which in a network are those of every node."""
    nodes = node_records(spec, records)
    found = [(spec.where(node), _rows(spec, nodes[:, node], duration)) for node in range(spec.nodes)]
    ends = np.cumsum([0, 2 * len(spec.variables), len(spec.shared), len(spec.fluxes)])
    rows = [
        (name + where, *rest)
        for kind in map(slice, ends, ends[1:])
        for where, own in found
        for name, *rest in own[kind]
    ]
    names, values, ranges, spreads = zip(*rows, strict=True)
    return Quantities(list(names), np.transpose(values), np.array(ranges), np.array(spreads))


def compared_fluxes(spec: Spec) -> list[Flux]:
    """Return the flux behind each of the last quantities."""
    return [*spec.fluxes.values()] * spec.nodes


def _rows(spec: Spec, records: Array, duration: float) -> list[tuple[str, Array, float, float]]:
    """Return one node's quantities. For a phase they are the two parts of its order parameter."""
    summary, rows = Summary.of(records, len(spec.variables)), []
    for (name, variable), mean, sd in zip(spec.variables.items(), summary.mean.T, summary.sd.T, strict=True):
        if variable.period:
            wave = math.tau / variable.period
            order = np.exp(1j * wave * mean - (wave * sd) ** 2 / 2)
            rows += [
                (f"the mean of `{name}`", part, 2.0, min(wave * sd.mean(), 1)) for part in (order.real, order.imag)
            ]
        else:
            size = max(np.ptp(mean), sd.mean(), LEAST_RANGE * variable.scale)
            rows.append((f"the mean of `{name}`", mean, size, sd.mean()))
            rows.append((f"the spread of `{name}`", sd, 2 * max(sd.max(), FINEST_SPREAD * size), sd.mean()))
    numbers = dict(zip(spec.population_names, summary.population.T, strict=True))
    for name in spec.shared:
        size = max(np.ptp(numbers[name]), LEAST_SHARED * np.abs(numbers[name]).max(), 1e-300)
        rows.append((f"`{name}`", numbers[name], size, 0.0))
    for name in spec.fluxes:
        rows.append((f"`{name}`", numbers[name], max(numbers[name].mean(), FEWEST_CROSSINGS / duration), 0.0))
    return rows


def segments(looks: int) -> list[slice]:
    """Return the whole of this many looks, and then its consecutive parts."""
    ends = np.linspace(0, looks, min(SEGMENTS, looks) + 1).astype(int).tolist()
    return [slice(0, looks), *itertools.starmap(slice, itertools.pairwise(ends))]


def relative_gaps(spec: Spec, coarse: Array, fine: Array, ranges: Array) -> Array:
    """Return the gaps at each look, up to a whole range. A flux's have no limit, since it comes in bursts."""
    gaps = (coarse - fine) / ranges
    steady = gaps[:, : len(ranges) - len(compared_fluxes(spec))]
    if any(group.firing for group in spec.groups):
        # However close two repeats' times of a reset are, one look can fall between them. A median of three drops it.
        padded = np.pad(steady, ((1, 1), (0, 0)), "reflect")
        steady[:] = np.median([padded[:-2], steady, padded[2:]], axis=0)
    steady[:] = np.clip(steady, -1, 1)
    return gaps


def gap_sizes(gaps: Array, middle: Array, first_gaps: Array) -> Array:
    """Project the gaps on four patterns. Return the signed root mean squares by segment, sign and quantity.

    The patterns are a constant, the swing of the repeats' `middle`, its change, and the gaps of the first pair. The
    first three keep their meaning in a pair whose rhythm has drifted from the first's.
    """
    change = np.gradient(middle, axis=0)
    sizes: list[Array] = []
    for part in segments(len(gaps)):
        own = middle[part]
        patterns = np.stack([np.ones_like(own), own - own.mean(axis=0), change[part], first_gaps[part]])
        size = (patterns * gaps[part]).mean(axis=1) / np.sqrt((patterns**2).mean(axis=1) + 1e-300)
        sizes.append(size * (SEGMENT_WEIGHT if sizes else 1))
    return np.array(sizes)


def sampling_errors(spec: Spec, coarse: list[Array], fine: list[Array]) -> Array:
    """Return the standard error of the gap in each variable's two quantities, from two repeats' tables of cells."""
    errors = []
    for group, one, other in zip(spec.members, coarse, fine, strict=True):
        for row, variable in enumerate(group.variables.values(), CENTER):
            gaps = (one[row] - other[row]) * variable.scale
            if variable.period:
                gaps = np.sin(gaps * math.pi / variable.period) * math.sqrt(2)
            errors += [gaps.std() / math.sqrt(len(gaps))] * 2
    return np.array(errors)
