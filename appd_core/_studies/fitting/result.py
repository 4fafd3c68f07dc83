"""Make the dataset of a fit, with its finding. docs/instruments.md lists its parts."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._model.arrays import Array
from ..._run.records import unit_attributes
from ..measures import NUMBER
from .errors import Estimate
from .problem import Problem
from .runs import CHECKED, LONGER, Runs, Wish
from .search import Descent
from .verdict import MISSED, block_label, listed, misfit_share, misfits, values_in_words

if TYPE_CHECKING:
    import xarray

LOOSE = 0.1  # a standard error that is large, as a share of its parameter's range
ENTANGLED = 5  # the factor by which not knowing the other parameters must raise an error for them to be the cause
AS_GOOD = 8  # the most by which χ² is higher at a second minimum that counts
APART = 4  # standard errors


def _standard_errors(found: Estimate) -> Array:
    return np.where(np.any(found.unseen, axis=0), np.inf, np.sqrt(np.diag(found.covariance)))


def _correlations(found: Estimate) -> Array:
    errors = _standard_errors(found)
    known = np.where(np.isfinite(errors) & (errors > 0), errors, np.nan)
    return found.covariance / np.outer(known, known)


def _undetermined(problem: Problem, found: Estimate) -> list[str]:
    """Return a sentence for each parameter that the data hardly fix, or each set that they cannot tell apart."""
    labels = np.array([problem.plan.spec.parameters[name].label for name in problem.names])
    errors, sets = _standard_errors(found), [frozenset(np.flatnonzero(each).tolist()) for each in found.unseen]
    sizes = np.abs(list(problem.values_at(found.point).values())) / problem.slopes_at(found.point)
    links = np.nan_to_num(np.abs(_correlations(found))) - np.eye(len(errors))
    for index in np.flatnonzero(np.isfinite(errors)).tolist():
        if errors[index] > ENTANGLED * found.alone[index] and errors[index] > min(LOOSE, max(sizes[index], LOOSE) / 4):
            sets.append(frozenset([index, int(links[index].argmax())]))
        elif errors[index] > 2 * LOOSE:
            sets.append(frozenset([index]))
    return [
        f"{listed(labels[sorted(each)])} cannot be told apart: within the noise, one makes up for another."
        if len(each) > 1
        else f"The data say little about {labels[min(each)]}."
        for each in dict.fromkeys(sets)
        if not any(each < other for other in sets)
    ]


def _at_bounds(problem: Problem, found: Estimate) -> list[str]:
    values, spec = problem.values_at(found.point), problem.plan.spec
    return [
        f"{spec.parameters[name].label} is at its {'upper' if share else 'lower'} bound, {values[name]:g}, so its best "
        "value may lie beyond."
        for name, share in zip(problem.names, found.point, strict=True)
        if share in (0, 1)
    ]


def _other_minimum(runs: Runs, found: Estimate, ends: list[Descent]) -> list[str]:
    problem, best = runs.problem, ends[0]
    count = sum(each.count(problem.end) for each in problem.blocks(problem.end))
    reach = APART * np.maximum(_standard_errors(found), best.lengths)
    for other in ends[1:]:
        is_as_good = other.cost - best.cost < AS_GOOD * (best.cost / count if problem.series else 1)
        if is_as_good and not found.unseen and (np.abs(np.subtract(other.point, found.point)) > reach).any():
            words = values_in_words(problem.plan.spec, problem.values_at(other.point), itertools.repeat(0))
            return [f"Other values fit about as well: {words}."]
    return []


def _unsettled(runs: Runs, found: Estimate) -> list[str]:
    problem = runs.problem
    both = runs.found(Wish(found.point, problem.end, way) for way in (CHECKED, LONGER)) if problem.targets else []
    return [
        f"In a run twice as long {block_label(problem.plan.spec, block)} is {longer[0]:.3g}, so it had not settled."
        for block, own, longer in zip(problem.targets, *(each[len(problem.series) :] for each in both), strict=True)
        if misfit_share(block, longer - own) > MISSED
    ]


def _compared(problem: Problem, found: list[Array]) -> dict[str, Any]:
    """Return the dataset's variables for the data, and for a run's values beside them."""
    pairs = list(zip(problem.blocks(problem.end), problem.compare(found, problem.end), strict=True))
    series, targets = pairs[: len(problem.series)], pairs[len(problem.series) :]
    variables: dict[str, Any] = {}
    if series:
        data, fitted = np.full((2, len(series), len(problem.times)), np.nan)
        for row, (block, own) in enumerate(series):
            columns = problem.times.searchsorted(block.times)
            data[row, columns], fitted[row, columns] = block.values, own.fitted
        variables |= {
            "series": [block.name for block, _ in series],
            "time": ("time", problem.times, unit_attributes(problem.plan.spec.time_unit)),
        }
        variables |= {"data": (("series", "time"), data), "fitted": (("series", "time"), fitted)}
        variables |= {"misfit": ("series", [misfit_share(block, own.gaps) for block, own in series])}
        variables |= {key: ("series", [getattr(own, key) for _, own in series]) for key in ("offset", "gain")}
    if targets:
        variables |= {"measure": [block.name.removeprefix(NUMBER) for block, _ in targets]}
        variables |= {"target": ("measure", [block.values[0] for block, _ in targets])}
        variables |= {"reached": ("measure", [own.fitted[0] for _, own in targets])}
    return variables


def dataset_at(runs: Runs, wish: Wish) -> xarray.Dataset:
    """Return a fit's dataset for one of its runs, with no errors and no finding."""
    import xarray

    from ..dataset import definition

    problem, outcome = runs.problem, runs.outcomes[wish]
    count = sum(each.count(problem.end) for each in problem.blocks(problem.end))
    variables = {
        "value": ("parameter", list(problem.values_at(wish.point).values())),
        "error": ("parameter", np.full(len(problem.names), np.nan)),
        **_compared(problem, runs.found([wish])[0]),
        "history": ("run", np.sqrt(np.divide(runs.history, count))),
        **{name: getattr(outcome, name) for name in ("reason", "coarsened", "accuracy_warning")},
    }
    return xarray.Dataset(variables, {"parameter": problem.names}, definition(problem.plan, "fit"))


