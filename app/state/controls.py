"""Replace a dashboard's scenario, after checking the new one, and keep the stack for Undo."""

import math
from typing import Any, NamedTuple

from appd_core._model.spec import Spec, values_text
from appd_core._run.saved import SavedRun
from appd_core._view.recording.setup import Setup

from ..live.run import LiveRun
from ..live.schedule import check_setup, count_begun, on_grid, same_beginning, shared_changes, step_of
from ..models import model_name
from ..scenario import Scenario
from .edits import standing, with_values
from .undoing import Act, undone

MOST_UNDONE = 50


class Notice(NamedTuple):
    """A notice is a plain message for the user.

    The next undoable action clears it. Any next command clears a refusal or a note.
    """

    text: str = ""
    kind: str = "problem"  # or "refusal", "note", or "leftover", which offers to reset the model's view


class Controls:
    """This class is the only place where a dashboard's scenario is replaced."""

    def __init__(self, run: LiveRun) -> None:
        self.run = run
        self.acts: tuple[Act, ...] = ()
        self.notice = Notice()
        self.framed = False  # in an iframe
        self.gesture = ""  # the browser's name for the drag to which the next change of parameters belongs
        self._standing: tuple[Setup, int, Setup] | None = None
        self._replace(run.scenario)

    @property
    def scenario(self) -> Scenario:
        return self.run.scenario

    @property
    def spec(self) -> Spec:
        return self.scenario.setup.spec

    @property
    def standing(self) -> Setup:
        """Return the setup with the parameters now in force. It is cached, since every frame needs it."""
        scenario, kept = self.scenario, self._standing
        count = count_begun(scenario.setup, scenario.moment)
        if not kept or kept[0] is not scenario.setup or kept[1] != count:
            kept = self._standing = scenario.setup, count, standing(scenario)
        return kept[2]

    def act(self, label: str, scenario: Scenario, saved: SavedRun | None = None, gesture: str = "") -> None:
        """Replace the scenario in a way that Undo takes back. The label says what was done."""
        before, acts = self.scenario, self.acts
        if scenario.instrument is before.instrument and standing(scenario) != self.standing:
            scenario = scenario._replace(instrument=())  # its points are of the run as it was
        self._replace(scenario, saved)
        if gesture and acts and acts[-1].gesture == gesture:
            before, acts = acts[-1].before, acts[:-1]
        if self.scenario != before:
            acts = (*acts[1 - MOST_UNDONE :], Act(label, before, self.scenario, gesture))
        self.acts, self.notice = acts, Notice()

    def choose(self, **values: Any) -> None:
        """Replace parts of the scenario that Undo leaves alone, such as the view."""
        self._replace(self.scenario._replace(**values))

    def undo(self) -> None:
        if self.acts:
            self._replace(undone(self.acts[-1], self.scenario))
            self.acts, self.notice = self.acts[:-1], Notice()

    def set_parameters(self, values: dict[str, float]) -> None:
        scenario = with_values(self.scenario, values)
        self.act(values_text(self.spec, values), scenario, gesture=self.gesture)

    def _replace(self, scenario: Scenario, saved: SavedRun | None = None) -> None:
        setup, present = scenario.setup, self.scenario.setup
        if not same_beginning(setup, present):
            check_setup(setup)
        elif setup.changes is not present.changes:
            shared = shared_changes(setup, present)
            differing = [*setup.changes[shared:][:1], *present.changes[shared:][:1]]
            check_setup(setup, min((each.time for each in differing), default=math.inf))
        moment, reached = (on_grid(time, step_of(setup)) for time in (scenario.moment, scenario.reached))
        if scenario.script is None and (self.framed or scenario.sliders is not None):
            scenario = scenario._replace(script=())  # such a page always has one, as its address would give it
        scenario = scenario._replace(
            moment=moment,
            reached=max(moment, reached),
            cell_count=setup.cells or scenario.cell_count,
            own_model=scenario.own_model if model_name(setup.spec) else setup.spec,
        )
        self.run.follow(scenario, saved)
