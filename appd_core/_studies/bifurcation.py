"""Trace a bifurcation diagram by continuation in one parameter, and find its transition and any hysteresis."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.arrays import Array
from .._model.model import Model
from .._run.start import StartGiven
from .._system.progress import Progress
from .measures import MEASURE_HELP, measure_key, usual_measure
from .plans import checked_plan, run_study
from .point import Index, Job, Outcome, Plan
from .settling import FLAT, LONGEST, Series, Tolerance, doubts, nudge, run_once_more, tolerance_of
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
    Report,
    Reports,
    Request,
    Study,
)
from .values import assignments, parse_duration, parse_vary

if TYPE_CHECKING:
    from argparse import ArgumentParser, Namespace

    import xarray

ONSET = 0.1  # the measure has left zero when it exceeds this share of its largest value
STEEPER = 2  # times the least slope, for that to be a transition
ABRUPT = 3  # times the median change and the median slope, for a transition away from zero
APART = 0.15  # two branches differ when their gap exceeds this share of the measure's range
PATIENCE = 4  # an unstable state can take this many times longer to leave than a stable one takes to reach
UP, DOWN = range(2)
Span = tuple[float, float]


def transition(values: Array, measured: Array, flat: float) -> Span | None:
    """Return the two values between which the measure leaves its plateau near zero, or else changes abruptly.

    There are none if its range is within `flat`, or if it follows the parameter at a steady slope.
    """
    known = np.isfinite(measured)
    values, measured = values[known], measured[known]
    if len(values) < 2 or np.ptp(measured) <= flat:
        return None
    away, steps = np.abs(measured) > ONSET * np.abs(measured).max(), np.abs(np.diff(measured))
    slopes = steps / np.maximum(np.diff(values), np.finfo(float).tiny)
    if away.all() or measured[away].min() < 0 < measured[away].max():
        place = int(steps.argmax())
        abrupt = all(each[place] > ABRUPT * np.median(each) for each in (steps, slopes))
    else:
        place = int((steps * (away[1:] != away[:-1])).argmax())
        abrupt = len(slopes) == 1 or slopes[place] > STEEPER * slopes.min()
    return (float(values[place]), float(values[place + 1])) if abrupt else None


class Diagram:
    """A diagram holds the runs so far at each point, whose index is its direction and its place among the values."""

    def __init__(self, plan: Plan, key: str, executor: Executor | None) -> None:
        self._plan, self._key, self._executor = plan, key, executor
        ((self.name, given),) = plan.vary.items()
        self.values = np.sort(given)
        self.points: dict[Index, Series] = {}
        # A run at each end of the range shows the measure's size, by which the first points are judged.
        self._pilots = [Series(key, Job({self.name: float(value)})) for value in self.values[[0, -1]]]
        run_once_more(plan, self._pilots, executor)

    @property
    def measured(self) -> Array:
        measured = np.full((2, len(self.values)), np.nan)
        for index, series in self.points.items():
            measured[index] = series.value
        return measured

    @property
    def _branches(self) -> Array:
        """Return the measures, with 0 as the frequency of a population that has no rhythm."""
        measured = self.measured
        for index, series in self.points.items():
            if self._key == "frequency" and not series.last.reason:
                measured[index] = np.nan_to_num(series.value)
        return measured

    @property
    def settled(self) -> Array:
        settled, tolerance = np.zeros((2, len(self.values)), bool), self._tolerance
        for index, series in self.points.items():
            settled[index] = series.has_settled(tolerance)
        return settled

    @property
    def _tolerance(self) -> Tolerance:
        return tolerance_of(self._plan, self._pilots, list(self.points.values()))

    def add(self, index: Index) -> None:
        """Carry the population on to this point, and run it until it has settled."""
        job, length = Job({self.name: float(self.values[index[1]])}), 1.0
        if self.points and (before := [*self.points.values()][-1]).last.end:
            resting = next((each.last for each in reversed(self.points.values()) if not each.last.reason), before.last)
            job = job._replace(changes=nudge(self._plan, resting, len(self.points)), before=before.last.end)
            length = max(min(before.spent, LONGEST) / 8, 1)  # a population that was slow there is slow here too
        self.points[index] = series = Series(self._key, job)
        run_once_more(self._plan, [series], self._executor, length)
        self._run_on(series)

    def confirm(self, index: Index, least: float = 0) -> None:
        """Run a point on for a long time, and `least` durations in all, in case its state only seemed to last."""
        self._run_on(self.points[index], max(least, LONGEST / 2))

    def _run_on(self, series: Series, least: float = 0) -> None:
        while series.can_go_on(max(least, LONGEST)) and (
            series.spent < least or not series.has_settled(self._tolerance)
        ):
            run_once_more(self._plan, [series], self._executor)

    def _resolution(self) -> float:
        """Return the largest difference in the measure that noise, or what is left of its settling, could explain."""
        tolerance = self._tolerance
        changes = np.diff([each.measured[-2:] for each in self.points.values() if each.has_settled(tolerance)])
        return max(3 * float(np.nanmax(np.abs(changes), initial=0)), tolerance.drift)

    def transition(self, direction: int) -> Span | None:
        measured = self._branches
        size = 1.0 if self._key == "synchrony" else float(np.nanmax(np.abs(measured), initial=0))
        return transition(self.values, measured[direction], max(FLAT * size, self._resolution()))

    def apart(self) -> list[int]:
        """Return the places at which the upward and the downward branch have both settled, and differ."""
        measured = self._branches
        span = float(np.nanmax(measured, initial=-np.inf) - np.nanmin(measured, initial=np.inf))
        differ = np.abs(measured[UP] - measured[DOWN]) > max(APART * span, 2 * self._resolution())
        return np.flatnonzero(differ & self.settled.all(axis=0)).tolist()

    def hysteresis(self) -> Span | None:
        """Return the first and last values at which the branches stay apart.

        Each branch is least stable at the last such value that it reached, so it is confirmed there.
        """
        confirmed: set[Index] = set()
        needed = {index: min(series.spent, LONGEST) for index, series in self.points.items()}
        while (places := self.apart()) and (edges := {(UP, places[-1]), (DOWN, places[0])} - confirmed):
            direction, place = min(edges)
            self.confirm((direction, place), PATIENCE * needed[1 - direction, place])
            confirmed.add((direction, place))
        return (float(self.values[places[0]]), float(self.values[places[-1]])) if places else None


def _finding(label: str, spans: Sequence[Span | None], apart: Span | None) -> str:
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
    return text


def _run(plan: Plan, executor: Executor | None, measure: str) -> Reports:
    """Step through the parameter's values upward and then downward, each run starting where the last one ended."""
    from .dataset import axis_name, instrument_dataset  # xarray is slow to import

    places = range(len(*plan.vary.values()))
    order = [(UP, place) for place in places] + [(DOWN, place) for place in reversed(places)]
    yield Report(0, len(order), None)
    diagram, pending = Diagram(plan, measure, executor), Series(measure, Job({}))
    found: dict[str, Any] = {}
    told: dict[Index, Outcome] = {}  # the outcomes whose ends have been reported
    for done, index in enumerate(order, 1):
        diagram.add(index)
        if index == (UP, places[-1]) and not diagram.transition(UP):
            diagram.confirm(index)  # the way down would begin from a state that may be unstable, and miss it too
        if done == len(order):
            apart = diagram.hysteresis()
            up, down = diagram.transition(UP), diagram.transition(DOWN)
            label, unsettled = plan.spec.parameters[diagram.name].label, int((~diagram.settled).sum())
            found = {"finding": _finding(label, (up, down), apart) + doubts(diagram.points.values(), unsettled)}
            found |= {"transition_up": up or (), "transition_down": down or (), "hysteresis": apart or ()}
        measured, settled = diagram.measured, diagram.settled
        rows = [
            (diagram.points.get(at, pending).last, {"measured": measured[at], "settled": settled[at]})
            for at in np.ndindex(measured.shape)
        ]
        axes = {"direction": ["up", "down"], axis_name(diagram.name): diagram.values}
        dataset = instrument_dataset(plan, "bifurcation", axes, rows, measure=measure, **found)
        news = {at: each.last for at, each in diagram.points.items() if each.last is not told.get(at)}
        told |= news
        yield Report(
            done, len(order), dataset, {at: each.end for at, each in news.items() if each.end and not each.reason}
        )