def final_dataset(runs: Runs, found: Estimate, ends: list[Descent]) -> xarray.Dataset:
    """Return the dataset of a finished fit, from a run at its answer with the self-check."""
    problem, spec, wish = runs.problem, runs.problem.plan.spec, Wish(found.point, runs.problem.end, CHECKED)
    unsettled, missed, dataset = (
        _unsettled(runs, found),
        misfits(problem, runs.found([wish])[0]),
        dataset_at(runs, wish),
    )
    errors = _standard_errors(found) * problem.slopes_at(found.point)
    doubts = [f"The model does not fit: {listed(missed)}."] if missed else []
    doubts += [*_undetermined(problem, found), *_at_bounds(problem, found), *unsettled]
    doubts += [] if missed else _other_minimum(runs, found, ends)
    answer = values_in_words(spec, problem.values_at(found.point), itertools.repeat(math.inf) if missed else errors)
    left = [
        f"{100 * float(dataset['misfit'][row]):.2g} % of the range of {block_label(spec, block)}"
        for row, block in enumerate(problem.series)
    ]
    quality = (
        ""
        if missed
        else f"It leaves {listed(left)}."
        if left
        else "It meets the target" + ("s." if problem.targets[1:] else ".")
    )
    failed = "Its run failed the self-check." if runs.outcomes[wish].accuracy_warning else ""
    return dataset.assign(
        error=("parameter", errors),
        at_bound=("parameter", np.isin(found.point, (0, 1))),
        correlation=(("parameter", "other"), _correlations(found)),
        other=problem.names,
    ).assign_attrs(
        finding=" ".join(filter(None, [f"The best fit has {answer}.", quality, *doubts, failed])),
        doubts=" ".join(doubts),
        fits=int(not missed),
    )
