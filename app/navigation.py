"""The actions that only the served page has: links and lessons."""

import math

from appd_core._model.checks import one_of
from appd_core._model.text import parse_number
from appd_core._view.recording.setup import Setup

from . import hosting
from .controls import Controls
from .jobs import Jobs
from .lessons import Lesson, lessons
from .link_writing import join_fields, write_fields
from .links import complaint, read_fields, split_link
from .scenario import MOST_FIELDS, Fields, Scenario
from .state import lesson_fields
from .wire import Wire

MOST_COMPLAINTS = 5
LONGEST_QUERY = 1500  # characters; servers refuse long ones, and never see what follows a #


class Navigation:
    def __init__(self, controls: Controls, wire: Wire, jobs: Jobs) -> None:
        self._controls, self._run, self._wire, self._jobs = controls, controls.run, wire, jobs

    def link(self) -> None:
        def tell(setup: Setup) -> None:
            controls, ghost = self._controls, self._run.ghost
            behind = Scenario(ghost.setup, controls.display, until=ghost.until) if ghost and ghost.until else None
            fields = write_fields(
                Scenario(setup, controls.display, controls.speed, math.inf, controls.equations, behind)
            )
            fields += lesson_fields(controls)
            if len(fields) > MOST_FIELDS:
                raise ValueError(f"a link holds {MOST_FIELDS:,} changes, and this run has had more")
            text = join_fields(fields)
            self._wire.reply(link=("?" if len(text) <= LONGEST_QUERY else "#") + text)

        self._jobs.add(self._run.ask(lambda recording: recording.setup), tell)

    def open(self, link: str) -> None:
        fields, problems = split_link(link), []
        self._controls.lesson = None
        if "lesson" in dict(fields):
            problems = self._find_lesson(fields)
        if "source" in dict(fields) and not hosting.EDITOR:
            problems.append("its own model, since this server has the model editor switched off")
            fields = [each for each in fields if each[0] in ("lesson", "step")]
        if self._controls.lesson and not {"model", "source"} & dict(fields).keys():
            fields = split_link(self._controls.lesson[1].steps[self._controls.lesson_step].run) + fields
        scenario, more = read_fields(fields)
        self._controls.load(scenario)
        if problems := problems + more:
            rest = [f"and {len(problems) - MOST_COMPLAINTS} more"] * (len(problems) > MOST_COMPLAINTS)
            self._controls.problem = "\n".join(["Left out of the link:", *problems[:MOST_COMPLAINTS], *rest])

    def lesson(self, name: str) -> None:
        if not name:
            self._controls.lesson = None
            return
        self._open_lesson(name)
        self.lesson_step("0")

    def lesson_step(self, move: str) -> None:
        """Go this many steps on, and set that step's run up."""
        controls = self._controls
        index = controls.lesson_step + round(parse_number(move, "the move"))
        if controls.lesson and 0 <= index < len(controls.lesson[1].steps):
            controls.lesson_step = index
            self._controls.load(read_fields(split_link(controls.lesson[1].steps[index].run))[0])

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
