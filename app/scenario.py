"""Define the scenario, which describes a whole page: a run, how far it has come, and how it is shown."""

import base64
import json
import math
import zlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from appd_core._engine.methods.settings import DEFAULT_CELLS
from appd_core._model.checks import one_of
from appd_core._model.spec import Spec
from appd_core._run.timing.changes import CHANGE_KINDS, TimedChange
from appd_core._studies.catalogue import INSTRUMENTS, STUDIES
from appd_core._studies.fitting.study import DATA
from appd_core._view.recording.setup import Setup
from appd_core._view.scene.display import Display

FORMAT = 1
MOST_FIELDS = 5000
MOST_PACKED = 400_000  # bytes, unpacked
LONGEST_TEXT = 4000  # characters, in a form's field
LONGEST_SERIES = 150_000  # likewise in the field that holds a fit's data
PARAMETER_PREFIX = "p."  # for a parameter that has a field's name
THEORY_PREFIX = "theory."  # before a population number
FORM_PREFIX = "form."  # before a field of a study's form
READERS = (
    *("format", "model", "source", "start", "mixture", "method", "numerics", "cells"),
    *(kind.field for kind in CHANGE_KINDS),
    *("plane", "view", "layers", "traces", "scale", "span", "speed", "until", "equations", "ghost"),
    *("run.paused", "run.playing", "run.reached", "run.script"),  # with a dot, which no parameter's name has
    *("view.turn", "view.zoom", "view.fold", "view.node"),
    *("page.sliders", "page.instrument", "page.study", "page.on_change", "page.presentation", "page.editor"),
    *("page.own_model", "page.cell_count", "page.to_all_nodes"),
)
FIELDS = (*READERS, "lesson", "step")
FORM_FIELDS = tuple(dict.fromkeys(name for study in STUDIES.values() for name in study.form.names))
ON_CHANGE = ("perturb", "restart")
Fields = list[tuple[str, str]]


class OpenLesson(NamedTuple):
    name: str
    step: int  # counted from 0
    card: dict[str, Any]  # what the page shows of the step


class Scenario(NamedTuple):
    """A scenario is the page's whole state as one immutable value. A link holds one."""

    setup: Setup
    display: Display
    speed: float = 1.0  # times the model's pace; infinite for as fast as possible
    until: float = math.inf  # the time at which the run pauses itself
    equations: bool = False
    ghost: "Scenario | None" = None
    moment: float = 0.0  # the time that is shown
    playing: bool = True
    sliders: tuple[str, ...] | None = None  # for a bare page, which has only these and the plots
    instrument: tuple[str, ...] = ()  # the one that is started on this run: its kind, and its form's texts
    reached: float = 0.0  # how far the run has come; later changes are still to come
    script: tuple[TimedChange, ...] | None = None  # the changes that a restart replays, in a lesson or an iframe
    lesson: OpenLesson | None = None
    study: str = ""  # the one that is shown in place of the plots
    forms: tuple[tuple[str, str], ...] = ()  # the texts that the user has put in the studies' forms
    on_change: str = "perturb"
    cell_count: int = DEFAULT_CELLS  # for the cells beside the run, when they are on
    presenting: bool = False
    editor: bool = False
    own_model: Spec | None = None  # the user's last own model, which stays in the menu
    to_all_nodes: bool = False  # whether a disturbance goes to a whole network, and not to the node in view

    def with_forms(self, texts: Iterable[tuple[str, str]]) -> "Scenario":
        """Return the scenario with these texts in the fields of its forms."""
        known = dict(self.forms) | {
            one_of("field", name, FORM_FIELDS): text[: LONGEST_SERIES if name == DATA.name else LONGEST_TEXT]
            for name, text in texts
        }
        return self._replace(forms=tuple(sorted(known.items())))

    def with_instrument(self, kind: str, texts: Sequence[str]) -> "Scenario":
        """Return the scenario with this instrument in view, and started if its form's texts are given."""
        if len(texts) not in (0, len(form := INSTRUMENTS[one_of("instrument", kind, INSTRUMENTS)].form.names)):
            raise ValueError(f"write {kind};{';'.join(form)}")
        shown = self.with_forms(zip(form, texts, strict=False))
        return shown._replace(study=kind, instrument=(kind, *texts) if texts else ())


def packed(value: dict[str, Any]) -> str:
    """Encode a value for a link, as deflated JSON in URL-safe base64."""
    data = json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode()
    if len(data) > MOST_PACKED:
        raise ValueError(
            f"the {'start' if 'centers' in value else 'model'} is too large for a link; save the run instead"
        )
    return base64.urlsafe_b64encode(zlib.compress(data)).decode().rstrip("=")


def unpacked(text: str, defaults: dict[str, Any] | None = None, /, **kinds: type) -> list[Any]:
    """Decode what `packed` wrote, and return the values of these keys, which must have these types."""
    try:
        inflater = zlib.decompressobj()
        value = (defaults or {}) | json.loads(
            inflater.decompress(base64.urlsafe_b64decode(text + "=="), MOST_PACKED + 1)
        )
        json.dumps(value, ensure_ascii=False).encode()  # which refuses a lone surrogate
        if inflater.eof and all(isinstance(value[key], kind) for key, kind in kinds.items()):
            return [value[key] for key in kinds]
    except (ValueError, zlib.error, KeyError, TypeError, RecursionError):
        pass
    raise ValueError("it is cut short or damaged; copy the whole link again")
