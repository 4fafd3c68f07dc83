"""The actions of the instruments' view. Each has a form, whose texts come in the order of `FORMS`."""

import math
from dataclasses import replace
from typing import Any

from appd_core._model.checks import one_of, whole_number
from appd_core._model.text import parse_number
from appd_core._run.changes import Pulse, Shift
from appd_core._studies.measures import measure_key
from appd_core._studies.point import Plan
from appd_core._studies.response import checked_disturbance
from appd_core._view.export.recipe import recipe
from appd_core._view.recording.recording import record_spacing
from appd_core._view.recording.setup import Setup, trace_window
from appd_core._view.scene.labels import values_text

from ..command import command
from ..commands.sharing import file_name
from ..scenario import FORMS
from ..state.controls import Controls, Notice
from ..state.edits import with_run, with_saved_run
from ..transport.wire import Wire
from .instrument_view import InstrumentView
from .sweeping import LONGEST, page_plan

MOST_PHASES = 100


def _disturbance(plan: Plan, what: str, size: str, length: str, after: str) -> Pulse | Shift:
    kind, _, name = what.partition(":")
    time, sizes = parse_number(after, "the time"), {name: parse_number(size, "the size")}
    duration = parse_number(length, "the pulse's length") if one_of("kind", kind, ("pulse", "shift")) == "pulse" else 0
    if time + duration > (longest := LONGEST * trace_window(plan.spec)):
        raise ValueError(f"on the page a disturbance must end by t = {longest:g}; `appd response` takes later ones")
    return checked_disturbance(plan, Pulse(time, sizes, duration) if kind == "pulse" else Shift(time, sizes))


def _work(setup: Setup, kind: str, form: dict[str, str]) -> tuple[Plan, dict[str, Any]]:
    """The plan, and the instrument's other arguments."""
    spacing = record_spacing(setup, trace_window(setup.spec))  # the page's own, so that a point's end can be opened
    if kind == "response":
        plan, phases = (
            page_plan(setup, {}, str(spacing)),
            whole_number(parse_number(form["phases"], "phases"), "phases", 1),
        )
        if phases > MOST_PHASES:
            raise ValueError(f"the page tries at most {MOST_PHASES} phases; `appd response` takes more")
        return plan, {"disturbance": _disturbance(plan, *(form[key] for key in FORMS[kind][:4])), "phases": phases}
    values = form["values"] if kind == "bifurcation" else f"{form['low']},{form['high']}"
    plan = page_plan(setup, {form["parameter"]: values}, form["duration"])
    plan = plan._replace(t_end=math.ceil(plan.t_end / spacing - 1e-6) * spacing, record_every=spacing)
    target = {"target": parse_number(form["target"], "the target")} if kind == "tuning" else {}
    return plan, {"measure": measure_key(setup.spec, form["measure"]), **target}


class Instruments:
    def __init__(self, controls: Controls, wire: Wire, view: InstrumentView) -> None:
        self._controls, self._wire, self._view = controls, wire, view
        self._wanted: tuple[str, ...] = ()  # the scenario's instrument, when it was last looked at
        self._begun: tuple[tuple[str, ...], Setup] | None = None

    @command
    def instrument(self, kind: str, *texts: str) -> None:
        """Show it, and with a form's texts set it to work. No kind closes the view."""
        controls = self._controls
        if not texts:
            controls.choose(study=kind and one_of("instrument", kind, FORMS))
            return
        scenario = controls.scenario.with_instrument(kind, texts)
        self._begin(scenario.instrument)
        controls.choose(study=kind, instrument=scenario.instrument, forms=scenario.forms)

    @command
    def instrument_cancel(self) -> None:
        self._view.cancel()
        self._begun = None
        self._controls.choose(instrument=())

    @command
    def instrument_open(self, number: str) -> None:
        """Run the point with this number."""
        if not (reading := self._view.reading):
            return
        point = reading.points[int(one_of("point", number, [*map(str, range(len(reading.points)))]))]
        now, setup = self._controls.scenario, self._setup
        if saved := self._view.ends.get(point["index"]):
            scenario = with_saved_run(now, saved)
        elif "disturbance" in self._arguments:
            push = replace(self._arguments["disturbance"], time=point["onset"])
            scenario = with_run(now, setup._replace(changes=(push,)), max(push.time - reading.found["period"], 0))
        else:
            values = setup.parameters | dict.fromkeys(self._plan.vary, point["x"])
            scenario = with_run(now, setup._replace(parameters=values))
        self._controls.act("opening the point", scenario._replace(study="", playing=True), saved)

    @command
    def instrument_save(self, ending: str) -> None:
        if not (reading := self._view.reading):
            raise ValueError("there is nothing to save yet")
        plan, more = self._plan, dict(self._arguments)
        if push := more.pop("disturbance", None):
            plan, more = plan._replace(changes=(push,)), more | {"t_end": None}
        content = reading.table if one_of("ending", ending, (".csv", ".json")) == ".csv" else recipe(plan, **more)
        self._wire.send_file(file_name(plan.spec, f"_{reading.found['kind']}{ending}"), content)

    def follow_scenario(self) -> None:
        """Set to work an instrument that a link, a lesson's step or Undo has brought, unless its points are there."""
        wanted, before = self._controls.scenario.instrument, self._wanted
        self._wanted = wanted
        if wanted and wanted is not before and self._begun != (wanted, self._controls.standing):
            self._begin(wanted)

    def follow_instrument(self) -> None:
        """Move the slider to a value that tuning has found, if the run is still the one that was tuned."""
        if not (self._view.poll() and self._view.reading) or (found := self._view.reading.found.get("value")) is None:
            return
        controls, values = self._controls, dict.fromkeys(self._plan.vary, float(f"{found:.4g}"))
        controls.choose(instrument=())  # or a reload would move the slider again
        if controls.standing._replace(cells=0) == self._setup._replace(cells=0):
            controls.set_parameters(values)
        else:
            controls.notice = Notice(
                f"Tuning found {values_text(self._plan.spec, values)}. The run has changed since it began, so that "
                "answer may not hold, and no slider has moved.",
                "note",
            )

    def _begin(self, work: tuple[str, ...]) -> None:
        (kind, *texts), setup = work, self._controls.standing
        plan, arguments = _work(setup, kind, dict(zip(FORMS[kind], texts, strict=True)))
        self._begun, self._setup, self._plan, self._arguments = (work, setup), setup, plan, arguments
        title = " · ".join(filter(None, [plan.spec.name, values_text(plan.spec, plan.spec.notable(plan.parameters))]))
        self._view.begin(kind, plan, tuple(arguments.values()), title=title)
