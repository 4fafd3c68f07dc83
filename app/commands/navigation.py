"""Carry out the commands that only the served page has, for links and lessons."""

from appd_core._model.checks import one_of
from appd_core._model.text import parse_number

from .. import hosting
from ..command import command
from ..links.address import shared_link
from ..links.lessons import lessons
from ..links.reading import complaint, read_fields, split_link
from ..scenario import Fields, OpenLesson, Scenario
from ..state.controls import Controls, Notice
from ..state.edits import with_viewer_choices
from ..transport.wire import Wire

MOST_COMPLAINTS = 5
IGNORED_IN_STEPS = ("run.reached", "run.script", "page.presentation", "page.editor", "page.own_model")


def _step(name: str, number: str) -> tuple[OpenLesson, Fields]:
    """Find a lesson's step, counted from 1, and the fields of its run.

    A step always plays. If its link is of a paused run, it plays from the start and pauses at that moment.
    """
    lesson = (found := lessons())[one_of("lesson", name, found)]
    if not lesson.steps:
        raise ValueError(lesson.summary)
    index = int(one_of("step", number, [str(n + 1) for n in range(len(lesson.steps))])) - 1
    step = lesson.steps[index]
    fields = [each for each in split_link(step.run) if each[0] not in IGNORED_IN_STEPS]
    ends = [("until", time) for field, time in fields if field == "run.paused" and parse_number(time, "the time")]
    card = {"lesson": lesson.title, "index": index, "count": len(lesson.steps), **step._asdict()}
    return OpenLesson(name, index, card), [each for each in fields if each[0] != "run.paused"] + ends


def _linked_step(fields: Fields) -> tuple[OpenLesson | None, Fields, list[str]]:
    """Find the step that a link names. If the lesson has no such step, take its first."""
    values, lesson, run = {"step": "1", **dict(fields)}, None, Fields()
    for field, number in (("lesson", "1"), ("step", values["step"])) if "lesson" in values else ():
        try:
            lesson, run = _step(values["lesson"], number)
        except ValueError as error:
            return lesson, run, [complaint(field, values[field], error)]
    return lesson, run, []


def _scripted(scenario: Scenario) -> Scenario:
    return scenario if scenario.script is not None else scenario._replace(script=scenario.setup.changes)


class Navigation:
    def __init__(self, controls: Controls, wire: Wire) -> None:
        self._controls, self._wire = controls, wire

    @command
    def link(self) -> None:
        self._wire.reply(link=shared_link(self._controls.scenario))

    @command
    def open(self, link: str) -> None:
        fields, now = split_link(link), self._controls.scenario
        lesson, of_step, problems = _linked_step(fields)
        if not hosting.EDITOR:
            fields = [each for each in fields if each[0] not in ("page.editor", "page.own_model")]
            if any(each[0] == "source" and each not in of_step for each in fields):
                problems.append("its own model, since this server has the model editor switched off")
                fields = []
        scenario, more = read_fields(fields if {"model", "source"} & dict(fields).keys() else of_step + fields)
        scenario = scenario._replace(
            lesson=lesson,
            own_model=scenario.own_model or now.own_model,
            presenting=scenario.presenting or now.presenting,
        )
        has_script = lesson or self._controls.framed or scenario.sliders is not None
        self._controls.act("opening the link", _scripted(scenario) if has_script else scenario)
        if problems := problems + more:
            rest = [f"and {len(problems) - MOST_COMPLAINTS} more"] if len(problems) > MOST_COMPLAINTS else []
            self._controls.notice = Notice("\n".join(["Left out of the link:", *problems[:MOST_COMPLAINTS], *rest]))

    @command
    def lesson(self, name: str) -> None:
        """Open the lesson with this name. No name closes the open one, and leaves its run."""
        now = self._controls.scenario
        if name:
            self._go_to(name, 1)
        elif now.lesson:
            self._controls.act("closing the lesson", now._replace(lesson=None, script=None, on_change="perturb"))
            self._controls.notice = Notice("The lesson's run stays here, with its settings and its view.", "leftover")

    @command
    def lesson_step(self, move: str) -> None:
        """Move this many steps through the lesson, and start that step's run."""
        lesson, steps = self._controls.scenario.lesson, round(parse_number(move, "the move"))
        if lesson and 0 <= lesson.step + steps < lesson.card["count"]:
            self._go_to(lesson.name, lesson.step + steps + 1)

    def _go_to(self, name: str, number: int) -> None:
        lesson, fields = _step(name, str(number))
        scenario = _scripted(read_fields(fields)[0]._replace(lesson=lesson))
        self._controls.act("the lesson's step", with_viewer_choices(scenario, self._controls.scenario))
