"""The tuned rules' constants and working memory."""

from dataclasses import dataclass
from typing import Annotated

from ...._compile.stacks import Stack, stack_in
from ...._compile.structs import cast_to
from ...._model.arrays import Array
from ...data.rule_set import RuleSet
from ...data.scratch import Workspace


@dataclass(frozen=True, eq=False, kw_only=True)
class TunedRules(RuleSet):
    """Most fields are the model's `[tuning]`, which docs/model-files.md explains."""

    grain: float  # a typical particle's weight, in which the rules count; so it sets how many there are
    seed: int
    split: float
    split_keeps: float
    width_floor: float
    merge: float
    merge_floor: float
    merge_radius: float
    widest: float  # the variance of a sine's argument over a particle


class BlockMatrices(Stack):
    """What is known of a block of particles during its step. A vector is a first row."""

    root: Array  # M, after the first half of the diffusion
    new_root: Array  # the columns b_j
    bends: Array  # the columns c_j
    whitener: Array  # a root W of the covariance with a floor on its widths
    white: Array  # columns that are to be measured in units of W
    center_before: Array
    center_after: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class TunedWorkspace(Workspace):
    matrices: Annotated[Array, "f4", 4]


own_workspace, matrices_in = cast_to(TunedWorkspace), stack_in(BlockMatrices)
