"""Find the value of a parameter at which a measure meets a target."""

from __future__ import annotations

import itertools
import json
import math
import os
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.checks import finite_number
from .._model.model import Model
from .._model.text import parse_number
from .._run.start import StartGiven
from .._system.progress import Progress
from .measures import MEASURE_HELP, measure_key, measure_labels
from .plans import checked_plan, run_study
from .point import Job, Outcome, Plan
from .settling import NOISE, Series, Tolerance, doubts, run_once_more, tolerance_of
from .study import (
    DURATION,
    MEASURE,
    PARAMETER,
    Chart,
    Command,
    Curve,
    Field,
    Finding,
    Form,
    Guide,
    Report,
    Reports,
    Request,
    Study,
    stored_finding,
)
from .values import assignments, parse_duration, parse_vary, value_labels

if TYPE_CHECKING:
    from argparse import ArgumentParser, Namespace

    import xarray

FIRST_VALUES = 8
MOST_ROUNDS = 12
SEARCH_ROUNDS = 3  # spent near the smallest residual, while no two values bracket the target
NARROW = 0.002  # the relative width at which a bracket is narrow enough
JUMP = 0.02  # the measure jumps if both ends of a narrow bracket miss by more than this share of its range


def _brackets(residuals: dict[float, float]) -> list[tuple[float, float]]:
    """Return the pairs of neighbouring values that lie on either side of the target."""
    known = sorted(value for value, miss in residuals.items() if math.isfinite(miss))
    return [(low, high) for low, high in itertools.pairwise(known) if (residuals[low] > 0) != (residuals[high] > 0)]


def _crossing(residuals: dict[float, float], low: float, high: float) -> float:
    """Return the root of the secant through a bracket's ends."""
    return low + (high - low) * residuals[low] / (residuals[low] - residuals[high])


def _next_values(residuals: dict[float, float], floor: float, searching: bool) -> list[float]:
    """Return the values to try next, or none if the search is over.

    In a bracket these are the secant's root and a point in the larger part, so that it shrinks from both sides. Without
    one, they are the midpoints on either side of the value with the smallest residual.
    """
    if brackets := _brackets(residuals):
        low, high = brackets[0]
        if high - low <= NARROW * max(abs(low), abs(high), floor):
            return []
        guess, margin = _crossing(residuals, low, high), 0.02 * (high - low)
        guess = min(max(guess, low + margin), high - margin)
        return [guess, guess + (max(low - guess, high - guess, key=abs)) / 3]
    values = sorted(residuals)
    place = int(np.argmin(np.nan_to_num([abs(residuals[each]) for each in values], nan=np.inf)))
    neighbours = values[max(place - 1, 0) : place + 2] if searching else []
    return [(each + values[place]) / 2 for each in neighbours if each != values[place]]


def _verdict(plan: Plan, key: str, target: float, outcomes: dict[float, Outcome]) -> dict[str, Any]:
    """Return the attributes of a finished search: its `finding`, and its `value` if the target was met."""
    ((name, (first, last)),), what = plan.vary.items(), measure_labels(plan.spec)[key]
    label, residuals = plan.spec.parameters[name].label, _residuals(outcomes, key, target)
    known = [miss + target for miss in residuals.values() if math.isfinite(miss)]
    refusal = f"No value of {label} from {first:g} to {last:g} gives {target:g}. "
    if not known:
        reason = next((f": {each.reason}" for each in outcomes.values() if each.reason), "")
        return {"finding": f"{refusal}No run gave this measure{reason.removesuffix('.')}."}
    if not (brackets := _brackets(residuals)):
        return {"finding": f"{refusal}{what} stays between {min(known):.3g} and {max(known):.3g} there."}
    (low, high), value = brackets[0], _crossing(residuals, *brackets[0])
    if min(abs(residuals[low]), abs(residuals[high])) > JUMP * np.ptp(known):
        jump = f"jumps from {residuals[low] + target:.3g} to {residuals[high] + target:.3g} at {label} = {value:.4g}"
        return {"finding": f"{refusal}{what} {jump}."}
    others = [each for each in (_crossing(residuals, *pair) for pair in brackets) if each - value > (last - first) / 50]
    also = f" It does so again near {others[0]:.3g}." if others else ""
    return {"value": value, "finding": f"{what} reaches {target:g} at {label} = {value:.4g}.{also}"}


