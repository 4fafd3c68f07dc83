"""Split the particles of a block that need it.

Particles that wait for their step fill the table from the left, up to the column `waiting`. Children that have had it
fill it from the right, down to the column `born`.
"""

from typing import NamedTuple

from ...._compile.jit import compiled, inlined
from ...._compile.simd.lanes import LANES, Lanes, span
from ...._compile.simd.primitives import any_of, bits_of, lane_numbers, lowest_bit, maximum, pick, single, where
from ...._compile.simd.random import threefry, uniform
from ...._model.arrays import Array
from ...data.layout import WEIGHT, covariance_row, rows_with_covariance
from ...data.step import Step
from ...data.table import copy_particle
from ...particles.split import has_room, keep_one_child, split_along_parabola, variance_kept
from .criteria import FAR_OVER, Need
from .parabolas import Flowed
from .rules import BlockMatrices

POINTLIKE = 1e-6  # a variance at which a particle's failure is its centre's own


class Splits(NamedTuple):
    """How each particle of a block is to be split."""

    excess: Lanes  # the square of how many times it is over its limits
    weighted: Lanes  # unless this is over 1, only one child is kept
    column: Lanes
    chance: Lanes  # a uniform number that chooses that child
    grains: Lanes


@inlined
def plan_splits(seed: int, step: Step, start: int, need: Need, flowed: Flowed, grains: Lanes) -> Splits:
    excess, chance = where(flowed.arrived & flowed.wide, maximum(need.weighted, need.plain), 0.0), single(0.0)
    if any_of((excess > 1) & (need.weighted <= 1)):
        chance = uniform(threefry(seed, ~step.part, lane_numbers() + start, step.turn)[0])
    return Splits(excess, need.weighted, need.column, chance, grains)


@compiled
def retry_narrower(d: int, table: Array, start: int, failed: int, waiting: int, born: int) -> int:
    """Give particles whose points could not be followed a third of their width and another try. Return `waiting`."""
    while failed and has_room(waiting + LANES, born):
        lane, failed = lowest_bit(failed)
        variance = 0.0
        for i in range(d):
            variance += table[covariance_row(d, i, i), start + lane]
        if variance > POINTLIKE:
            copy_particle(table, start + lane, table, waiting)
            table[WEIGHT, start + lane] = 0
            for row in range(covariance_row(d, 0, 0), rows_with_covariance(d)):
                table[row, waiting] /= 9
            waiting += 1
    return waiting


@inlined
def split_and_retry(
    keeps: float, table: Array, start: int, splits: Splits, work: BlockMatrices, waiting: int, born: int
) -> int:
    """Split the particles that are far over a limit as they were before the step, and return the new `waiting`.

    Their parabolas are not to be trusted, so the children take the step again.
    """
    chosen = bits_of(splits.excess > FAR_OVER**2)
    while chosen and has_room(waiting + LANES, born):
        lane, chosen = lowest_bit(chosen)
        j, kept = int(pick(splits.column, lane)), variance_kept(keeps, pick(splits.grains, lane))
        copy_particle(table, start + lane, table, waiting)
        table[WEIGHT, start + lane] = 0
        split_along_parabola(table, waiting, waiting + 1, work.root[:, j, lane], work.bends[:, j, lane], 0.0, kept)
        if pick(splits.weighted, lane) <= 1:
            keep_one_child(table, waiting, waiting + 1, pick(splits.chance, lane))
        waiting += 1 if pick(splits.weighted, lane) <= 1 else 3
    return waiting


@inlined
def split_flowed(
    keeps: float, table: Array, start: int, splits: Splits, work: BlockMatrices, waiting: int, born: int
) -> int:
    """Split the particles that are over a limit along their parabolas, and return the new `born`."""
    chosen = bits_of((splits.excess > 1) & (table[WEIGHT, span(start)] > 0))
    while chosen and has_room(waiting + LANES, born):
        lane, chosen = lowest_bit(chosen)
        j, kept = int(pick(splits.column, lane)), variance_kept(keeps, pick(splits.grains, lane))
        b, c = work.new_root[:, j, lane], work.bends[:, j, lane]
        split_along_parabola(table, start + lane, born - 2, b, c, 1.0, kept)
        if pick(splits.weighted, lane) <= 1:
            keep_one_child(table, start + lane, born - 2, pick(splits.chance, lane))
        else:
            born -= 2
    return born
