"""Carry out the commands that use a recording: to drive a parameter, or as the data of a fit."""

from appd_core._model.checks import one_of
from appd_core._model.spec import Spec
from appd_core._run.timing.changes import Drive, calendar_origin, checked_change
from appd_core._run.timing.samples import Samples, counted_from
from appd_core._run.timing.words import series_words
from appd_core._studies.fitting.study import DATA, FIT, TRACE

from ..command import command
from ..jobs import Jobs
from ..links.address import too_long_for_a_link
from ..live.limits import LINKED_SAMPLES, check_samples
from ..state.controls import Controls, Notice
from ..state.edits import with_opening_drive
from ..state.forms import whole_form
from ..transport.wire import Wire

READING = "Reading the recording"
DAY_FIRST = {"": None, "day": True, "month": False}


class Recordings:
    def __init__(self, controls: Controls, wire: Wire, jobs: Jobs) -> None:
        self._controls, self._wire, self._jobs = controls, wire, jobs
        self._file: tuple[str, bytes] | None = None  # that is on offer

    def open(self, name: str, data: bytes) -> None:
        self._jobs.start(READING, lambda columns: self.offer(name, data, columns), "file", "list_columns", name, data)

    def offer(self, name: str, data: bytes, columns: list[str]) -> None:
        """Show the form in which the user chooses one of a file's columns, and its use."""
        self._file = name, data
        self._wire.tell(recording={"name": name, "columns": columns})

    @command
    def recording(self, form: str = "") -> None:
        """Use the file that is on offer as this form says. No form closes the offer."""
        if not form:
            self._file = None
            self._wire.tell(recording=None)
            return
        if not self._file:
            raise ValueError("open the recording again")
        texts, spec = whole_form(form, ("column", "use", "between", "dates", "zone")), self._controls.spec
        (use, _, name), day_first = texts["use"].partition(":"), DAY_FIRST[one_of("order", texts["dates"], DAY_FIRST)]

        def take(samples: Samples) -> None:
            if self._controls.spec != spec:
                raise ValueError(f"the recording was read for {spec.name}, and the model has changed since")
            if use == "fit":
                self._fit(
                    name, counted_from(calendar_origin(self._controls.standing.changes), samples, "the recording")
                )
            else:
                self._drive(spec, Drive(0, {name: samples}, texts["between"]))
            self.recording()

        one_of("use", use, ("drive", "fit"))
        reading = texts["column"], day_first, texts["zone"].strip() or None, spec.time_unit
        self._jobs.start(READING, take, "file", "open_series", *self._file, *reading)

    def _drive(self, spec: Spec, drive: Drive) -> None:
        scenario = with_opening_drive(self._controls.scenario, checked_change(spec, drive))
        check_samples(scenario.setup.changes)
        self._controls.act("the recording", scenario._replace(study="", playing=True))
        if reason := too_long_for_a_link(scenario):
            self._controls.notice = Notice(
                f"Neither a link nor a reload will bring this recording back: {reason}.", "note"
            )

    def _fit(self, name: str, samples: Samples) -> None:
        if (count := len(samples.times)) > LINKED_SAMPLES:
            raise ValueError(f"the page fits at most {LINKED_SAMPLES:,} samples, not {count:,}; `appd fit` takes more")
        forms = self._controls.scenario.with_forms([(TRACE.name, name), (DATA.name, series_words(samples))]).forms
        self._controls.choose(study=FIT.kind, forms=forms)
