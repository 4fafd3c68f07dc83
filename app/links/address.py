"""Write the page's present state as its own address, and as a link for others."""

from typing import Any

from appd_core._engine.methods.settings import DEFAULT_CELLS
from appd_core._run.timing.changes import count_samples

from ..live.limits import LINKED_SAMPLES
from ..scenario import MOST_FIELDS, Fields, Scenario
from .writing import join_fields, write_fields

MODEL_FIELDS = (
    "format",
    "model",
    "source",
    "start",
    "mixture",
    "page.own_model",
)  # which may be long, and seldom change
LONGEST_QUERY = 1500  # characters; servers refuse long ones, and never see what follows a #


def too_long_for_a_link(scenario: Scenario) -> str:
    """Say why no link can hold the run's drives, if that is so."""
    count = max(count_samples(each.setup.changes) for each in (scenario, scenario.ghost) if each)
    if count <= LINKED_SAMPLES:
        return ""
    return f"a link holds {LINKED_SAMPLES:,} samples of a series, and this run has {count:,}; save the run to keep it"


def _fields(scenario: Scenario) -> Fields:
    if reason := too_long_for_a_link(scenario):
        raise ValueError(reason)
    if len(fields := write_fields(scenario)) > MOST_FIELDS:
        raise ValueError(f"a link holds {MOST_FIELDS:,} changes, and this run has had more")
    return fields


def shared_link(scenario: Scenario) -> str:
    """Return the link to give to others. It has none of the viewer's own choices, and a playing run begins anew."""
    shared = scenario._replace(presenting=False, editor=False, own_model=None, cell_count=DEFAULT_CELLS)
    if scenario.playing:
        shared = shared._replace(moment=0.0, reached=0.0)
    text = join_fields(_fields(shared if scenario.study else shared._replace(forms=())))
    return ("?" if len(text) <= LONGEST_QUERY else "#") + text


def _without_series(scenario: Scenario) -> Scenario:
    """Return the run's beginning without its changes, so that a reload keeps the model, its values and the view."""
    return scenario._replace(setup=scenario.setup._replace(changes=()), script=None, ghost=None, instrument=())


def address_parts(scenario: Scenario, serial: int) -> dict[str, Any]:
    """Return the address in two parts, which are empty if no link can hold the run.

    While the run plays, the browser adds the moment of any frame that shows the scenario with this serial number.
    """
    try:
        fields = _fields(_without_series(scenario) if too_long_for_a_link(scenario) else scenario)
    except ValueError:
        fields = []
    lasting, rest = ([each for each in fields if (each[0] in MODEL_FIELDS) == kind] for kind in (True, False))
    return {"modelLink": join_fields(lasting), "runLink": join_fields(rest), "serial": serial}
