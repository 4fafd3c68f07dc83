"""Trace a bifurcation diagram by continuation in one parameter, and find its transition and any hysteresis."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.arrays import Array
from .._model.model import Model
from .._run.start import StartGiven
from .measures import MEASURE_HELP, measure_key, usual_measure
from .plans import checked_plan, run_study
from .point import Job, Outcome, Plan
from .running import run_all
from .study import (
    DURATION,
    MEASURE,
    PARAMETER,
    Chart,
    Command,
    Curve,
    Field,
    Form,
    Guide,
    Progress,
    Report,
    Reports,
    Request,
    Study,
)
from .values import assignments, parse_duration, parse_vary

if TYPE_CHECKING:
    from argparse import ArgumentParser, Namespace

    import xarray

MOST_RUNS = 6  # at one value of the parameter
SETTLED = 0.01  # two successive runs have settled if they differ by less than this share of the measure's scale
GROWING = 1.3  # a measure that grows by this factor in every run has not settled, however small it is
ONSET = 0.1  # the measure has left zero when it exceeds this share of its largest value
APART = 0.15  # two branches differ when their gap exceeds this share of the measure's range
FLAT = 0.05  # there is no transition if the measure's range is under this share of its scale
Span = tuple[float, float]


def _has_settled(runs: Sequence[float], size: float) -> bool:
    """Tell whether successive runs at one value agree in their measure. One that keeps growing has not settled."""
    if len(runs) < 2 or math.isnan(runs[-1]):
        return len(runs) >= 2 and math.isnan(runs[-2])
    grows = all(abs(later) > GROWING * abs(earlier) for earlier, later in itertools.pairwise(runs))
    return abs(runs[-1] - runs[-2]) <= SETTLED * max(size, abs(runs[-1])) and not grows


def _settle(plan: Plan, job: Job, key: str, size: float, executor: Executor | None) -> tuple[Outcome, list[float]]:
    """Repeat a run from its own end until the measure settles, and return the last outcome and every measure.

    Near a transition a population relaxes slowly, and a single run would show a false hysteresis.
    """
    runs: list[float] = []
    while True:
        (outcome,) = run_all(plan, [job], executor)
        if outcome.reason:
            return outcome, []
        job, runs = job._replace(before=outcome.end), [*runs, outcome.measures[key]]
        if len(runs) == MOST_RUNS or _has_settled(runs[-2:], size):
            return outcome, runs


def _size(key: str, measured: Array) -> float:
    """Return the scale against which changes of the measure are judged."""
    return 1.0 if key == "synchrony" else float(np.nanmax(np.abs(measured), initial=0))


def transition(values: Array, measured: Array, size: float) -> Span | None:
    """Return the two values between which the measure leaves its plateau near zero, or else changes abruptly."""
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
    """Return the first and last values at which the upward and downward branches have settled, and differ."""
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
    if unsettled:
        text += f" {unsettled} point(s) failed or had not settled; a longer duration may help."
    return text


def _run(plan: Plan, executor: Executor | None, measure: str) -> Reports:
    """Step through the parameter's values upward and then downward, each run starting where the last one ended."""
    from .dataset import axis_name, instrument_dataset  # xarray is slow to import

    ((name, given),) = plan.vary.items()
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
        outcomes[index], runs[index] = _settle(plan, job, measure, _size(measure, measured), executor)
        measured[index], end = outcomes[index].measures.get(measure, np.nan), outcomes[index].end
        size = _size(measure, measured)
        for at, each in runs.items():  # each point improves the estimate of the scale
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
        rows = [
            (each, {"measured": measured[at], "settled": settled[at] and at in runs}) for at, each in outcomes.items()
        ]
        axes = {"direction": ["up", "down"], axis_name(name): values}
        dataset = instrument_dataset(plan, "bifurcation", axes, rows, measure=measure, **found)
        yield Report(done, len(order), dataset, {index: end} if end and not outcomes[index].reason else {})


