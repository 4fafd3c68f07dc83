"""Put a run's plots together into a frame."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from ..._model.analysis.axes import first_axis, plane_axes
from ..._run.changes import TimedChange
from ..layers.catalogue import LAYERS
from ..layers.choice import LayerChoice, Moment
from ..layers.circle import circle_plot
from ..layers.painting import painted
from ..layers.plane import plane_plot
from ..layers.profile import profile_plot
from ..recording.ghost import Ghost
from ..recording.recording import Recording
from ..recording.setup import Setup
from ..scene.display import NUMBER, Display
from ..scene.groups import GroupState
from ..scene.labels import ghost_text, marks
from ..scene.needs import why_unavailable
from ..scene.parts import Frame, Plot, Scales
from ..traces.catalogue import TRACES
from ..traces.plots import trace_plots
from ..traces.timeline import Timeline, TraceChoice, between
from .following import ViewFollower

Choice = TypeVar("Choice", LayerChoice, TraceChoice)

MOST_SENT = 3000  # particles or cells; an image of more is smaller than they are
LEEWAY = 0.8  # the share of that under which an image gives way again, so that the two do not alternate
BUTTONS = tuple(name for name, each in LAYERS.items() if each.button)


def _chosen(declared: Mapping[str, Choice], names: Collection[str], setup: Setup) -> list[Choice]:
    """Return the layers or traces with these names that suit the run, in the order of their declarations."""
    wanted = (each for name, each in declared.items() if name in names)
    return [each for each in wanted if not why_unavailable(each.needs, setup.spec, setup.method)]


class Composer:
    """A composer makes a run's successive frames, and keeps their scales and views steady.

    `for_browser` leaves the particles of a plane for the browser to paint, unless there are very many.
    """

    def __init__(self, for_browser: bool = False) -> None:
        self._for_browser, self._has_image = for_browser, False
        self._scales = Scales()
        self._follower = ViewFollower()
        self._marked: tuple[TimedChange, ...] = ()
        self._marks: list[tuple[float, str]] = []

    def frame(self, recording: Recording, display: Display, ghost: Ghost | None, ahead: float = 0.0) -> Frame:
        """Return the present frame. For smooth slow motion, particles are drawn a share of a step `ahead`."""
        setup, now, stepper = recording.setup, recording.time, recording.run.stepper
        spec, parameters, cells = setup.spec, recording.parameters, recording.cells
        if setup.changes is not self._marked:
            self._marked, self._marks = setup.changes, marks(spec, setup.changes)
        times = self._scales.time_range(now, display.span)
        with_synchrony = any(TRACES[name].uses_synchrony for name in display.traces if name in TRACES)
        traces = recording.run.traces(*times, with_synchrony)
        display = self._follower.display(spec, display, traces, now)
        beside = cells.population() if cells else [None] * len(spec.groups)
        groups = list(map(GroupState, spec.groups, recording.run.population(ahead), beside))
        timeline = Timeline(
            recording,
            display,
            self._scales,
            times,
            past=between(traces, times[0], now),
            future=between(traces, now, times[1]),
            cells=between(cells.traces(times[0], now, with_synchrony), times[0], now) if cells else None,
            ghost=between(ghost.traces, *times) if ghost else None,
            ghost_legend=ghost_text(ghost, setup, parameters) if ghost else "",
        )
        trace_names = {"numbers" if name.startswith(NUMBER) else name for name in display.traces}
        inputs = spec.inputs(now, stepper.driver.numbers, stepper.parameters)
        moment = Moment(setup, groups, parameters, stepper.parameters, inputs)
        main_plot = (
            plane_plot if len(plane_axes(spec)) > 1 else circle_plot if first_axis(spec).period else profile_plot
        )
        main = main_plot(moment, display, self._scales, _chosen(LAYERS, (*display.layers, *BUTTONS), setup))
        plots = [
            painted(main, self._scales, now, display.pixels) if self._paints(main) else main,
            *trace_plots(timeline, _chosen(TRACES, trace_names, setup), self._marks),
        ]
        return Frame(setup, parameters, now, times, plots)

    def painted_frame(self, recording: Recording, display: Display, ghost: Ghost | None) -> Frame:
        """Return the present frame with nothing left for a browser to paint."""
        frame = self.frame(recording, display, ghost)
        return frame._replace(plots=[painted(each, self._scales, frame.time) for each in frame.plots])

    def _paints(self, plot: Plot) -> bool:
        count = sum(len(each.data["x"]) for each in plot.layers if each.kind == "gaussians")
        self._has_image = count > MOST_SENT * (LEEWAY if self._has_image else 1)
        return self._has_image or not self._for_browser