def _residuals(outcomes: dict[float, Outcome], key: str, target: float) -> dict[float, float]:
    return {value: each.measures.get(key, math.nan) - target for value, each in outcomes.items()}


def _settled(plan: Plan, points: dict[float, Series], target: float) -> dict[float, bool]:
    """Tell which points have settled. The nearer one is to the target, the less it may have left to go.

    One that has run for the longest time need only be sure to stay on its side of the target.
    """
    noise, drift = tolerance_of(plan, list(points.values()))
    least, settled = min(NOISE * abs(target) or math.inf, drift / 5), {}
    for value, series in points.items():
        limit = np.clip(np.nan_to_num(abs(series.value - target) / 2), least, drift if series.can_go_on() else math.inf)
        settled[value] = series.has_settled(Tolerance(noise, float(limit)))
    return settled


def _run(plan: Plan, executor: Executor | None, measure: str, target: float) -> Reports:
    """Sample the parameter's range, and narrow the first bracket of the target. A root is stored as `value`."""
    from .dataset import axis_name, instrument_dataset  # xarray is slow to import

    ((name, ends),) = plan.vary.items()
    ratios = plan.spec.parameters[name].log and ends[0] > 0
    values = (np.geomspace if ratios else np.linspace)(ends[0], ends[1], FIRST_VALUES).tolist()
    floor, rounds = ends[0] if ratios else (ends[1] - ends[0]) / 100, itertools.count(1)
    points: dict[float, Series] = {}
    yield Report(0, 2 * FIRST_VALUES, None)
    while values:
        points |= {each: Series(measure, Job({name: each})) for each in values}
        while values:
            run_once_more(plan, [points[each] for each in values], executor)
            settled = _settled(plan, points, target)
            values = [each for each in values if points[each].can_go_on() and not settled[each]]
        outcomes, turn = {each: points[each].last for each in sorted(points)}, next(rounds)
        residuals = _residuals(outcomes, measure, target)
        values = _next_values(residuals, floor, turn <= SEARCH_ROUNDS) if turn < MOST_ROUNDS else []
        rows = [(each, {"measured": points[at].value, "settled": settled[at]}) for at, each in outcomes.items()]
        if found := {} if values else _verdict(plan, measure, target, outcomes):
            found["finding"] += doubts(points.values(), len(settled) - sum(settled.values()))
        axes = {axis_name(name): list(outcomes)}
        dataset = instrument_dataset(plan, "tuning", axes, rows, measure=measure, target=target, **found)
        yield Report(len(outcomes), max(len(outcomes) + len(values), 2 * FIRST_VALUES if values else 0), dataset)


def _check(plan: Plan, measure: str, target: float) -> tuple[Plan, dict[str, Any]]:
    ((name, ends),) = plan.vary.items()
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"the range of `{name}` must be two numbers, the lower first")
    return plan, {"measure": measure_key(plan.spec, measure), "target": finite_number(target, "target")}


def _finding(dataset: xarray.Dataset) -> Finding:
    return stored_finding(dataset) if "value" in dataset.attrs else Finding(dataset.attrs["finding"], False)


def _answer(dataset: xarray.Dataset) -> dict[str, float]:
    found = dataset.attrs
    return dict.fromkeys(json.loads(found["vary"]), float(f"{found['value']:.4g}")) if "value" in found else {}


