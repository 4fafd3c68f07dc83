"""What the user has chosen in one dashboard, and the choices that begin or pause its run."""

import math
from dataclasses import dataclass

from appd_core._engine.settings import DEFAULT_CELLS
from appd_core._engine.starting import beyond_method
from appd_core._model.spec import Spec
from appd_core._run.saved import SavedRun
from appd_core._view.frames.display import Display, default_display, trace_choices
from appd_core._view.recording.setup import Setup, default_setup

from .jobs import Progress
from .lessons import Lesson
from .live.run import LiveRun
from .models import model_name
from .scenario import Scenario


@dataclass
class Controls:
    run: LiveRun
    setup: Setup  # what a restart would run: the parameters as they stand, and no changes
    display: Display
    on_change: str = "perturb"  # or "restart"
    playing: bool = True
    speed: float = 1.0
    cell_count: int = DEFAULT_CELLS  # for the cells beside the run, when they are on
    equations: bool = False
    own_model: Spec | None = None  # the last one that was the user's, which stays in the menu
    editor_open: bool = False
    sweep_open: bool = False
    lesson: tuple[str, Lesson] | None = None  # with its name
    lesson_step: int = 0
    problem: str = ""  # what went wrong last, as plain text
    compiling: bool = False
    progress: Progress | None = None  # of the dashboard's child process

    @property
    def spec(self) -> Spec:
        return self.setup.spec

    def restart(self, setup: Setup, until: float = math.inf, saved: SavedRun | None = None) -> None:
        self.setup, self.problem = setup._replace(changes=()), ""
        if not model_name(setup.spec):
            self.own_model = setup.spec
        self.run.restart(setup, self.display, until, saved)

    def play(self, playing: bool) -> None:
        self.playing, self.problem = playing, "" if playing else self.problem
        self.run.play(playing)

    def switch(self, setup: Setup, saved: SavedRun | None = None) -> None:
        """To a run that may be of another model. The user's own choice of layers and traces stays."""
        if setup.spec != self.spec:
            usual = default_display(self.spec)
            chosen = {name: getattr(self.display, name) for name in ("layers", "traces", "log")}
            kept = {name: value for name, value in chosen.items() if value != getattr(usual, name)}
            if set(self.display.traces) - set(trace_choices(setup.spec)):
                kept.pop("traces", None)
            self.display = default_display(setup.spec)._replace(**kept)
        self.lesson = None
        self.restart(setup, saved=saved)

    def switch_model(self, spec: Spec) -> None:
        method = "tuned" if beyond_method(spec, self.setup.method) else self.setup.method
        self.switch(default_setup(spec, method)._replace(cells=self.setup.cells))

    def load(self, scenario: Scenario) -> None:
        setup, ghost = scenario.setup, scenario.ghost
        self.display, self.equations, self.sweep_open = scenario.display, scenario.equations, False
        self.cell_count = setup.cells or self.cell_count
        self.speed = self.run.speed = scenario.speed
        self.restart(setup, scenario.until)
        self.run.set_ghost(ghost.setup if ghost else None, ghost.until if ghost else 0)
        self.play(True)
