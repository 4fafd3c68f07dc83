"""Judge how well a run meets a fit's data, and put the answer and its doubts into words."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from ..._model.arrays import Array
from ..._model.spec import Spec
from ..._model.text import number_text
from ..measures import measure_labels
from .problem import TARGET_SIZE, Block, Problem

PATTERN = 0.015  # of a series' range: a smooth misfit of this size is more than the particles' own error
SIGNIFICANT = 3  # standard errors of the residuals' correlation
UNEXPLAINED = 0.7  # of a series' variance
MISSED = 0.02  # of a target


def listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def block_label(spec: Spec, block: Block) -> str:
    if block.times is None:
        label = measure_labels(spec)[block.name].partition(" (")[0]
        return f"the {label[0].lower()}{label[1:]}"
    return f"mean {spec.variables[block.name].label}" if block.name in spec.variables else block.name


def _range(block: Block) -> float:
    return block.period or max(float(np.ptp(block.values)), 2 * block.size)


def misfit_share(block: Block, gaps: Array) -> float:
    """Return the root mean square of a block's gaps, as a share of a series' range or of a target."""
    return math.sqrt(np.mean(gaps**2)) / (block.size / TARGET_SIZE if block.times is None else _range(block))


def _series_misfit(block: Block, gaps: Array) -> str:
    """Say how a series is missed, if its gaps are too smooth or too large to be its noise."""
    square, smooth = np.mean(gaps**2), np.mean(gaps[1:] * gaps[:-1]) if len(gaps) > 1 else 0.0
    words = f"by {100 * misfit_share(block, gaps):.2g} % of its range"
    if smooth > SIGNIFICANT * square / math.sqrt(len(gaps)) and smooth > (PATTERN * _range(block)) ** 2:
        return f"{words}, in a pattern that is not white noise"
    return f"{words}, which is most of its variance" if square > UNEXPLAINED * block.size**2 else ""


def misfits(problem: Problem, found: list[Array]) -> list[str]:
    """Return a phrase for each block of the data that these values of a run miss."""
    phrases = []
    for block, own in zip(problem.blocks(problem.end), problem.compare(found, problem.end), strict=True):
        label = block_label(problem.plan.spec, block)
        if not np.isfinite(own.fitted).all():
            phrases.append(f"its run gives no value for {label}")
        elif block.times is not None:
            phrases += [f"it misses {label} {words}"] if (words := _series_misfit(block, own.gaps)) else []
        elif misfit_share(block, own.gaps) > MISSED:
            phrases.append(f"{label} is {own.fitted[0]:.3g}, and not {block.values[0]:g}")
    return phrases


def rounded(value: float, error: float) -> float:
    """Round a value to the second digit of its standard error, or to four digits if it has none."""
    is_known = value and 0 < error < math.inf
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2 if is_known else 4
    return float(f"{value:.{min(max(digits, 2), 6)}g}")


def value_text(value: float, error: float) -> str:
    margin = f" ± {number_text(float(f'{error:.2g}'), 6)}" if 0 < error < math.inf else ""
    return number_text(rounded(value, error), 6) + margin


def values_in_words(spec: Spec, values: Mapping[str, float], errors: Iterable[float]) -> str:
    pairs = zip(values.items(), errors, strict=False)
    return listed(f"{spec.parameters[name].label} = {value_text(value, error)}" for (name, value), error in pairs)
