"""The actions that take a run away as a file."""

import math
import re

from appd_core._model.checks import one_of
from appd_core._model.spec import Spec
from appd_core._studies.point import Plan
from appd_core._view.export.recipe import recipe
from appd_core._view.export.table import traces_csv
from appd_core._view.frames.palette import THEMES
from appd_core._view.recording.recording import Recording

from .controls import Controls
from .jobs import Jobs
from .live.history import History
from .wire import Wire


def file_name(spec: Spec, ending: str) -> str:
    return re.sub(r"\W+", "_", spec.name).lower()[:60] + ending


def _table(recording: Recording) -> bytes:
    cells = recording.cells.traces(0, math.inf) if recording.cells else None
    return traces_csv(recording.setup.spec, recording.run.traces(0, math.inf), cells)


def _recipe(recording: Recording) -> bytes:
    setup, end = recording.setup, recording.frontier * recording.step
    arguments = setup.parameters, setup.mixtures, recording.run.spacing, setup.settings, setup.changes
    return recipe(Plan(setup.spec, end, {}, *arguments), **({"cells_beside": setup.cells} if setup.cells else {}))


class Sharing:
    def __init__(self, controls: Controls, wire: Wire, jobs: Jobs) -> None:
        self._controls, self._run, self._wire, self._jobs = controls, controls.run, wire, jobs

    def table(self) -> None:
        name = file_name(self._controls.spec, ".csv")
        self._jobs.add(self._run.ask(_table), lambda data: self._wire.send_file(name, data))

    def recipe(self) -> None:
        name = file_name(self._controls.spec, ".json")
        self._jobs.add(self._run.ask(_recipe), lambda data: self._wire.send_file(name, data))

    def save(self) -> None:
        self._jobs.add(self._run.ask(History.saved), lambda saved: self._make(".nc", "save_run", saved))

    def picture(self, theme: str) -> None:
        one_of("theme", theme, THEMES)
        self._jobs.add(self._run.still(), lambda frame: self._make(".png", "make_picture", ".png", frame, theme))

    def movie(self, suffix: str, theme: str) -> None:
        controls = self._controls
        one_of("kind of movie", suffix, (".mp4", ".gif", ".html"))
        speed = controls.speed if 0 < controls.speed < math.inf else 1.0
        looks = controls.display, self._run.ghost, one_of("theme", theme, THEMES), speed
        self._jobs.add(
            self._run.ask(lambda recording: (recording.setup, recording.frontier * recording.step)),
            lambda run: self._make(suffix, "make_picture", suffix, *run, *looks),
        )

    def cancel(self) -> None:
        self._jobs.cancel()

    def _make(self, ending: str, task: str, *arguments: object) -> None:
        name = file_name(self._controls.spec, ending)
        self._jobs.start("Making the file", lambda data: self._wire.send_file(name, data), "file", task, *arguments)
