"""Carry out the commands that load a model, a file or a script. The run goes on meanwhile."""

import base64
import functools
from collections.abc import Callable
from pathlib import PurePosixPath

from appd_core._engine.methods.registry import DEFAULT_METHOD, METHODS
from appd_core._io.networks.gathering import base_name
from appd_core._model.entries import Start
from appd_core._model.errors import ModelError
from appd_core._model.importers.sources import foreign_kind
from appd_core._model.mixture import Mixtures
from appd_core._model.runnable import runnable
from appd_core._model.schema.reader import read_spec
from appd_core._model.spec import Spec, values_text
from appd_core._model.text import decode, plain_lines
from appd_core._run.calibration.estimates import completed, needs_trial
from appd_core._run.saved import SavedRun
from appd_core._view.recording.setup import Setup, default_setup

from .. import hosting
from ..command import command
from ..jobs import Jobs
from ..live.compiling import check_room, compiled_marker
from ..models import allowed_specs
from ..scenario import Scenario
from ..state.controls import Controls, Notice
from ..state.edits import restarted, with_edited_model, with_run, with_saved_run, with_setup
from ..transport.frontend import deflated_editor, deflated_mathjax
from ..transport.wire import Wire
from .matrices import Matrices, safe_name
from .recordings import Recordings

UNNAMED = "My model"
COMPILING = "Compiling the model"
AS_A_RECORDING = "If it is a recording, press **Undo**, and then **Use a recording…** under **Disturb**."


def _choices_note(old: Setup, new: Setup) -> str:
    """Say what became of the user's values, start and method, when the model's text was applied."""
    tuned = {name: value for name, value in old.parameters.items() if value != old.spec.defaults[name]}
    kept = {name: value for name, value in tuned.items() if new.parameters.get(name) == value}
    dropped = {name: value for name, value in tuned.items() if name not in kept}
    lost = {
        f"your values {values_text(old.spec, dropped)}": bool(dropped),
        "your start": old.start not in (new.start, old.spec.default_start),
        "your drive": old.changes != new.changes,
        "your method": old.method != new.method,
        "your numerical settings": old.numerics != new.numerics,
    }
    gone = ", and ".join(words for words, is_lost in lost.items() if is_lost)
    sentences = [
        f"Your values stay: {values_text(new.spec, kept)}. **Reset the parameters** gives the file's." if kept else "",
        f"The new text replaces {gone}. **Undo** brings the earlier run back." if gone else "",
    ]
    return "\n".join(filter(None, sentences))


def _asking_for(files: list[str]) -> str:
    names = " and ".join(f"`{base_name(each)}`" for each in files)
    return f"This network needs {names}. Drop {'them' if files[1:] else 'it'} on the page, or use **Upload…**."


