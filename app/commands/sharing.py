"""Carry out the commands that export a run as a file."""

import math
import re

from appd_core._model.checks import one_of
from appd_core._model.spec import Spec
from appd_core._run.result import PICTURES
from appd_core._studies.point import Plan
from appd_core._view.export.recipe import recipe
from appd_core._view.export.table import traces_csv
from appd_core._view.recording.track import KEPT_RECORDS
from appd_core._view.scene.palette import THEMES

from ..command import command
from ..jobs import Jobs
from ..live.history import History
from ..state.controls import Controls, Notice
from ..transport.wire import Wire


def file_name(spec: Spec, ending: str) -> str:
    return re.sub(r"\W+", "_", spec.name).lower()[:60] + ending


def _end(history: History) -> float:
    """Return the time up to which the exports of a whole run go."""
    if history.catching_up:
        raise ValueError("the run is still catching up; try again when it has")
    return history.frontier * history.step


def _table(history: History) -> tuple[bytes, float, float]:
    """Return the traces that are kept as CSV, with their first and last time."""
    end = _end(history)
    traces, cells = history.run.traces(0, end), history.cells.traces(0, end) if history.cells else None
    return traces_csv(history.setup.spec, traces, cells), float(traces["time"][0]), float(traces["time"][-1])


def _recipe(history: History) -> bytes:
    setup, end = history.setup, _end(history)
    arguments = setup.parameters, setup.mixtures, history.run.spacing, setup.settings, setup.changes
    return recipe(Plan(setup.spec, end, {}, *arguments), **({"cells_beside": setup.cells} if setup.cells else {}))


class Sharing:
    def __init__(self, controls: Controls, wire: Wire, jobs: Jobs) -> None:
        self._controls, self._run, self._wire, self._jobs = controls, controls.run, wire, jobs

    @command
    def table(self) -> None:
        """Send the traces as CSV. If the run's beginning is no longer kept, the file's name says so."""
        spec = self._controls.spec

        def send(table: tuple[bytes, float, float]) -> None:
            data, first, last = table
            self._wire.send_file(file_name(spec, f"_from_{first:.10g}.csv" if first else ".csv"), data)
            if first:
                self._controls.notice = Notice(
                    f"The table goes from t = {first:.10g} to {last:.10g}, since the page keeps only the last "
                    f"{KEPT_RECORDS:,} records. The recipe has all that is needed to compute the whole run.",
                    "note",
                )

        self._jobs.add(self._run.ask(_table), send)

    @command
    def recipe(self) -> None:
        name = file_name(self._controls.spec, ".json")
        self._jobs.add(self._run.ask(_recipe), lambda data: self._wire.send_file(name, data))

    @command
    def save(self) -> None:
        self._jobs.add(self._run.ask(History.saved), lambda saved: self._make(".nc", "save_run", saved))

    @command
    def picture(self, theme: str, suffix: str = ".png") -> None:
        one_of("theme", theme, THEMES)
        one_of("kind of picture", suffix, PICTURES)
        self._jobs.add(self._run.full_frame(), lambda frame: self._make(suffix, "make_picture", suffix, frame, theme))

    @command
    def movie(self, suffix: str, theme: str) -> None:
        scenario = self._controls.scenario
        one_of("kind of movie", suffix, (".mp4", ".gif", ".html"))
        speed = scenario.speed if scenario.speed < math.inf else 1.0
        looks = scenario.display, self._run.ghost, one_of("theme", theme, THEMES), speed
        self._jobs.add(
            self._run.ask(lambda history: (history.setup, _end(history))),
            lambda run: self._make(suffix, "make_picture", suffix, *run, *looks),
        )

    @command
    def cancel(self) -> None:
        self._jobs.cancel()

    def _make(self, ending: str, task: str, *arguments: object) -> None:
        name = file_name(self._controls.spec, ending)
        self._jobs.start("Making the file", lambda data: self._wire.send_file(name, data), "file", task, *arguments)
