"""What the user has chosen in one dashboard, and the choices that begin or pause its run."""

import math
import time
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, NamedTuple

from appd_core._engine.settings import DEFAULT_CELLS
from appd_core._engine.starting import beyond_method
from appd_core._model.runnable import runnable
from appd_core._model.spec import Spec
from appd_core._run.changes import Change
from appd_core._run.saved import SavedRun
from appd_core._view.frames.display import Display, default_display, trace_choices
from appd_core._view.recording.setup import Setup, default_setup

from .jobs import Progress
from .lessons import Lesson
from .live.run import LiveRun
from .models import model_name
from .scenario import Scenario

MOST_UNDONE = 50
ONE_GESTURE = 1.0  # seconds: changes of the same parameters that follow closer than this are undone together


class Earlier(NamedTuple):
    """How things stood before an action. The run's thread answers with its setup and its time."""

    run: Future[tuple[Setup, float]]
    looks: dict[str, Any]


@dataclass
class Controls:
    run: LiveRun
    setup: Setup  # what a restart would run: the parameters as they stand, and no changes
    display: Display
    on_change: str = "perturb"  # or "restart"
    playing: bool = True
    speed: float = 1.0
    until: float = math.inf
    cell_count: int = DEFAULT_CELLS  # for the cells beside the run, when they are on
    equations: bool = False
    own_model: Spec | None = None  # the last one that was the user's, which stays in the menu
    editor_open: bool = False
    study: str = ""  # that stands in place of the plots: "sweep", or an instrument's kind
    sliders: tuple[str, ...] | None = None  # of a bare page
    lesson: tuple[str, Lesson] | None = None  # with its name
    lesson_step: int = 0
    problem: str = ""  # what went wrong last, as plain text
    compiled_share: float | None = None  # while the run waits for its kernels
    progress: Progress | None = None  # of the dashboard's child process
    seen: tuple[Setup, tuple[Setup, float] | None] | None = None  # the run with its changes, and its ghost, if known
    earlier: tuple[Earlier, ...] = ()
    gesture: tuple[object, float] = (None, 0.0)  # what was last changed, and when

    @property
    def spec(self) -> Spec:
        return self.setup.spec

    def remember(self, subject: object = None) -> None:
        """Before an action that can be undone."""
        (last, then), self.gesture = self.gesture, (subject, time.monotonic())
        if subject is None or subject != last or time.monotonic() - then > ONE_GESTURE:
            run = self.run.ask(lambda history: (history.setup, history.goal * history.step))
            looks = {name: getattr(self, name) for name in ("setup", "display", "until", "lesson", "lesson_step")}
            self.earlier = (*self.earlier[1 - MOST_UNDONE :], Earlier(run, looks))

    def go_back(self, looks: dict[str, Any], setup: Setup, moment: float) -> None:
        """A view that was chosen since stays, unless the model differs."""
        if setup.spec == self.spec and looks["lesson"] is self.lesson is None:
            looks = looks | {"display": self.display}
        vars(self).update(looks, gesture=(None, 0.0))
        self.begin(setup, self.until, moment)
        self.setup = looks["setup"]

    def begin(self, setup: Setup, until: float = math.inf, at: SavedRun | float = 0.0) -> None:
        self.setup, self.problem, self.until, self.seen = setup._replace(changes=()), "", until, None
        if not model_name(setup.spec):
            self.own_model = setup.spec
        self.run.restart(setup, self.display, until, at)

    def restart(self, setup: Setup) -> None:
        self.remember()
        self.begin(setup)

    def set_parameters(self, changed: dict[str, float]) -> None:
        setup = self.setup._replace(parameters=runnable(self.spec, self.setup.parameters | changed))
        self.remember(tuple(changed))
        if self.on_change == "restart":
            self.begin(setup)
        else:
            self.setup, self.problem = setup, ""
            self.run.change(Change(0, changed))

    def play(self, playing: bool) -> None:
        self.playing, self.problem = playing, "" if playing else self.problem
        self.run.play(playing)

    def switch(self, setup: Setup, at: SavedRun | float = 0.0) -> None:
        """To a run that may be of another model. The user's own choice of layers and traces stays."""
        self.remember()
        if setup.spec != self.spec:
            usual = default_display(self.spec)
            chosen = {name: getattr(self.display, name) for name in ("layers", "traces", "log")}
            kept = {name: value for name, value in chosen.items() if value != getattr(usual, name)}
            if set(self.display.traces) - set(trace_choices(setup.spec)):
                kept.pop("traces", None)
            self.display, self.lesson = default_display(setup.spec)._replace(**kept), None
        if not self.study:  # a point of a lesson's instrument belongs to the lesson
            self.lesson = None
        self.begin(setup, at=at)

    def switch_model(self, spec: Spec) -> None:
        method = "tuned" if beyond_method(spec, self.setup.method) else self.setup.method
        self.switch(default_setup(spec, method)._replace(cells=self.setup.cells))

    def load(self, scenario: Scenario) -> None:
        setup, ghost = scenario.setup, scenario.ghost
        self.display, self.equations, self.study, self.sliders = (
            scenario.display,
            scenario.equations,
            "",
            scenario.sliders,
        )
        self.cell_count = setup.cells or self.cell_count
        self.speed = self.run.speed = scenario.speed
        self.begin(setup, scenario.until, scenario.moment)
        self.run.set_ghost(ghost.setup if ghost else None, ghost.until if ghost else 0)
        self.play(scenario.playing)
