"""Put a run's plots together into a frame."""

from collections.abc import Collection, Mapping
from typing import TypeVar

import numpy as np

from ..._model.analysis.axes import first_axis, plane_axes
from ..._run.timing.changes import TimedChange
from ..layers.catalogue import LAYERS, SAMPLE
from ..layers.choice import LayerChoice, Moment
from ..layers.circle import circle_plot
from ..layers.painting import painted
from ..layers.plane import plane_plot
from ..layers.profile import profile_plot
from ..recording.ghost import Ghost
from ..recording.recording import Recording
from ..recording.setup import Setup
from ..recording.track import at_node
from ..scene.display import NUMBER, Display
from ..scene.groups import GroupState
from ..scene.labels import ghost_text, marks
from ..scene.needs import why_unavailable
from ..scene.parts import Frame, Layer, Plot, Range, Scales
from ..traces.catalogue import TRACES
from ..traces.drives import driven_names
from ..traces.plots import trace_plots
from ..traces.timeline import Timeline, TraceChoice, Traces, between
from .following import ViewFollower

Choice = TypeVar("Choice", LayerChoice, TraceChoice)

MOST_SENT = 3000  # particles or cells; an image of more is smaller than they are
LEEWAY = 0.8  # the share of that under which an image gives way again, so that the two do not alternate
TRAIL = 1 / 30  # of the time that the traces show
BUTTONS = tuple(name for name, each in LAYERS.items() if each.button)


def _chosen(declared: Mapping[str, Choice], names: Collection[str], setup: Setup) -> list[Choice]:
    """Return the layers or traces with these names that suit the run, in the order of their declarations."""
    wanted = (each for name, each in declared.items() if name in names)
    return [each for each in wanted if not why_unavailable(each.needs, setup.spec, setup.method)]


def _cell_traces(recording: Recording, times: Range, with_synchrony: bool, node: int) -> Traces | None:
    cells, past = recording.cells, (times[0], recording.time)
    return between(at_node(recording.setup.spec, cells.traces(*past, with_synchrony), node), *past) if cells else None


class Composer:
    """A composer makes a run's successive frames, and keeps their scales and views steady.

    `for_browser` leaves the particles of a plane for the browser to paint, unless there are very many.
    """

    def __init__(self, for_browser: bool = False) -> None:
        self._for_browser, self._has_image = for_browser, False
        self._scales = Scales()
        self._follower = ViewFollower()
        self._followed: Display | None = None  # that of the last frame
        self._marked: tuple[TimedChange, ...] = ()
        self._marks: list[tuple[float, str]] = []
        self._is_driven = False

    def frame(self, recording: Recording, display: Display, ghost: Ghost | None, ahead: float = 0.0) -> Frame:
        """Return the present frame. For smooth slow motion, particles are drawn a share of a step `ahead`."""
        setup, now = recording.setup, recording.time
        times = self._scales.time_range(now, display.span)
        with_synchrony = any(TRACES[name].uses_synchrony for name in display.traces if name in TRACES)
        traces = at_node(setup.spec, recording.run.traces(*times, with_synchrony), display.node)
        display = self._followed = self._follower.display(setup.spec, display, traces, now)
        timeline = Timeline(
            recording,
            display,
            self._scales,
            times,
            past=between(traces, times[0], now),
            future=between(traces, now, times[1]),
            cells=_cell_traces(recording, times, with_synchrony, display.node),
            ghost=at_node(setup.spec, between(ghost.traces, *times), display.node) if ghost else None,
            ghost_legend=ghost_text(ghost, setup, recording.parameters) if ghost else "",
        )
        if setup.changes is not self._marked:
            self._marked, self._marks = setup.changes, marks(setup.spec, setup.changes)
            self._is_driven = bool(driven_names(setup.changes))
        trace_names = {"numbers" if name.startswith(NUMBER) else name for name in display.traces}
        trace_names |= {"drives"} if self._is_driven else set()
        plots = trace_plots(timeline, _chosen(TRACES, trace_names, setup), self._marks)
        return Frame(setup, recording.parameters, now, times, [self._main_plot(recording, display, ahead), *plots])

    def moved_on(self, last: Frame, recording: Recording, ahead: float = 0.0) -> Frame:
        """Return the last frame with the present population, which spares the work on its traces."""
        assert self._followed
        return last._replace(plots=[self._main_plot(recording, self._followed, ahead), *last.plots[1:]])

    def painted_frame(self, recording: Recording, display: Display, ghost: Ghost | None) -> Frame:
        """Return the present frame with nothing left for a browser to paint."""
        frame = self.frame(recording, display, ghost)
        return frame._replace(plots=[painted(each, self._scales, frame.time) for each in frame.plots])

    def _main_plot(self, recording: Recording, display: Display, ahead: float) -> Plot:
        setup, now, stepper = recording.setup, recording.time, recording.run.stepper
        spec, cells, node = setup.spec, recording.cells, display.node
        beside = cells.population(node=node) if cells else [None] * len(spec.groups)
        groups = list(map(GroupState, spec.groups, recording.run.population(ahead, node), beside))
        if SAMPLE in display.layers:
            trails = recording.trails(TRAIL * display.span, ahead, node)
            groups = [each._replace(trails=own) for each, own in zip(groups, trails, strict=True)]
        timetable = stepper.timetable.of_node(node)
        steady = (
            recording.parameters
            if timetable is stepper.timetable
            else timetable.parameters_at(recording.number, pulses=False)
        )
        pulsed = spec.at_node(timetable.parameters_at(stepper.driver.position), node)
        inputs = spec.groups[0].inputs(now, stepper.driver.numbers[node], pulsed)
        moment = Moment(setup, groups, spec.at_node(steady, node), pulsed, inputs)
        draw = plane_plot if len(plane_axes(spec)) > 1 else circle_plot if first_axis(spec).period else profile_plot
        plot = draw(moment, display, self._scales, _chosen(LAYERS, (*display.layers, *BUTTONS), setup))
        if spec.network:
            key = Layer(
                "node",
                "line",
                {"x": np.empty(0), "y": np.empty(0)},
                "plane",
                legend=f"Node {spec.network.labels[node]}",
            )
            plot = plot._replace(layers=[key, *plot.layers])
        count = sum(len(each.data["x"]) for each in plot.layers if each.kind == "gaussians")
        self._has_image = count > MOST_SENT * (LEEWAY if self._has_image else 1)
        return painted(plot, self._scales, now, display.pixels) if self._has_image or not self._for_browser else plot
