"""These commands of the page run an instrument, open its points and save its results."""

import math
from dataclasses import replace

from appd_core._model.checks import one_of
from appd_core._model.spec import values_text
from appd_core._studies.catalogue import INSTRUMENTS
from appd_core._view.export.recipe import recipe
from appd_core._view.recording.recording import record_spacing
from appd_core._view.recording.setup import Setup, trace_window

from ..command import command
from ..commands.sharing import file_name
from ..state.controls import Controls, Notice
from ..state.edits import with_run, with_saved_run
from ..state.forms import whole_form
from ..transport.wire import Wire
from .instrument_view import InstrumentView
from .sweeping import page_plan


class Instruments:
    def __init__(self, controls: Controls, wire: Wire, view: InstrumentView) -> None:
        self._controls, self._wire, self._view = controls, wire, view
        self._wanted: tuple[str, ...] = ()  # the scenario's instrument, when it was last looked at
        self._begun: tuple[tuple[str, ...], Setup] | None = None

    @command
    def instrument(self, kind: str, form: str = "") -> None:
        """Show an instrument, and run it if its form is given. An empty kind closes the view."""
        controls = self._controls
        if not form:
            controls.choose(study=kind and one_of("instrument", kind, INSTRUMENTS))
            return
        texts = whole_form(form, INSTRUMENTS[one_of("instrument", kind, INSTRUMENTS)].form.names)
        scenario = controls.scenario.with_instrument(kind, list(texts.values()))
        self._begin(scenario.instrument)
        controls.choose(study=kind, instrument=scenario.instrument, forms=scenario.forms)

    @command
    def instrument_cancel(self) -> None:
        self._view.cancel()
        self._begun = None
        self._controls.choose(instrument=())

    @command
    def instrument_open(self, number: str) -> None:
        """Open the run behind the plotted point that has this number."""
        if not (reading := self._view.reading):
            return
        point = reading.points[int(one_of("point", number, [*map(str, range(len(reading.points)))]))]
        now, setup = self._controls.scenario, self._setup
        if saved := self._view.ends.get(point["index"]):
            scenario = with_saved_run(now, saved)
        elif point["onset"] is not None:
            push = replace(self._plan.changes[0], time=point["onset"])
            scenario = with_run(now, setup._replace(changes=(push,)), max(push.time - reading.found["period"], 0))
        else:
            values = setup.parameters | dict.fromkeys(self._plan.vary, point["x"])
            scenario = with_run(now, setup._replace(parameters=values))
        self._controls.act("opening the point", scenario._replace(study="", playing=True), saved)

    @command
    def instrument_save(self, ending: str) -> None:
        if not (reading := self._view.reading) or not reading.table:
            raise ValueError("there is nothing to save yet")
        plan, more = self._plan, INSTRUMENTS[reading.found["kind"]].recipe_entries(self._arguments)
        content = reading.table if one_of("ending", ending, (".csv", ".json")) == ".csv" else recipe(plan, **more)
        self._wire.send_file(file_name(plan.spec, f"_{reading.found['kind']}{ending}"), content)

    def follow_scenario(self) -> None:
        """Start an instrument that a link, a lesson's step or Undo asks for, unless it has run on this setup."""
        wanted, before = self._controls.scenario.instrument, self._wanted
        self._wanted = wanted
        if wanted and wanted is not before and self._begun != (wanted, self._controls.standing):
            self._begin(wanted)

    def follow_instrument(self) -> None:
        """Move the sliders to the values that an instrument has found, if the run is still the one that it studied."""
        if not (self._view.poll() and self._view.reading and self._view.reading.answer):
            return
        controls, values = self._controls, self._view.reading.answer
        controls.choose(instrument=())  # otherwise a reload would move the slider again
        if controls.standing._replace(cells=0) == self._setup._replace(cells=0):
            controls.set_parameters(values)
        else:
            controls.notice = Notice(
                f"It found {values_text(self._plan.spec, values)}. The run has changed since it began, so that "
                "answer may not hold, and no slider has moved.",
                "note",
            )

    def _begin(self, work: tuple[str, ...]) -> None:
        (kind, *texts), setup = work, self._controls.standing
        study = INSTRUMENTS[kind]
        plan, arguments = page_plan(study, setup, dict(zip(study.form.names, texts, strict=True)))
        spacing = record_spacing(setup, trace_window(setup.spec))  # as in a live run, which can continue a point
        if study.has_t_end:
            plan = plan._replace(t_end=math.ceil(plan.t_end / spacing - 1e-6) * spacing, record_every=spacing)
        else:
            plan = plan._replace(record_every=record_spacing(setup, spacing))
        self._begun, self._setup, self._plan, self._arguments = (work, setup), setup, plan, arguments
        title = " · ".join(filter(None, [plan.spec.name, values_text(plan.spec, plan.spec.notable(plan.parameters))]))
        self._view.begin(kind, plan, arguments, title)
