"""Take back one act, and leave all that the user has chosen since."""

from typing import NamedTuple

from ..scenario import Scenario
from .edits import with_setup

RUN = ("setup", "moment", "reached", "until")  # these only make sense together
OF_THE_MODEL = ("display", "ghost", "forms", "sliders", "instrument")
LASTING = ("own_model",)  # so that a typed model stays in the menu


class Act(NamedTuple):
    """One thing that the user did. All of a slider's drag has one `gesture`."""

    label: str
    before: Scenario
    after: Scenario
    gesture: str = ""


def undone(act: Act, now: Scenario) -> Scenario:
    """Return the present scenario with those parts that the act changed as they were before it."""
    before, after = act.before, act.after
    names = {name for name in Scenario._fields if getattr(before, name) != getattr(after, name)}
    if names & set(RUN):
        names |= set(RUN)
    if before.setup.spec != now.setup.spec:
        names |= set(OF_THE_MODEL)
    earlier = now._replace(**{name: getattr(before, name) for name in names - set(LASTING)})
    return with_setup(earlier, cells=now.setup.cells) if before.setup.cells == after.setup.cells else earlier
