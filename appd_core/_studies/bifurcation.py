"""Carry a population up through a parameter's values and down again, and say where it changes."""

import itertools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._model.arrays import Array
from .point import Job, Outcome, Plan
from .report import Report, Reports
from .running import run_all

MOST_RUNS = 6  # at one value
SETTLED = 0.01  # of the measure's size: two runs in a row that differ by less have settled
GROWING = 1.3  # a ratio; a measure that is tiny but grows by this in a run is on its way somewhere
ONSET, APART, FLAT = 0.1, 0.15, 0.05  # of the measure's range, and the last of its size
Span = tuple[float, float]


def _has_settled(runs: Sequence[float], size: float) -> bool:
    """From the measures of the runs at one value. One that has grown in every run has not."""
    if len(runs) < 2 or math.isnan(runs[-1]):
        return len(runs) >= 2 and math.isnan(runs[-2])
    grows = all(abs(later) > GROWING * abs(earlier) for earlier, later in itertools.pairwise(runs))
    return abs(runs[-1] - runs[-2]) <= SETTLED * max(size, abs(runs[-1])) and not grows


def _settle(plan: Plan, job: Job, key: str, size: float, executor: Executor | None) -> tuple[Outcome, list[float]]:
    """Near a transition a population is slow, and would seem to lag behind the parameter."""
    runs: list[float] = []
    while True:
        (outcome,) = run_all(plan, [job], executor)
        if outcome.reason:
            return outcome, []
        job, runs = job._replace(before=outcome.end), [*runs, outcome.measures[key]]
        if len(runs) == MOST_RUNS or _has_settled(runs[-2:], size):
            return outcome, runs


def _size(key: str, measured: Array) -> float:
    return 1.0 if key == "synchrony" else float(np.nanmax(np.abs(measured), initial=0))


def transition(values: Array, measured: Array, size: float) -> Span | None:
    """The two values between which the measure leaves its plateau nearest to zero, or else changes most."""
    known = np.isfinite(measured)
    values, measured = values[known], measured[known]
    if len(values) < 2 or np.ptp(measured) <= FLAT * size:
        return None
    away = np.abs(measured) > ONSET * np.abs(measured).max()
    steps = np.abs(np.diff(measured)) * (1 if away.all() else away[1:] != away[:-1])
    place = int(steps.argmax())
    abrupt = not away.all() or steps[place] > 3 * np.median(steps)
    return (float(values[place]), float(values[place + 1])) if abrupt else None


def hysteresis(values: Array, measured: Array, settled: Array, size: float) -> Span | None:
    """From the first to the last value at which both ways have settled, and differ."""
    gap = APART * max(float(np.nanmax(measured, initial=-np.inf) - np.nanmin(measured, initial=np.inf)), FLAT * size)
    apart = values[(np.abs(measured[0] - measured[1]) > gap) & settled.all(axis=0)]
    return (float(apart[0]), float(apart[-1])) if len(apart) else None


def _finding(label: str, spans: Sequence[Span | None], apart: Span | None, unsettled: int) -> str:
    up, down = (f"between {label} = {span[0]:.4g} and {span[1]:.4g}" if span else "" for span in spans)
    if up == down:
        text = f"The transition is {up}." if up else "There is no transition in this range."
    else:
        text = (
            f"Going up, the transition is {up or 'not in this range'}. Going down, it is {down or 'not in this range'}."
        )
    if apart:
        where = (
            f"at {label} = {apart[0]:.4g}"
            if apart[0] == apart[1]
            else f"from {label} = {apart[0]:.4g} to {apart[1]:.4g}"
        )
        text += f" There is hysteresis {where}."
    else:
        text += " No hysteresis was found."
    return text + f" {unsettled} point(s) failed or had not settled; a longer duration may help." * bool(unsettled)


def bifurcation_reports(plan: Plan, key: str, executor: Executor | None) -> Reports:
    """`plan.vary` has the one parameter, and `key` names the measure."""
    from .dataset import axis_name, instrument_dataset  # xarray is slow to import

    ((name, given),) = plan.vary.items()
    if len(given) < 2:
        raise ValueError(f"`{name}` needs at least two values")
    values = np.sort(given)
    measured, settled = np.full((2, len(values)), np.nan), np.ones((2, len(values)), bool)
    outcomes = dict.fromkeys(np.ndindex(measured.shape), Outcome({}, {}))
    order = [(0, place) for place in range(len(values))] + [(1, place) for place in reversed(range(len(values)))]
    runs: dict[tuple[int, int], list[float]] = {}
    end = None
    found: dict[str, Any] = {}
    yield Report(0, len(order), None)
    for done, index in enumerate(order, 1):
        job = Job({name: float(values[index[1]])}, before=end, keeps_end=True)
        outcomes[index], runs[index] = _settle(plan, job, key, _size(key, measured), executor)
        measured[index], end = outcomes[index].measures.get(key, np.nan), outcomes[index].end
        size = _size(key, measured)
        for at, each in runs.items():  # the size is known better with each point
            settled[at] = _has_settled(each, size)
        if done == len(order):
            spans = [transition(values, row, size) for row in measured]
            apart = hysteresis(values, measured, settled, size)
            found = {
                "finding": _finding(plan.spec.parameters[name].label, spans, apart, int((~settled).sum())),
                **{
                    key: span or ()
                    for key, span in zip(
                        ("transition_up", "transition_down", "hysteresis"), (*spans, apart), strict=True
                    )
                },
            }
        rows = [(each, {"measured": measured[at], "settled": settled[at]}) for at, each in outcomes.items()]
        axes = {"direction": ["up", "down"], axis_name(name): values}
        dataset = instrument_dataset(plan, "bifurcation", axes, rows, measure=key, **found)
        yield Report(done, len(order), dataset, {index: end} if end and not outcomes[index].reason else {})
