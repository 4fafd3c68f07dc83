"""Find the longest step that still shows a cell's way from its reset to its threshold."""

import math

import numpy as np

from ..._model.analysis.equations import EDGE_NUMBERS, EDGE_VECTORS, simplified
from ..._model.group import Group
from ..._model.spec import Spec
from .trial import Probes, Trial, values_at

STEPS_A_CLIMB = 10  # the least steps in the shortest correlation time of cells that fire
MOST_STEPS_A_CLIMB = 400  # that a reset close to the threshold may ask for


def _time_back_by_noise(group: Group, probes: Probes) -> float:
    """Return the time in which the noise's standard deviation spans the way from the reset to the threshold."""
    values = values_at(group, simplified(group).edge, *probes)
    numbers = dict(zip(EDGE_NUMBERS, values, strict=False))
    vectors = dict(zip(EDGE_VECTORS, np.split(values[len(EDGE_NUMBERS) :], len(EDGE_VECTORS)), strict=True))
    gaps = numbers["gap"] + (vectors["normal"] * vectors["jump"]).sum(axis=0)
    return float(np.median(np.where(numbers["noise"] > 0, gaps**2 / numbers["noise"], math.inf)))


def longest_step_for_resets(spec: Spec, trial: Trial) -> float:
    """Return a limit on the step. A reset is timed within a step only to first order, so a climb needs several."""
    times = [_time_back_by_noise(*each) for each in zip(spec.groups, trial.probes, strict=True) if each[0].firing]
    if not times:
        return math.inf
    shortest = trial.climb_time(spec)
    return min(trial.shortest_time / STEPS_A_CLIMB, max(shortest / MOST_STEPS_A_CLIMB, min(times)))
