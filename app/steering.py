"""Begin and pause runs, and keep the controls in step."""

import math

from appd_core._run.saved import SavedRun
from appd_core._view.frames.display import default_display
from appd_core._view.recording.setup import Setup

from .controls import Controls
from .live.runner import Runner
from .models import model_name
from .scenario import Scenario


class Steering:
    def __init__(self, controls: Controls, runner: Runner) -> None:
        self.controls, self.runner = controls, runner

    def restart(self, setup: Setup, until: float = math.inf, saved: SavedRun | None = None) -> None:
        self.controls.param.update(setup=setup._replace(changes=()), problem="")
        if not model_name(setup.spec):
            self.controls.own_model = setup.spec
        self.runner.restart(setup, self.controls.display, until, saved)

    def play(self, playing: bool) -> None:
        self.controls.param.update(playing=playing, problem="" if playing else self.controls.problem)
        self.runner.play(playing)

    def switch(self, setup: Setup, saved: SavedRun | None = None) -> None:
        """To a run that may be of another model. The user's own choice of layers and traces stays."""
        controls, usual = self.controls, default_display(self.controls.spec)
        if setup.spec != controls.spec:
            chosen = {name: getattr(controls.display, name) for name in ("layers", "traces", "log")}
            kept = {name: value for name, value in chosen.items() if value != getattr(usual, name)}
            controls.display = default_display(setup.spec)._replace(**kept)
        controls.lesson = None
        self.restart(setup, saved=saved)

    def enact(self, scenario: Scenario) -> None:
        controls, runner, setup, ghost = self.controls, self.runner, scenario.setup, scenario.ghost
        controls.param.update(display=scenario.display, speed=scenario.speed, equations=scenario.equations)
        controls.param.update(cell_count=setup.cells or controls.cell_count, sweep_open=False)
        runner.speed = scenario.speed
        self.restart(setup, scenario.until)
        runner.set_ghost(ghost.setup if ghost else None, ghost.until if ghost else 0)
        self.play(True)
