"""Declare the fit as a study, with its arguments, its command, its form and its charts."""

from __future__ import annotations

import contextlib
import os
import re
import warnings
from collections.abc import Generator, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._io.netcdf import stored_spec
from ..._model.checks import finite_number, one_of
from ..._model.model import Model
from ..._model.nodes import NODE
from ..._model.text import parse_number
from ..._run.start import StartGiven
from ..._run.timing.changes import calendar_origin
from ..._run.timing.samples import Samples, checked_samples, counted_from, first_origin, is_series
from ..._run.timing.words import read_series
from ..._system.progress import Progress
from ..measures import measure_key
from ..plans import checked_plan, run_study, varying
from ..point import Plan
from ..study import Chart, Command, Curve, Field, Finding, Form, Report, Reports, Request, Study
from ..values import assignments, parse_duration, parse_vary
from .errors import estimate
from .problem import Problem
from .result import dataset_at, final_dataset
from .runs import Runs
from .search import scan_size, search
from .verdict import rounded

if TYPE_CHECKING:
    from argparse import ArgumentParser, Namespace

    import xarray

MOST_PARAMETERS = 10
MOST_SAMPLES = 100_000
RUNS_A_PARAMETER = 30  # that a fit is expected to take, besides its scan
EXAMPLES = """\
examples:
  appd fit van_der_pol --t-end 50 --data x1=fading.csv --between alpha=0,1 --between k=0.01,0.3 --plot fit.html
  appd fit kuramoto --t-end 100 --target R=0.8 --between K=0.5,4
"""


def _checked_series(plan: Plan, name: str, given: Samples, rescale: bool) -> Samples:
    spec = plan.spec
    one_of("variable or population number", name, [*spec.variables, *spec.population_names])
    times, values = given
    if not (count := int(times.searchsorted(plan.t_end * (1 + 1e-12), "right"))) or not times[count - 1]:
        raise ValueError(f"the series of `{name}` has no sample after time 0 and up to t_end = {plan.t_end:g}")
    if count > MOST_SAMPLES:
        raise ValueError(f"a fit takes {MOST_SAMPLES:,} samples of a series, and `{name}` has {count:,}; average them")
    if rescale and name in spec.variables and spec.variables[name].period:
        raise ValueError(f"`{name}` is a phase, so it has no other units; leave rescale out")
    return Samples(times[:count], values[:count])


def _samples(plan: Plan, data: Mapping[str, Any]) -> dict[str, Samples]:
    """Return the series among the data. Dates count from the first day of any drive that has dates, or else of all."""
    found = {}
    for name, given in data.items():
        if plan.spec.network and (
            NODE in getattr(given, "coords", ()) or " at node " in str(getattr(given, "name", ""))
        ):
            raise ValueError(
                f"the series of `{name}` is of single nodes, and a fit compares the average over all nodes"
            )
        if is_series(given):
            found[name] = checked_samples(given, plan.spec.time_unit, f"the series of `{name}`")
    origin = calendar_origin(plan.changes)
    origin = first_origin(found.values()) if origin is None else origin
    return {name: counted_from(origin, each, f"the series of `{name}`") for name, each in found.items()}


def _check(plan: Plan, data: Any, between: Any, rescale: Any = False) -> tuple[Plan, dict[str, Any]]:
    if not isinstance(data, Mapping) or not data:
        raise ValueError('data must be a dict of series or targets, such as {"x": (times, values)} or {"amplitude": 1}')
    if not isinstance(between, Mapping) or not 0 < len(between) <= MOST_PARAMETERS:
        raise ValueError(f'between must be a dict of 1 to {MOST_PARAMETERS} ranges, such as {{"k": (0.01, 0.3)}}')
    for name, ends in between.items():
        if (
            isinstance(ends, str)
            or np.shape(ends) != (2,)
            or not finite_number(ends[0], f"`{name}`") < finite_number(ends[1], f"`{name}`")
        ):
            raise ValueError(f"the range of `{name}` must be two numbers, the lower first")
    series = {name: _checked_series(plan, name, each, bool(rescale)) for name, each in _samples(plan, data).items()}
    numbers = {name: each for name, each in data.items() if name not in series}
    for name in numbers.keys() & plan.spec.variables.keys():
        raise ValueError(f"`{name}` is a variable, so it needs a series; a number is a target for a measure")
    targets = {
        measure_key(plan.spec, name): finite_number(each, f"the target `{name}`") for name, each in numbers.items()
    }
    fewest = len(between) + 2 * len(series) * bool(rescale) + 1
    if series and (count := sum(len(each.times) for each in series.values()) + len(targets)) < fewest:
        raise ValueError(f"this fit needs at least {fewest} samples, and its data have {count}")
    varied = varying(plan, between)
    guess = {name: plan.parameters[name] for name in between}
    return varied, {"series": series, "targets": targets, "rescale": bool(rescale), "guess": guess}


