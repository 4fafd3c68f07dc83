"""Find the longest step at which jumps that are too frequent for it keep their effect on the density's tails."""

import math

import numpy as np

from ..._model.analysis.equations import most_jumps
from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.spec import Spec
from .trial import Probes, Trial, jumps_at

KURTOSIS = 0.015  # that thinning may add; two standard deviations out, that is 1 % of the density
BUSY = 90  # the percentile of a varying rate that counts as usual
LONGER = 1.1 ** np.arange(150)  # the steps that are tried, in units of the longest that thins nothing


def _longest_step(group: Group, probes: Probes, memories: Array) -> float:
    """Return the limit for one group. `memories` are the times over which each variable sums its jumps.

    Jumps that are made s times as large add (s - 1) times their fourth cumulant.
    """
    limits, values = [math.inf], np.nan_to_num(jumps_at(group, *probes))
    rates, sizes = np.percentile(values[:, 0], BUSY, axis=1), np.sqrt(np.mean(values[:, 1] ** 2, axis=1))
    second, fourth = np.transpose([(2, 24) if each.is_exponential else (1, 1) for each in group.jumps])
    for name, memory in zip(group.variables, memories, strict=True):
        own = rates * [each.variable == name for each in group.jumps]
        if (variance := own @ (second * sizes**2)) > 0 and memory > 0:
            steps = LONGER * most_jumps(group) / own.max()
            growth = np.cbrt(np.maximum(np.outer(steps, own) / most_jumps(group), 1)) - 1
            too_long = growth @ (own * fourth * sizes**4) > KURTOSIS * variance**2 * memory
            limits += steps[too_long][:1].tolist()
    return min(limits)


def longest_step_for_jumps(spec: Spec, trial: Trial) -> float:
    memories = trial.correlation_times / math.log(2)
    own = zip(spec.groups, trial.probes, spec.columns, strict=True)
    return min(
        (_longest_step(group, probes, memories[rows]) for group, probes, rows in own if group.jumps), default=math.inf
    )