class Opening:
    def __init__(self, controls: Controls, wire: Wire, jobs: Jobs, recordings: Recordings) -> None:
        self._controls, self._wire, self._jobs, self._recordings = controls, wire, jobs, recordings
        self._parts: dict[str, str] = {}  # what has arrived of each view's upload
        self._matrices = Matrices()

    @command
    def editor(self, choice: str) -> None:
        hosting.check_editor()
        self._controls.choose(editor=choice == "open")

    @command
    def mathjax(self) -> None:
        """Send MathJax to the browser, since a notebook has no URL from which to fetch it."""
        self._wire.send_script("mathjax", deflated_mathjax())

    @command
    def codemirror(self) -> None:
        self._wire.send_script("codemirror", deflated_editor())

    @command
    def apply(self, text: str) -> None:
        if foreign_kind("", data := text.encode(errors="replace")):
            self._convert(UNNAMED, data)
        else:
            self._apply(plain_lines(text), UNNAMED, self._adopt_edited, self._controls.spec)

    @command
    def upload_part(self, begins_at: str, content: str) -> None:
        """Keep a part of a file, in base64, until `upload` brings the last one. `begins_at` counts characters."""
        self._parts[self._wire.view] = self._joined(begins_at, content)

    def _joined(self, begins_at: str, content: str) -> str:
        earlier = self._parts.pop(self._wire.view, "")[: int(begins_at)]
        if 3 * (int(begins_at) + len(content)) // 4 - content[-2:].count("=") > hosting.LARGEST_UPLOAD:
            raise ValueError(f"a file may have {hosting.LARGEST_UPLOAD // 10**6} MB")
        if len(earlier) != int(begins_at):
            raise ValueError("a part of the file was lost on its way; please try again")
        return earlier + content

    @command
    def upload(self, name: str, content: str, begins_at: str = "0", purpose: str = "") -> None:
        """Open a model, a saved run, a start or a recording, of which this is the whole in base64, or the last part.

        A table that could be a start is one, unless the `purpose` is "recording".
        """
        data = base64.b64decode(self._joined(begins_at, content))
        path = safe_name(name)
        self._matrices.follow(self._controls.spec)
        if self._matrices.take(path.name, data):
            self.editor("open")  # which shows any fault of the file
            (self._matrices.again or functools.partial(self.apply, self._controls.spec.text))()
        elif path.suffix.lower() == ".toml":
            self._open_model(path, data)
        elif path.suffix.lower() == ".nc":
            allowed = None if hosting.EDITOR else allowed_specs()
            self._jobs.start("Opening the run", self._resume, "file", "open_run", path.name, data, allowed)
        elif foreign_kind(path.name, data):
            self._convert(path.name, data)
        elif purpose == "recording":
            self._recordings.open(path.name, data)
        elif missing := self._matrices.missing:
            raise ValueError(f"the text that you applied names no `{path.name}`. {_asking_for(missing)}")
        else:
            self._open_table(path.name, data)

    def _open_model(self, path: PurePosixPath, data: bytes) -> None:
        hosting.check_editor()
        try:
            text = decode(data)
        except ValueError as error:
            raise ValueError(f"{path.name}: {error}") from None
        self.editor("open")
        self._wire.reply(draft=text)
        self._matrices.forget()
        self._apply(text, path.stem, self._adopt, None)

    def _convert(self, name: str, data: bytes) -> None:
        """Convert an XPPAUT or SBML file, run it, and show the result in the editor with any cautions."""

        def adopt(spec: Spec) -> None:
            self._adopt(spec)
            self.editor("open")
            self._wire.reply(draft=spec.text)

        hosting.check_editor()
        self._stop_compiling()
        self._jobs.start(COMPILING, adopt, "compile", "convert_model", name, data, DEFAULT_METHOD)

    def _stop_compiling(self) -> None:
        if self._jobs.progress and self._jobs.label == COMPILING:
            self._jobs.cancel()

    def _apply(self, text: str, name: str, adopt: Callable[[Spec], None], earlier: Spec | None) -> None:
        """Run a model's text, once the user has given any files that it names and the `earlier` model lacks."""
        hosting.check_editor()
        self._matrices.follow(self._controls.spec)
        self._matrices.again = functools.partial(self._apply, text, name, adopt, earlier)
        try:
            data = self._matrices.data_for(text, earlier)
            if missing := self._matrices.missing:
                self._wire.reply(mistake=None)
                self._controls.notice = Notice(_asking_for(missing), "note")
                return
            spec = read_spec(text, name, data=data)
            runnable(spec, spec.defaults)
        except ValueError as error:
            place = error.span if isinstance(error, ModelError) else None
            self._wire.reply(mistake={"message": str(error), "place": place})
            return
        self._wire.reply(mistake=None)
        self._stop_compiling()
        method = self._controls.scenario.setup.method
        method = method if adopt == self._adopt_edited and not METHODS[method].beyond(spec) else DEFAULT_METHOD
        if not needs_trial(spec) and compiled_marker(spec := completed(spec), method).exists():
            adopt(spec)
        else:
            check_room(spec)
            self._jobs.start(COMPILING, adopt, "compile", "prepare_model", spec, method)

    def _adopt(self, spec: Spec) -> None:
        self._run_model("opening the model", with_run(self._without_study, default_setup(spec)))

    def _adopt_edited(self, spec: Spec) -> None:
        old, scenario = self._controls.standing, with_edited_model(self._without_study, spec)
        self._run_model("applying the text", scenario)
        self._controls.notice = Notice(_choices_note(old, scenario.setup), "note")

    def _run_model(self, label: str, scenario: Scenario) -> None:
        check_room(scenario.setup.spec)
        self._controls.act(label, scenario._replace(equations=True, playing=True))
        self._matrices.forget()

    @property
    def _without_study(self) -> Scenario:
        return self._controls.scenario._replace(study="")

    def _resume(self, opened: tuple[SavedRun, str]) -> None:
        saved, warning = opened
        check_room(saved.spec)
        scenario = with_saved_run(self._without_study, saved)
        self._controls.act("opening the run", scenario._replace(playing=False), saved)
        self._controls.notice = Notice(warning)

    def _open_table(self, name: str, data: bytes) -> None:
        spec = self._controls.spec

        def begin(found: tuple[Mixtures, list[str]]) -> None:
            mixtures, columns = found
            if not mixtures:
                self._recordings.offer(name, data, columns)
                return
            if self._controls.spec != spec:
                raise ValueError(f"{name} was read for {spec.name}, and the model has changed since")
            again = restarted(self._controls.scenario)
            self._controls.act("opening the start", with_setup(again, start=Start(name, mixtures)))
            if columns:
                self._controls.notice = Notice(f"{name} was read as cells to start from. {AS_A_RECORDING}", "note")

        self._jobs.start("Reading the file", begin, "file", "open_table", name, data, spec)