def _fitted(runs: Runs, guess: Mapping[str, float]) -> Generator[None, None, xarray.Dataset]:
    if not (ends := (yield from search(runs, runs.problem.point_of(guess)))):
        raise ValueError(f"no run in these ranges came to its end: {next(iter(runs.outcomes.values())).reason}")
    (dataset,) = yield from runs.answers([lambda: final_dataset(runs, estimate(runs, ends[0]), ends)])
    return dataset


def _run(plan: Plan, executor: Executor | None, guess: Mapping[str, float], **data: Any) -> Reports:
    """Report after each run, with the dataset of the best one so far."""
    runs, shown, dataset = Runs(Problem(plan, **data), executor), None, None
    expected = scan_size(runs.problem) + RUNS_A_PARAMETER * (len(guess) + 1)
    with contextlib.closing(_fitted(runs, guess)) as work:
        while True:
            done, best = len(runs.outcomes), runs.best[1]
            if best is not shown and best:
                shown, dataset = best, dataset_at(runs, best)
            yield Report(done, max(expected, done + done // 8), dataset)
            try:
                next(work)
            except StopIteration as end:
                yield Report(len(runs.outcomes), len(runs.outcomes), end.value)
                return


def _chart(dataset: xarray.Dataset) -> list[Chart]:
    spec, charts = stored_spec(dataset), []
    for name in dataset["series"].values.tolist() if "series" in dataset.coords else ():
        own = dataset[["data", "fitted"]].sel(series=name).dropna("time", subset=["data"])
        times, label = own["time"].values, f"Mean {spec.variables[name].label}" if name in spec.variables else name
        curves = [
            Curve(own["data"].values, "cells", "Data", x=times, style="dots"),
            Curve(own["fitted"].values, "trace", "Fitted", x=times, style="line"),
        ]
        axis = f"Time ({spec.time_unit})" if spec.time_unit else "Time", (0, float(times[-1]))
        charts.append(Chart(label, curves, y_includes=(), y_label=name, x_axis=axis))
    if charts:
        return charts
    misses = np.where(np.isfinite(dataset["history"]), dataset["history"], np.nan)
    curve = Curve(misses, x=np.arange(1.0, len(misses) + 1), style="line")
    return [Chart("The least miss of the targets so far (%)", [curve], x_axis=("Runs", (0, len(misses))))]


def _answer(dataset: xarray.Dataset) -> dict[str, float]:
    rows = zip(*(dataset[key].values.tolist() for key in ("parameter", "value", "error")), strict=True)
    return {name: rounded(value, error) for name, value, error in rows} if "finding" in dataset.attrs else {}


def _add_options(parser: ArgumentParser) -> None:
    data = "a variable's mean or a population number, with its recording; may be repeated"
    parser.add_argument("--data", action="append", default=[], metavar="NAME=FILE", help=data)
    parser.add_argument("--target", action="append", default=[], metavar="MEASURE=X", help="may be repeated")
    between = "a parameter to find, and its range; may be repeated"
    parser.add_argument("--between", action="append", required=True, metavar="NAME=LOW,HIGH", help=between)
    parser.add_argument("--rescale", action="store_true", help="the recordings are in arbitrary units")


def _targets(texts: list[str], option: str) -> dict[str, float]:
    return {name: parse_number(text, f"the target `{name}`") for name, text in assignments(texts, option).items()}


def _read_options(options: Namespace) -> Request:
    """Read the options, among which the command has replaced the files of `--data` with their series."""
    targets, between = _targets(options.target, "--target"), parse_vary(assignments(options.between, "--between"))
    if not (options.data or targets) or options.data.keys() & targets.keys():
        raise ValueError("give --data or --target, and no name to both")
    return Request({"data": options.data | targets, "between": between, "rescale": options.rescale}, options.t_end)


def _entries(text: str) -> list[str]:
    """Split a form's NAME=… entries, which spaces, commas or semicolons part."""
    return [each for each in re.split(r"[\s,;]+(?=[^\W\d][\w.]*\s*=)", text.strip()) if each]


def _read_form(form: Mapping[str, str], longest: float) -> Request:
    if not (between := parse_vary(assignments(_entries(form[BETWEEN.name]), "“Find”"))):
        raise ValueError("give the parameters to find with their ranges, as in k=0.01,0.3")
    arguments: dict[str, Any] = {
        "between": between,
        "rescale": one_of("units", form[UNITS.name], dict(UNITS.choices)) == "any",
    }
    if form[DATA.name]:
        series = read_series(*form[DATA.name].partition(":")[::2])
        return Request(arguments | {"data": {form[TRACE.name]: series}}, parse_duration(str(max(series[0])), longest))
    if not (targets := _targets(_entries(form[TARGETS.name]), "“Or targets”")):
        raise ValueError("open a recording, or give targets, as in amplitude=1.5")
    return Request(arguments | {"data": targets}, parse_duration(form[LENGTH.name], longest))


BETWEEN = Field(
    "fit-between", "Find", "Each parameter with its range, as in k=0.01,0.3. Its slider is the first guess."
)
DATA = Field("fit-data", "Data:", "A recording, in text or .xlsx. You can also drop it on the page.", is_series=True)
TRACE = Field("fit-trace", "of", "What was recorded.", is_menu=True)
UNITS = Field(
    "fit-units",
    "in",
    "In arbitrary units, an offset and a gain are fitted too.",
    is_menu=True,
    choices=(("model", "the model's units"), ("any", "arbitrary units")),
)
TARGETS = Field("fit-targets", "Or targets", "Measures and what they should be, as in amplitude=1.5 synchrony=0.8.")
LENGTH = Field("fit-duration", "Duration", "Of each run. Targets are measured over its second half.", is_time=True)
FIT = Study(
    kind="fit",
    command=Command(
        "fit",
        "Find the parameters that give recorded traces or wanted measures.",
        EXAMPLES,
        _add_options,
        _read_options,
    ),
    form=Form(
        "Which parameters fit my data?",
        "Finds the parameters that give a recorded trace or your targets, and moves the sliders there.",
        (BETWEEN, DATA, TRACE, UNITS, TARGETS, LENGTH),
        _read_form,
    ),
    check=_check,
    run=_run,
    chart=_chart,
    finding=lambda dataset: Finding(dataset.attrs["finding"], bool(dataset.attrs["fits"])),
    answer=_answer,
    has_points=False,
)


def fit(
    model: Model | str | os.PathLike[str],
    t_end: float,
    data: Mapping[str, Any],
    between: Mapping[str, tuple[float, float]],
    parameters: Mapping[str, float] | None = None,
    start: StartGiven = None,
    *,
    rescale: bool = False,
    executor: Executor | Any = None,
    progress: Progress = None,
    **options: Any,
) -> xarray.Dataset:
    """Find the values of a few parameters that best give recorded traces, or wanted measures.

    It gives an xarray Dataset with each parameter's `value` and standard `error`, the `fitted` traces beside the
    `data`, and the attribute `finding`. That says if the model does not fit, if parameters cannot be told apart, or
    if one is at its bound, and there is then a warning too.

    Args:
        model: A `Model`, a built-in model's name, or a model file's path.
        t_end: The length of a run. Later samples are left out, and measures are taken over its second half.
        data: A series for a variable's mean or a population number, or a number for a measure, by name. A series is a
            pair of times and values, a pandas Series or a DataArray.
        between: The lowest and the highest value of each parameter to find, by name.
        parameters: The values that differ from the model's. For those to find, they are the first guess.
        start: As in `simulate`.
        rescale: Whether each series also gets an `offset` and a `gain`, for recordings in arbitrary units.
        executor: A `concurrent.futures` executor or a Dask client. By default, threads on all cores.
        progress: True for a bar, or a function that is called with the numbers of runs done and expected. If it
            raises, the work stops.
        options: The other arguments of `simulate`, such as `method` and `changes`.

    Example:
        >>> found = appd.fit("kuramoto", 40, {"R": 0.8}, between={"K": (0.5, 4)})
        >>> round(float(found["value"].sel(parameter="K")), 1)
        1.8
    """
    request = Request({"data": data, "between": between, "rescale": rescale}, t_end)
    dataset = run_study(FIT, checked_plan(model, request, parameters, start, options), request, executor, progress)
    if doubts := dataset.attrs["doubts"]:
        warnings.warn(doubts, stacklevel=2)
    return dataset
