"""A page as it stands, as a link."""

from appd_core._view.recording.setup import Setup

from .controls import Controls
from .link_writing import join_fields, write_fields
from .scenario import MOST_FIELDS, Fields, Scenario

LASTING = ("format", "model", "source", "start", "mixture")  # which may be long, and seldom change


def page_fields(
    controls: Controls, setup: Setup, ghost: tuple[Setup, float] | None, paused_at: float | None = None
) -> Fields:
    behind = Scenario(ghost[0], controls.display, until=ghost[1]) if ghost else None
    looks = controls.display, controls.speed, controls.until, controls.equations, behind
    fields = write_fields(Scenario(setup, *looks, paused_at or 0.0, paused_at is None, controls.sliders))
    fields += [("lesson", controls.lesson[0]), ("step", str(controls.lesson_step + 1))] if controls.lesson else []
    if len(fields) > MOST_FIELDS:
        raise ValueError(f"a link holds {MOST_FIELDS:,} changes, and this run has had more")
    return fields


class Address:
    """For the browser's address bar. The browser adds the moment."""

    def __init__(self) -> None:
        self._written_for: object = None
        self._parts: dict[str, str | None] = {}

    def parts(self, controls: Controls) -> dict[str, str | None]:
        """`runLink` is None until the run has caught up with the controls, and empty if no link can hold it."""
        names = ("seen", "display", "speed", "until", "equations", "sliders", "lesson", "lesson_step")
        if not controls.seen:
            return {"runLink": None}
        if self._written_for != (key := [getattr(controls, name) for name in names]):
            self._written_for = key
            try:
                fields = page_fields(controls, *controls.seen)
            except ValueError:
                fields = []
            lasting, rest = ([each for each in fields if (each[0] in LASTING) == kind] for kind in (True, False))
            self._parts = {"modelLink": join_fields(lasting), "runLink": join_fields(rest)}
        return self._parts
