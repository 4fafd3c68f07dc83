"""Write a scenario as the fields of a link."""

import functools
import math
from urllib.parse import urlencode

from appd_core._engine.methods.settings import DEFAULT_CELLS
from appd_core._model.analysis.axes import plane_axes
from appd_core._model.entries import Start
from appd_core._model.spec import Spec
from appd_core._model.text import number_text
from appd_core._run.timing.changes import TimedChange, fields_of, kind_of
from appd_core._run.timing.words import exact
from appd_core._view.layers.catalogue import LAYERS
from appd_core._view.log_axes import from_plot
from appd_core._view.recording.setup import numeric_entries
from appd_core._view.scene.display import default_display
from appd_core._view.traces.catalogue import trace_choices

from ..models import model_name
from ..scenario import FIELDS, FORM_PREFIX, FORMAT, PARAMETER_PREFIX, THEORY_PREFIX, Fields, Scenario, packed


def _change_field(change: TimedChange) -> tuple[str, str]:
    kind, (time, *rest) = kind_of(change), fields_of(change).values()
    return kind.field, ":".join(
        [exact(time) + ("@" + ",".join(map(str, change.nodes)) if change.nodes else ""), *kind.words(*rest)]
    )


@functools.lru_cache(maxsize=64)
def model_field(spec: Spec) -> tuple[str, str]:
    if name := model_name(spec):
        return "model", name
    data = {"data": spec.data} if spec.data else {}
    return "source", packed({"text": spec.text, "name": spec.name, "estimates": spec.estimates, **data})


@functools.lru_cache(maxsize=16)
def _start_field(start: str | Start) -> tuple[str, str]:
    if isinstance(start, str):
        return "start", start
    return "mixture", ".".join(
        packed({name: values.tolist() for name, values in vars(each).items()}) for each in start.mixtures
    )


def _run_fields(scenario: Scenario) -> Fields:
    setup = scenario.setup
    fields = [_start_field(setup.start), ("method", setup.method)]
    if setup.numerics:
        fields.append(("numerics", ":".join(f"{name}:{exact(value)}" for name, value in numeric_entries(setup))))
    for name, value in setup.spec.notable(setup.parameters).items():
        fields.append((PARAMETER_PREFIX + name if name in FIELDS else name, exact(value)))
    fields += [("cells", str(setup.cells))] if setup.cells else []
    fields += [("until", exact(scenario.until))] if scenario.until < math.inf else []
    return fields + [_change_field(change) for change in setup.changes]


def _view_fields(scenario: Scenario) -> Fields:
    display, names = scenario.display, list(plane_axes(scenario.setup.spec))
    ranges = map(from_plot, (display.x_range, display.y_range), display.log_axes)
    return [
        ("plane", ",".join(names[axis] for axis in display.axes)),
        ("view.zoom" if display.box else "view", ",".join(number_text(end, 6) for ends in ranges for end in ends)),
        *([("view.turn", ",".join(number_text(angle, 6) for angle in display.turn))] if display.box else []),
        ("layers", ",".join(name for name in LAYERS if name in display.layers)),
        ("traces", ",".join(name for name in trace_choices(scenario.setup.spec) if name in display.traces)),
        ("scale", "log" if display.log else "linear"),
        ("span", exact(display.span)),
        ("view.fold", exact(display.fold) if display.fold else ""),
        ("view.node", str(display.node)),
        ("speed", "max" if math.isinf(scenario.speed) else exact(scenario.speed)),
        ("equations", "show" if scenario.equations else "hide"),
        *((THEORY_PREFIX + name, exact(level)) for name, level in display.theory.levels_for(scenario.setup).items()),
    ]


def join_fields(fields: Fields) -> str:
    return urlencode(fields, safe=":,@")


def _time_fields(scenario: Scenario) -> Fields:
    """Return the fields for the run's present time, its progress and its script.

    The script of a lesson or a bare page is left out if it equals the run's changes, since that is the default.
    """
    fields, script = [], scenario.script
    if scenario.moment or not scenario.playing:
        fields.append(("run.playing" if scenario.playing else "run.paused", exact(scenario.moment)))
    if scenario.reached > scenario.moment:
        fields.append(("run.reached", exact(scenario.reached)))
    is_implied = script == scenario.setup.changes and (scenario.lesson or scenario.sliders is not None)
    if script is not None and not is_implied:
        fields.append(("run.script", join_fields([_change_field(change) for change in script])))
    return fields


def _page_fields(scenario: Scenario) -> Fields:
    own, lesson, work = scenario.own_model, scenario.lesson, scenario.instrument
    is_at_work = work and work[0] == scenario.study and not any(";" in text for text in work)
    has_own_count = not scenario.setup.cells and scenario.cell_count != DEFAULT_CELLS
    texts = {
        "page.instrument": ";".join(work) if is_at_work else "",
        "page.study": "" if is_at_work else scenario.study,
        "page.on_change": "restart" if scenario.on_change == "restart" else "",
        "page.cell_count": str(scenario.cell_count) if has_own_count else "",
        "page.to_all_nodes": "on" if scenario.to_all_nodes else "",
        "page.presentation": "on" if scenario.presenting else "",
        "page.editor": "open" if scenario.editor else "",
        "page.own_model": model_field(own)[1] if own and own != scenario.setup.spec else "",
        "lesson": lesson.name if lesson else "",
        "step": str(lesson.step + 1) if lesson else "",
    }
    given = scenario._replace(forms=()).with_instrument(work[0], work[1:]).forms if is_at_work else ()
    forms = [(FORM_PREFIX + name, text) for name, text in scenario.forms if (name, text) not in given]
    return forms + [(field, text) for field, text in texts.items() if text]


def write_fields(scenario: Scenario) -> Fields:
    setup = scenario.setup
    usual = _view_fields(Scenario(setup, default_display(setup.spec)))
    fields = [("format", str(FORMAT)), model_field(setup.spec), *_run_fields(scenario), *_time_fields(scenario)]
    view = _view_fields(scenario)
    if scenario.sliders is not None:
        fields.append(("page.sliders", ",".join(scenario.sliders)))
        usual = [each for each in usual if each[0] != "traces"]
    fields += [each for each in view if each not in usual or (each[0] == "view" and view[0] != usual[0])]
    if scenario.ghost:
        fields.append(("ghost", join_fields(_run_fields(scenario.ghost))))
    return fields + _page_fields(scenario)
