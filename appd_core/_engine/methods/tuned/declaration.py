"""Declare the tuned rules as a method."""

import math
from typing import Any

from ...._model.arrays import Array
from ...._model.entries import Tuning
from ...._model.spec import Spec
from ...particles.folding import fold_at_walls
from ...particles.mixtures import particle_table, wrapped
from ...particles.slicing import sliced
from ..method import Method, Seeding
from .rules import BlockMatrices, TunedRules, TunedWorkspace
from .step import advance_in, sort_keys

GRAIN = 0.003  # at tolerance 1
WIDEST_PHASE = 0.09  # rad², the variance of a sine's argument over a particle at tolerance 1
FINE = 0.5  # a tolerance at which particles take the model's own step


def _step(spec: Spec, tolerance: float) -> float:
    return spec.step * (min(group.tuning.stride for group in spec.groups) if tolerance > FINE else 1)


def _widest(tolerance: float) -> float:
    return WIDEST_PHASE * math.sqrt(tolerance)


def _rules(tuning: Tuning, tolerance: float, key: int, stream: int, **fields: Any) -> TunedRules:
    return TunedRules(
        grain=GRAIN * tolerance,
        seed=key,
        split=tuning.split,
        split_keeps=tuning.split_keeps,
        width_floor=tuning.width_floor,
        merge=tuning.merge,
        merge_floor=tuning.merge_floor * min(tolerance, 1.0) ** 0.25,
        merge_radius=tuning.merge_radius,
        merge_every=tuning.merge_every,
        widest=_widest(tolerance),
        **fields,
    )


def _first_table(seeding: Seeding) -> Array:
    group = seeding.group
    table = particle_table(group, seeding.start, with_roots=False)
    fold_at_walls(group, table, group.variables)
    ranks = range(len(group.variables), len(group.variables) + len(group.spreads))
    return wrapped(group, sliced(table, seeding.dynamics, ranks, seeding.inputs, _widest(seeding.tolerance)))


TUNED = Method(
    name="tuned",
    label="Tuned particles",
    step=_step,
    units=lambda d: {"advance": advance_in(d), "sort_keys": sort_keys},
    rules=_rules,
    first_table=_first_table,
    workspace=lambda dynamics: TunedWorkspace(matrices=BlockMatrices.zeros(dynamics.dimension)),
    checks_itself=True,
)
