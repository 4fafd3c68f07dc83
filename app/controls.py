"""What the user has chosen in one tab."""

from typing import Any

import param

from appd_core._engine.settings import DEFAULT_CELLS
from appd_core._model.spec import Spec
from appd_core._view.frames.display import default_display
from appd_core._view.recording.setup import default_setup

from .models import FIRST_MODEL, built_in_specs


class Controls(param.Parameterized):
    setup: Any = param.Parameter(doc="What a restart would run: the parameters as they stand, and no changes.")
    display: Any = param.Parameter()
    on_change: Any = param.Selector(objects=["perturb", "restart"])
    playing = param.Boolean(True)
    speed = param.Number(1.0)
    cell_count = param.Integer(DEFAULT_CELLS, doc="For the cells beside the run, when they are on.")
    equations = param.Boolean(False)

    own_model: Any = param.Parameter(doc="The last model that was the user's, which stays in the menu.")
    editor_open = param.Boolean(False)
    sweep_open = param.Boolean(False)

    lesson: Any = param.Parameter(doc="The open lesson's name and the lesson, or None.")
    lesson_step = param.Integer(0)

    problem = param.String(doc="What went wrong last, as plain text.")
    compiling = param.Boolean(False)
    progress: Any = param.Parameter(doc="Of the tab's child process, or None.")

    def __init__(self) -> None:
        spec = built_in_specs()[FIRST_MODEL]
        super().__init__(setup=default_setup(spec), display=default_display(spec))

    @property
    def spec(self) -> Spec:
        return self.setup.spec
