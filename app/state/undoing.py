"""Undo one action, and keep everything that the user has chosen since."""

from typing import NamedTuple

from ..scenario import Scenario
from .edits import with_setup

RUN_FIELDS = ("setup", "moment", "reached", "until")  # these only make sense together
MODEL_FIELDS = ("display", "ghost", "forms", "sliders", "instrument")
NEVER_UNDONE = ("own_model",)  # so that a typed model stays in the menu


class Act(NamedTuple):
    """An act is one undoable action of the user's. A slider's whole drag is one, named by its `gesture`."""

    label: str
    before: Scenario
    after: Scenario
    gesture: str = ""


def undone(act: Act, now: Scenario) -> Scenario:
    """Return the present scenario with those parts that the act changed as they were before it."""
    before, after = act.before, act.after
    names = {name for name in Scenario._fields if getattr(before, name) != getattr(after, name)}
    if names & set(RUN_FIELDS):
        names |= set(RUN_FIELDS)
    if before.setup.spec != now.setup.spec:
        names |= set(MODEL_FIELDS)
    earlier = now._replace(**{name: getattr(before, name) for name in names - set(NEVER_UNDONE)})
    return with_setup(earlier, cells=now.setup.cells) if before.setup.cells == after.setup.cells else earlier
