"""The record with which a study declares itself, and the records of its input and output."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from .._model.arrays import Array
from .._run.saved import SavedRun
from .._system.progress import Progress, reporting
from .point import Index, Plan

if TYPE_CHECKING:
    from argparse import ArgumentParser, Namespace

    import xarray

Drawn = TypeVar("Drawn", covariant=True)


class Request(NamedTuple):
    """A request holds the arguments that a user gives a study, before they are checked against the model."""

    arguments: dict[str, Any]  # the study's own, by name
    t_end: float = 1.0
    vary: Mapping[str, Iterable[float]] = {}


class Command(NamedTuple):
    """A command describes a study's subcommand of `appd`."""

    name: str
    summary: str
    examples: str
    add_options: Callable[[ArgumentParser], None]  # besides those for the model and the numerical settings
    read: Callable[[Namespace], Request]


class Field(NamedTuple):
    """A field is one text box or menu of a study's form. Studies that share a field share its text."""

    name: str
    label: str = ""
    help: str = ""
    default: str = ""
    is_menu: bool = False  # assets/page/panels/instrument.js lists its choices, unless they are given here
    choices: tuple[tuple[str, str], ...] = ()  # values and labels
    is_series: bool = False  # its text is a recording's times and values, which the user does not type
    is_time: bool = False  # its label ends with the model's unit of time


class Form(NamedTuple):
    """A form describes how the page and links ask for a study."""

    title: str
    help: str
    fields: tuple[Field, ...]  # in the order in which a link gives them
    read: Callable[[Mapping[str, str], float], Request]  # takes the texts by name, and the page's longest duration

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(field.name for field in self.fields)


class Report(NamedTuple):
    """A report holds a study's progress and its results so far."""

    done: int
    total: int  # an estimate, which may change
    dataset: xarray.Dataset | None
    ends: Mapping[Index, SavedRun] = {}  # the final states of the points that are new in this report


Reports = Generator[Report, None, None]


class Finding(NamedTuple):
    """A finding states a study's result in words, and whether the study succeeded."""

    text: str
    succeeded: bool


def stored_finding(dataset: xarray.Dataset) -> Finding:
    """Return the finding in a dataset's attributes, which counts as a success if no run failed."""
    return Finding(dataset.attrs["finding"], bool((dataset["reason"] == "").all()))


class Curve(NamedTuple):
    """A curve is one series of values along the last axis of a study's dataset."""

    y: Array
    color: str = "trace"  # a name in the palette
    legend: str = ""
    row: Index = ()  # its index along the dataset's other axes
    x: Array | None = None  # if it is not that last axis
    style: str = "points"  # which are joined, and open their runs; or else "line" or "dots"


class Guide(NamedTuple):
    """A guide is a dashed line across a chart, at one value of x or of y."""

    axis: str  # "x" or "y"
    value: float
    color: str
    legend: str = ""


class Chart(NamedTuple):
    """A chart describes one plot of an instrument's results, for the page and for HoloViews alike."""

    title: str
    curves: Sequence[Curve]
    guides: Sequence[Guide] = ()
    band: tuple[str, tuple[float, float]] | None = None  # the legend and the ends of a shaded range of x
    y_includes: Sequence[float] = (0,)
    y_label: str = ""  # for HoloViews, if it is not the title
    x_axis: tuple[str, tuple[float, float]] | None = None  # its label and range, if x is not a parameter


class Study(NamedTuple, Generic[Drawn]):
    """A study is a set of runs of one model, with a finding and a chart. catalogue.py lists them all."""

    kind: str  # its name in links and datasets
    command: Command
    form: Form
    check: Callable[..., tuple[Plan, dict[str, Any]]]  # takes a plan and a request's arguments, and returns both
    run: Callable[..., Reports]  # takes the plan, an executor or None, and the checked arguments
    chart: Callable[..., Drawn]  # takes the dataset
    finding: Callable[[xarray.Dataset], Finding] = stored_finding
    has_t_end: bool = True  # False if the study chooses the lengths of its runs
    has_points: bool = True  # that open their runs
    answer: Callable[[xarray.Dataset], dict[str, float]] = lambda dataset: {}  # the values to which sliders then move

    def recipe_entries(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """Return what the study's recipe file has besides its plan."""
        return arguments if self.has_t_end else arguments | {"t_end": None}


def finish(reports: Reports, progress: Progress) -> xarray.Dataset:
    """Run a study to its end, and return its last dataset. An interrupt gets the one so far as its `result`."""
    dataset = None
    try:
        with contextlib.closing(reports), reporting(progress, "points") as report:
            for done, total, dataset, _ in reports:  # noqa: B007
                report(done, total)
    except KeyboardInterrupt as interrupt:
        interrupt.result = dataset  # type: ignore[attr-defined]
        raise
    assert dataset is not None
    return dataset


# These fields are in the forms of several instruments.
PARAMETER = Field("parameter", "Vary", "The parameter that varies. The others keep their present values.", is_menu=True)
MEASURE = Field("measure", "Measure", "It is taken over the second half of each run.", is_menu=True)
DURATION = Field(
    "duration", "Duration", "Of each run. Runs go on until they settle, for up to 64 times as long.", is_time=True
)