def _check(plan: Plan, measure: str | None) -> tuple[Plan, dict[str, Any]]:
    ((name, values),) = plan.vary.items()
    if len(values) < 2:
        raise ValueError(f"`{name}` needs at least two values")
    return plan, {"measure": usual_measure(plan.spec) if measure is None else measure_key(plan.spec, measure)}


def _chart(dataset: xarray.Dataset) -> list[Chart]:
    found, measured = dataset.attrs, dataset["measured"]
    ways = [("trace", "Going up"), ("cells", "Going down")]
    curves = [Curve(measured.values[n], color, legend, (n,)) for n, (color, legend) in enumerate(ways)]
    up, down, apart = (found.get(key) for key in ("transition_up", "transition_down", "hysteresis"))
    marks = [(up, "trace", "Transition up"), (down, "cells", "Transition down")]
    if up == down:
        marks = [(up, "ink", "Transition")]
    guides = [Guide("x", np.mean(span), color, legend) for span, color, legend in marks if span]
    band = ("Hysteresis", apart) if apart else None
    return [Chart(measured.attrs["label"], curves, guides, band, (0, 1) if found["measure"] == "synchrony" else (0,))]


def _add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--vary", required=True, metavar="NAME=VALUES", help="as for `appd sweep`")
    parser.add_argument("--measure", help=f"{MEASURE_HELP}; default: the synchrony, if cells can cycle")


def _read_options(options: Namespace) -> Request:
    vary = parse_vary(assignments([options.vary], "--vary"))
    return Request({"measure": options.measure or None}, options.t_end, vary)


def _read_form(form: Mapping[str, str], longest: float) -> Request:
    vary = parse_vary({form["parameter"]: form["values"]})
    return Request({"measure": form["measure"]}, parse_duration(form["duration"], longest), vary)


VALUES = Field("values", "over", "A list such as 0.1,0.2, or first:last:count, with :log for even ratios.")
BIFURCATION = Study(
    kind="bifurcation",
    command=Command(
        "bifurcation",
        "Carry a population up and down a parameter's values, and find its transition.",
        "example:\n  appd bifurcation kuramoto --t-end 50 --vary K=0:3:13 --out diagram.csv --plot diagram.html\n",
        _add_options,
        _read_options,
    ),
    form=Form(
        "Where does it synchronise?",
        "Carries the population up through a parameter's values and down again, "
        "and marks the transition and any hysteresis.",
        (PARAMETER, VALUES, MEASURE, DURATION),
        _read_form,
    ),
    check=_check,
    run=_run,
    chart=_chart,
)


def bifurcation(
    model: Model | str | os.PathLike[str],
    t_end: float,
    parameter: str,
    values: Iterable[float],
    measure: str | None = None,
    parameters: Mapping[str, float] | None = None,
    start: StartGiven = None,
    *,
    executor: Executor | Any = None,
    progress: Progress = None,
    **options: Any,
) -> xarray.Dataset:
    """Carry a population up through a parameter's values, and down again, to find its transition and any hysteresis.

    It gives an xarray Dataset over `direction` and the parameter, with `measured` and `settled`. Its attributes
    `transition_up`, `transition_down` and `hysteresis` are pairs of values, or empty, and `finding` says them in words.

    Args:
        model: A `Model`, a built-in model's name, or a model file's path.
        t_end: The length of a run. At each value, runs follow each other until the measure has settled, up to six.
        parameter: The name of the one to vary.
        values: Its values.
        measure: One of a sweep's, or a population number for its average. By default the synchrony, if cells can cycle.
        parameters: The values that differ from the model's, by name.
        start: As in `simulate`.
        executor: A `concurrent.futures` executor or a Dask client. By default, threads on all cores.
        progress: A function that is called with the numbers of points done and expected. If it raises, the work stops.
        options: The other arguments of `simulate`, such as `method` and `tolerance`.

    Example:
        >>> diagram = appd.bifurcation("kuramoto", 40, "K", [0.4, 0.8, 1.2, 1.6])
        >>> diagram.transition_up
        (0.8, 1.2)
    """
    request = Request({"measure": measure}, t_end, {parameter: values})
    return run_study(BIFURCATION, checked_plan(model, request, parameters, start, options), request, executor, progress)