def _chart(dataset: xarray.Dataset) -> list[Chart]:
    found, measured = dataset.attrs, dataset["measured"]
    guides = [Guide("y", found["target"], "ink", "Target")]
    if "value" in found:
        guides.append(Guide("x", found["value"], "count", f"Found: {value_labels([found['value']], 4)[0]}"))
    includes = (0, 1) if found["measure"] == "synchrony" else (found["target"],)
    return [Chart(measured.attrs["label"], [Curve(measured.values)], guides, y_includes=includes)]


def _add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--between", required=True, metavar="NAME=LOW,HIGH", help="the parameter and its range")
    parser.add_argument("--measure", required=True, help=MEASURE_HELP)
    parser.add_argument("--target", type=float, required=True, metavar="X", help="what the measure should be")


def _read_options(options: Namespace) -> Request:
    arguments = {"measure": options.measure, "target": finite_number(options.target, "--target")}
    return Request(arguments, options.t_end, parse_vary(assignments([options.between], "--between")))


def _read_form(form: Mapping[str, str], longest: float) -> Request:
    vary = parse_vary({form["parameter"]: f"{form['low']},{form['high']}"})
    arguments = {"measure": form["measure"], "target": parse_number(form["target"], "the target")}
    return Request(arguments, parse_duration(form["duration"], longest), vary)


LOW, HIGH = Field("low", "from", "The lowest value to try."), Field("high", "to", "The highest value to try.")
TARGET = Field("target", "Target", "What the measure should be.", "0.5")
TUNING = Study(
    kind="tuning",
    command=Command(
        "tune",
        "Find the value of a parameter at which a measure meets a target.",
        "example:\n  appd tune kuramoto --t-end 100 --between K=0.5,3 --measure R --target 0.5 --set D=0.3\n",
        _add_options,
        _read_options,
    ),
    form=Form(
        "What coupling gives me this?",
        "Finds the value of a parameter at which a measure meets your target, and moves the slider there.",
        (PARAMETER, LOW, HIGH, MEASURE, TARGET, DURATION),
        _read_form,
    ),
    check=_check,
    run=_run,
    chart=_chart,
    finding=_finding,
    answer=_answer,
)


def tune(
    model: Model | str | os.PathLike[str],
    t_end: float,
    parameter: str,
    between: tuple[float, float],
    measure: str,
    target: float,
    parameters: Mapping[str, float] | None = None,
    start: StartGiven = None,
    *,
    executor: Executor | Any = None,
    progress: Progress = None,
    **options: Any,
) -> xarray.Dataset:
    """Find the lowest value of a parameter at which a measure meets a target.

    It gives an xarray Dataset of the runs that it tried, with the attribute `value`. If some had not `settled`, there
    is an `AccuracyWarning`, and the attribute `finding` says so.

    Args:
        model: A `Model`, a built-in model's name, or a model file's path.
        t_end: The length of a run. At each value it runs on until the measure has settled, up to 64 times as long.
        parameter: The name of the one to tune.
        between: The ends of its range.
        measure: One of a sweep's, or a population number for its average.
        target: What the measure should be.
        parameters: The values that differ from the model's, by name.
        start: As in `simulate`.
        executor: A `concurrent.futures` executor or a Dask client. By default, threads on all cores.
        progress: True for a bar, or a function that is called with the numbers of points done and expected. If it
            raises, the work stops.
        options: The other arguments of `simulate`, such as `method` and `tolerance`.

    Raises:
        ValueError: If no value in the range meets the target. It says what the measure does there.

    Example:
        >>> found = appd.tune("kuramoto", 60, "K", between=(0.5, 3), measure="R", target=0.8)
        >>> round(found.value, 1)
        1.8
    """
    request = Request({"measure": measure, "target": target}, t_end, {parameter: between})
    dataset = run_study(TUNING, checked_plan(model, request, parameters, start, options), request, executor, progress)
    if "value" not in dataset.attrs:
        raise ValueError(dataset.attrs["finding"])
    return dataset
