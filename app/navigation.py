"""The actions that only the served page has: links and lessons."""

from appd_core._model.checks import one_of
from appd_core._model.text import parse_number
from appd_core._view.recording.setup import Setup

from . import hosting
from .address import page_fields
from .controls import Controls
from .instruments import Instruments
from .jobs import Jobs
from .lessons import Lesson, lessons
from .link_writing import join_fields
from .links import complaint, read_fields, split_link
from .scenario import Fields, Scenario
from .wire import Wire

MOST_COMPLAINTS = 5
LONGEST_QUERY = 1500  # characters; servers refuse long ones, and never see what follows a #


class Navigation:
    def __init__(self, controls: Controls, wire: Wire, jobs: Jobs, instruments: Instruments) -> None:
        self._controls, self._run, self._wire, self._jobs = controls, controls.run, wire, jobs
        self._instruments = instruments

    def link(self) -> None:
        def tell(run: tuple[Setup, float]) -> None:
            controls, ghost = self._controls, self._run.ghost
            behind = (ghost.setup, ghost.until) if ghost and ghost.until else None
            text = join_fields(page_fields(controls, run[0], behind, None if controls.playing else run[1]))
            self._wire.reply(link=("?" if len(text) <= LONGEST_QUERY else "#") + text)

        self._jobs.add(self._run.ask(lambda history: (history.setup, history.goal * history.step)), tell)

    def open(self, link: str) -> None:
        controls, fields, problems = self._controls, split_link(link), []
        controls.remember()
        self.lesson("")
        if "lesson" in dict(fields):
            problems = self._find_lesson(fields)
        of_step: Fields = split_link(controls.lesson[1].steps[controls.lesson_step].run) if controls.lesson else []
        if not hosting.EDITOR and any(each[0] == "source" and each not in of_step for each in fields):
            problems.append("its own model, since this server has the model editor switched off")
            fields = [each for each in fields if each[0] in ("lesson", "step")]
        scenario, more = read_fields(fields if {"model", "source"} & dict(fields).keys() else of_step + fields)
        self._load(scenario)
        if problems := problems + more:
            rest = [f"and {len(problems) - MOST_COMPLAINTS} more"] * (len(problems) > MOST_COMPLAINTS)
            controls.problem = "\n".join(["Left out of the link:", *problems[:MOST_COMPLAINTS], *rest])

    def lesson(self, name: str) -> None:
        if not name:
            self._controls.lesson = None
            return
        self._controls.remember()
        self._load(read_fields(split_link(self._open_lesson(name).steps[0].run))[0])

    def lesson_step(self, move: str) -> None:
        """Go this many steps on, and set that step's run up."""
        controls = self._controls
        index = controls.lesson_step + round(parse_number(move, "the move"))
        if controls.lesson and 0 <= index < len(controls.lesson[1].steps):
            controls.remember()
            controls.lesson_step = index
            self._load(read_fields(split_link(controls.lesson[1].steps[index].run))[0])

    def _load(self, scenario: Scenario) -> None:
        self._controls.load(scenario)
        if scenario.instrument:
            self._instruments.instrument(*scenario.instrument)

    def _open_lesson(self, name: str) -> Lesson:
        found = lessons()
        lesson = found[one_of("lesson", name, found)]
        if not lesson.steps:
            raise ValueError(lesson.summary)
        self._controls.lesson, self._controls.lesson_step = (name, lesson), 0
        return lesson

    def _find_lesson(self, fields: Fields) -> list[str]:
        field, values = "lesson", {"step": "1", **dict(fields)}
        try:
            lesson = self._open_lesson(values[field])
            field, numbers = "step", [str(n + 1) for n in range(len(lesson.steps))]
            self._controls.lesson_step = numbers.index(one_of("step", values[field], numbers))
        except ValueError as error:
            return [complaint(field, values[field], error)]
        return []
