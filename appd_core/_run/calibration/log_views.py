"""Choose a logarithmic view for a variable that a trial run finds positive over several decades."""

import math

import numpy as np

from ..._model.arrays import Array
from ..._model.checks import LARGEST
from ..._model.entries import Variable
from .trial import TINY, Trial

SEVERAL_DECADES = 3  # the least span that gets a logarithmic view by itself
MOST_DECADES, DECAY_DECADES = 15, 6  # the widest view, and that of a variable that decays to zero
MARGIN = 0.1  # added on each side of a view, as a share of its decades, since the samples may miss a brief extreme
LEAST_MARGIN = 0.1  # in decades


def _round_outward(low: float, high: float) -> tuple[float, float]:
    """Round the ends of a range, which are given as logarithms, outward to one significant digit."""
    down, up = 10.0 ** math.floor(low), 10.0 ** math.floor(high)
    return float(f"{down * math.floor(10**low / down):.1g}"), float(f"{up * math.ceil(10**high / up):.1g}")


def _usual_floor(states: Array) -> float:
    """Return the lowest value that many cells take, at one time or over the run. `states` is (samples, cells).

    The least value would not do: noise brings a single cell as close to a wall at zero as one likes.
    """
    return float(min(np.percentile(states, 25, axis=1).min(), np.percentile(states, 5)))


def _rebounds(values: Array) -> bool:
    """Return whether a cell's values fall by a decade and then rise by one, as rare spikes do and a decay does not."""
    fallen = values[np.logical_or.accumulate(values < np.maximum.accumulate(values) / 10)]
    return bool((fallen > 10 * np.abs(np.minimum.accumulate(fallen)) + TINY).any())


def log_view(variable: Variable, trial: Trial, row: int, has_start: bool) -> tuple[float, float] | None:
    """Return the logarithmic view of the variable in this row of the trial, or None if it should keep its view.

    The transient counts only if the file gives the start. A variable that decays to zero spans any number of decades,
    so it gets such a view only if its file asks for one.
    """
    whole, late, is_asked = trial.states[:, row], trial.late[:, row], variable.log_view is not None
    settles = late.min() > 0 and (trial.persistent[row] or _rebounds(whole[:, 0]))
    states = whole if (has_start and whole.min() > 0) or not settles else late
    top, floor = float(states.max()), _usual_floor(states)
    if not 1e4 / LARGEST < top < LARGEST / 1e3 or not (is_asked or (settles and top >= 10**SEVERAL_DECADES * floor)):
        return None
    high = math.log10(top)
    low = math.log10(max(floor, top / 10 ** (MOST_DECADES if settles else DECAY_DECADES), 1e3 / LARGEST))
    margin = max(MARGIN * (high - low), LEAST_MARGIN)
    return _round_outward(math.floor(low - margin) if high - low > SEVERAL_DECADES else low - margin, high + margin)