def _check(plan: Plan, measure: str | None) -> tuple[Plan, dict[str, Any]]:
    ((name, values),) = plan.vary.items()
    if len(values) < 2:
        raise ValueError(f"`{name}` needs at least two values")
    return plan, {"measure": usual_measure(plan.spec) if measure is None else measure_key(plan.spec, measure)}


def _span(found: Mapping[Any, Any], key: str) -> tuple[float, float] | None:
    """Return a pair among the attributes, which is an array if the diagram was read from a file."""
    ends = found.get(key, ())
    return (float(ends[0]), float(ends[1])) if np.size(ends) == 2 else None


def _chart(dataset: xarray.Dataset) -> list[Chart]:
    found, measured = dataset.attrs, dataset["measured"]
    ways = [("trace", "Going up"), ("cells", "Going down")]
    curves = [Curve(measured.values[n], color, legend, (n,)) for n, (color, legend) in enumerate(ways)]
    up, down, apart = (_span(found, key) for key in ("transition_up", "transition_down", "hysteresis"))
    marks = [(up, "trace", "Transition up"), (down, "cells", "Transition down")]
    if up == down:
        marks = [(up, "ink", "Transition")]
    guides = [Guide("x", sum(span) / 2, color, legend) for span, color, legend in marks if span]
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
        t_end: The length of a run. At each value it runs on until the measure has settled, up to 64 times as long.
        parameter: The name of the one to vary.
        values: Its values.
        measure: One of a sweep's, or a population number for its average. By default the synchrony, if cells can cycle.
        parameters: The values that differ from the model's, by name.
        start: As in `simulate`.
        executor: A `concurrent.futures` executor or a Dask client. By default, threads on all cores.
        progress: True for a bar, or a function that is called with the numbers of points done and expected. If it
            raises, the work stops.
        options: The other arguments of `simulate`, such as `method` and `tolerance`.

    Example:
        >>> diagram = appd.bifurcation("kuramoto", 40, "K", [0.4, 0.8, 1.2, 1.6])
        >>> diagram.transition_up
        (0.8, 1.2)
    """
    request = Request({"measure": measure}, t_end, {parameter: values})
    return run_study(BIFURCATION, checked_plan(model, request, parameters, start, options), request, executor, progress)
