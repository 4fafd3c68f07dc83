"""The actions that bring something in: a model, a file, or the typesetter. The run goes on meanwhile."""

import base64
import re
from pathlib import PurePosixPath

from appd_core._model.entries import Start
from appd_core._model.errors import ModelError
from appd_core._model.foreign.sources import foreign_kind
from appd_core._model.mixture import Mixtures
from appd_core._model.reader import read_spec
from appd_core._model.runnable import runnable
from appd_core._model.spec import Spec
from appd_core._model.text import decode, plain_lines
from appd_core._run.estimates import completed, needs_trial
from appd_core._run.saved import SavedRun

from . import hosting
from .controls import Controls
from .frontend import deflated_editor, deflated_mathjax
from .jobs import Jobs
from .live.compiling import check_room, compiled_marker
from .live.limits import saved_setup
from .models import built_in_specs
from .wire import Wire

UNNAMED = "My model"
COMPILING = "Compiling the model"


class Opening:
    def __init__(self, controls: Controls, wire: Wire, jobs: Jobs) -> None:
        self._controls, self._wire, self._jobs = controls, wire, jobs

    def editor(self, choice: str) -> None:
        hosting.check_editor()
        self._controls.editor_open = choice == "open"

    def mathjax(self) -> None:
        """A notebook has no address from which to fetch it."""
        self._wire.send_script("mathjax", deflated_mathjax())

    def codemirror(self) -> None:
        self._wire.send_script("codemirror", deflated_editor())

    def apply(self, text: str) -> None:
        if foreign_kind("", data := text.encode(errors="replace")):
            self._convert(UNNAMED, data)
        else:
            self._apply(plain_lines(text), UNNAMED)

    def upload(self, name: str, content: str) -> None:
        data, path = (
            base64.b64decode(content),
            PurePosixPath(re.sub(r"[^\w. -]", "_", name)[-80:].strip(". ") or "file"),
        )
        if len(data) > hosting.LARGEST_UPLOAD:
            raise ValueError(f"a file may have {hosting.LARGEST_UPLOAD // 10**6} MB")
        if path.suffix.lower() == ".toml":
            self._open_model(path, data)
        elif path.suffix.lower() == ".nc":
            allowed = None if hosting.EDITOR else list(built_in_specs().values())
            self._jobs.start("Opening the run", self._resume, "file", "open_run", path.name, data, allowed)
        elif foreign_kind(path.name, data):
            self._convert(path.name, data)
        else:
            self._open_start(path.name, data)

    def _open_model(self, path: PurePosixPath, data: bytes) -> None:
        self.editor("open")
        try:
            text = decode(data)
        except ValueError as error:
            raise ValueError(f"{path.name}: {error}") from None
        self._wire.reply(draft=text)
        self._apply(text, path.stem)

    def _convert(self, name: str, data: bytes) -> None:
        """The editor shows what the file became, with any cautions at its head."""

        def adopt(spec: Spec) -> None:
            self._adopt(spec)
            self.editor("open")
            self._wire.reply(draft=spec.text)

        hosting.check_editor()
        self._stop_compiling()
        self._jobs.start(COMPILING, adopt, "compile", "convert_model", name, data, self._controls.setup.method)

    def _stop_compiling(self) -> None:
        if self._jobs.progress and self._jobs.label == COMPILING:
            self._jobs.cancel()

    def _apply(self, text: str, name: str) -> None:
        hosting.check_editor()
        try:
            spec = read_spec(text, name)
            runnable(spec, spec.defaults)
        except ValueError as error:
            place = error.span if isinstance(error, ModelError) else None
            self._wire.reply(mistake={"message": str(error), "place": place})
            return
        self._wire.reply(mistake=None)
        self._stop_compiling()
        method = self._controls.setup.method
        if not needs_trial(spec) and compiled_marker(spec := completed(spec), method).exists():
            self._adopt(spec)
        else:
            check_room(spec)
            self._jobs.start(COMPILING, self._adopt, "compile", "prepare_model", spec, method)

    def _adopt(self, spec: Spec) -> None:
        check_room(spec)
        self._controls.study = ""
        self._controls.switch_model(spec)
        self._controls.equations = True
        self._controls.play(True)

    def _resume(self, saved: SavedRun) -> None:
        check_room(saved.spec)
        self._controls.study = ""
        self._controls.switch(saved_setup(saved), saved)
        self._controls.play(False)

    def _open_start(self, name: str, data: bytes) -> None:
        spec = self._controls.spec

        def begin(mixtures: Mixtures) -> None:
            if self._controls.spec != spec:
                raise ValueError(f"{name} was read for {spec.name}, and the model has changed since")
            self._controls.restart(self._controls.setup._replace(start=Start(name, mixtures)))

        self._jobs.start("Reading the start", begin, "file", "open_start", name, data, spec)
