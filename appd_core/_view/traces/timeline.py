"""Define the record that declares a trace, its function's input, and the lines that most traces consist of."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..._model.spec import Spec
from ..._run.timing.timetable import Timetable
from ..recording.recording import Recording
from ..scene.display import Display
from ..scene.groups import group_color, group_keys
from ..scene.needs import Need
from ..scene.parts import Layer, Range, Scales

FUTURE_OPACITY = 0.3  # of what lies after the present, in a run that has been rewound
Traces = dict[str, Array]


class Timeline(NamedTuple):
    """A timeline holds a run's records in the range of time that is shown, as `Track.traces` gives them."""

    recording: Recording
    display: Display
    scales: Scales
    times: Range
    past: Traces  # up to the present
    future: Traces  # from the present on, if the run has been rewound
    cells: Traces | None  # of the direct simulation beside the run
    ghost: Traces | None
    ghost_legend: str

    @property
    def spec(self) -> Spec:
        return self.recording.setup.spec

    @property
    def timetable(self) -> Timetable:
        """Return the timetable of the node that is shown."""
        return self.recording.run.stepper.timetable.of_node(self.display.node)


class XAxis(NamedTuple):
    """This is the horizontal axis of a trace that is not drawn over time."""

    label: str
    limits: Range
    log: bool = False  # whether the limits and the layers' places are logarithms


class Drawing(NamedTuple):
    """A drawing is what a trace's function returns: the contents of its plot."""

    title: str
    layers: list[Layer]
    y_range: Range
    log: bool = False  # whether the range and the layers' heights are logarithms
    x_axis: XAxis | None = None  # None for time
    tick_names: tuple[tuple[str, ...], ...] = ((), ())  # as in `Plot`


class TraceChoice(NamedTuple):
    """This record declares a plot of a run's past that the viewer can switch on."""

    name: str  # in links and commands, and the id of its figure on the page
    label: str  # in the Show menu; empty for the population numbers, listed one by one, and for drives
    help: str
    draw: Callable[[Timeline], Drawing]
    needs: tuple[Need, ...] = ()
    image: bool = False  # whether it is an image, on a dark background
    binned: bool = False  # in the first variable's fixed bins
    of_all_nodes: bool = False  # whether it shows a whole network, and not the chosen node
    of_a_moment: bool = False  # whether it shows the present, and nothing of the past
    integer: bool = False  # whether its ticks are whole numbers
    uses_synchrony: bool = False  # which is costly, so the records have it only on demand


def between(traces: Traces, first: float, last: float) -> Traces:
    """Return the records from the first time to the last, both included."""
    slack = 1e-9 * max(abs(last), 1e-9)
    rows = slice(*np.searchsorted(traces["time"], [first - slack, last + slack]))
    return {name: values[rows] for name, values in traces.items()}


def widened(view: Range, values: Array) -> Range:
    """Return the variable's view, extended or moved in round steps until it holds these values."""
    low, high = view
    least, most = values.min(initial=np.inf), values.max(initial=-np.inf)
    if not len(values) or low <= least <= most <= high:
        return view
    quarter = max(high - low, 2.0 ** math.floor(math.log2((most - least) or high - low))) / 4
    bottom, top = (
        low + quarter * math.floor((least - low) / quarter),
        high + quarter * math.ceil((most - high) / quarter),
    )
    return (bottom, max(top, bottom + quarter)) if least > high or most < low else (min(bottom, low), max(top, high))


def unwrapped(values: Array, period: float) -> Array:
    """Return the values with a NaN to break their line wherever a phase wraps round."""
    return np.where(np.abs(np.diff(values, prepend=values[:1])) > period / 2, np.nan, values) if period else values


def lines(timeline: Timeline, values: Callable[[Traces], Array], color: str = "trace") -> list[Layer]:
    """Draw a quantity's lines for the ghost, the run and the cells. `values` takes it from a set of records."""
    cells = f"{timeline.recording.setup.cells:,} cells"
    styles = (
        (timeline.ghost, Layer("ghost", "line", {}, "ghost", 1.5, legend=timeline.ghost_legend)),
        (timeline.future, Layer("future", "line", {}, color, 2, FUTURE_OPACITY)),
        (timeline.past, Layer("run", "line", {}, color, 2)),
        (timeline.cells, Layer("cells", "line", {}, "cells", 2, dashed=True, legend=cells)),
    )
    return [style._replace(data={"x": traces["time"], "y": values(traces)}) for traces, style in styles if traces]


def for_groups(spec: Spec, draw: Callable[[int], list[Layer]], indices: Iterable[int] = ()) -> list[Layer]:
    """Draw the groups with these indices, or else all, each in its own colour. `draw` takes a group's index."""
    indices = list(indices or range(len(spec.groups)))
    layers = [
        each._replace(
            color=each.color if each.name == "ghost" else group_color(spec, index, each.color),
            legend=each.legend if index == indices[0] else "",
        )
        for index in indices
        for each in draw(index)
    ]
    return layers + group_keys(spec, "trace", indices)


def heights(layers: list[Layer]) -> Array:
    """Return every vertical coordinate in these layers, without the NaNs."""
    values = np.concatenate([values for layer in layers for key, values in layer.data.items() if key != "x"])
    return values[~np.isnan(values)]
