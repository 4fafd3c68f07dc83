"""Put a run's plots together into a frame."""

from ..._model.analysis.axes import first_axis, plane_axes
from ..._run.changes import TimedChange
from ..layers.circle import circle_plot
from ..layers.plane import plane_plot
from ..layers.profile import profile_plot
from ..recording.ghost import Ghost
from ..recording.recording import Recording
from ..scene.display import Display
from ..scene.groups import Shown
from ..scene.labels import ghost_text, marks
from ..scene.parts import Frame, Scales
from ..traces.plots import Companion, between, trace_plots
from .following import Following


class Composer:
    def __init__(self) -> None:
        self._scales = Scales()
        self._following = Following()
        self._marked: tuple[TimedChange, ...] = ()
        self._marks: list[tuple[float, str]] = []

    def frame(self, recording: Recording, display: Display, ghost: Ghost | None, ahead: float = 0.0) -> Frame:
        """The particles are drawn `ahead` by this share of a step, so that slow motion is smooth."""
        setup, now, stepper = recording.setup, recording.time, recording.run.stepper
        spec, parameters = setup.spec, recording.parameters
        if setup.changes is not self._marked:
            self._marked, self._marks = setup.changes, marks(spec, setup.changes)
        times = self._scales.time_range(now, display.span)
        with_synchrony = "synchrony" in display.traces
        traces = recording.run.traces(*times, with_synchrony)
        display = self._following.display(spec, display, traces, now)
        beside = recording.cells.population() if recording.cells else [None] * len(spec.groups)
        groups = list(map(Shown, spec.groups, recording.run.population(ahead), beside))
        companions = []
        if recording.cells:
            cells = between(recording.cells.traces(times[0], now, with_synchrony), times[0], now)
            companions.append(Companion("cells", f"{setup.cells:,} cells", cells))
        if ghost:
            companions.append(Companion("ghost", ghost_text(ghost, setup, parameters), between(ghost.traces, *times)))
        inputs = spec.inputs(now, stepper.driver.numbers, stepper.parameters)
        main_plot = (
            plane_plot if len(plane_axes(spec)) > 1 else circle_plot if first_axis(spec).period else profile_plot
        )
        plots = [
            main_plot(recording, groups, inputs, display, self._scales),
            *trace_plots(recording, traces, companions, self._marks, times, display, self._scales),
        ]
        return Frame(setup, parameters, now, times, plots)
