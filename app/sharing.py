"""The actions that take a run away: its link, and its files."""

import math
import re
from typing import Any

from appd_core._model.checks import one_of
from appd_core._model.spec import Spec
from appd_core._view.export.table import traces_csv
from appd_core._view.frames.palette import THEMES
from appd_core._view.recording.recording import Recording

from .errands import Errands
from .link_writing import join_fields, write_fields
from .live.history import History
from .scenario import MOST_FIELDS, Scenario
from .state import lesson_fields
from .steering import Steering
from .wire import Wire

LONGEST_QUERY = 1500  # characters; servers refuse long ones, and never see what follows a #


def file_name(spec: Spec, ending: str) -> str:
    return re.sub(r"\W+", "_", spec.name).lower()[:60] + ending


def _table(recording: Recording) -> bytes:
    cells = recording.cells.traces(0, math.inf) if recording.cells else None
    return traces_csv(recording.setup.spec, recording.run.traces(0, math.inf), cells)


class Sharing:
    def __init__(self, steering: Steering, wire: Wire, errands: Errands) -> None:
        self._controls, self._runner, self._wire, self._errands = steering.controls, steering.runner, wire, errands

    def link(self) -> None:
        def tell(setup: Any) -> None:
            controls, ghost = self._controls, self._runner.ghost
            behind = Scenario(ghost.setup, controls.display, until=ghost.until) if ghost and ghost.until else None
            fields = write_fields(
                Scenario(setup, controls.display, controls.speed, math.inf, controls.equations, behind)
            )
            fields += lesson_fields(controls)
            if len(fields) > MOST_FIELDS:
                raise ValueError(f"a link holds {MOST_FIELDS:,} changes, and this run has had more")
            text = join_fields(fields)
            self._wire.tell(link=("?" if len(text) <= LONGEST_QUERY else "#") + text)

        self._errands.add(self._runner.ask(lambda recording: recording.setup), tell)

    def table(self) -> None:
        name = file_name(self._controls.spec, ".csv")
        self._errands.add(self._runner.ask(_table), lambda data: self._wire.send_file(name, data))

    def save(self) -> None:
        self._errands.add(self._runner.ask(History.saved), lambda saved: self._make(".nc", "save_run", saved))

    def picture(self, theme: str) -> None:
        one_of("theme", theme, THEMES)
        self._errands.add(self._runner.still(), lambda frame: self._make(".png", "make_picture", ".png", frame, theme))

    def movie(self, suffix: str, theme: str) -> None:
        controls = self._controls
        one_of("kind of movie", suffix, (".mp4", ".gif"))
        speed = controls.speed if 0 < controls.speed < math.inf else 1.0
        looks = controls.display, self._runner.ghost, one_of("theme", theme, THEMES), speed
        self._errands.add(
            self._runner.ask(lambda recording: (recording.setup, recording.frontier * recording.step)),
            lambda run: self._make(suffix, "make_picture", suffix, *run, *looks),
        )

    def cancel(self) -> None:
        self._errands.cancel()

    def saved(self) -> None:
        self._wire.forget_file()

    def _make(self, ending: str, task: str, *arguments: object) -> None:
        name = file_name(self._controls.spec, ending)
        self._errands.start("Making the file", lambda data: self._wire.send_file(name, data), "file", task, *arguments)
