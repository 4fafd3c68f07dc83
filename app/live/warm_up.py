"""Run each kernel that a page needs once, so that it is compiled or loaded."""

import contextlib
from collections.abc import Callable

from appd_core._engine.loop.loading import load_engine
from appd_core._model.spec import Spec
from appd_core._view.frames.composer import Composer
from appd_core._view.layers.catalogue import LAYERS
from appd_core._view.recording.recording import Recording
from appd_core._view.recording.setup import default_setup
from appd_core._view.scene.display import default_display


def warm_up(spec: Spec, method: str, report: Callable[[float], None] = lambda share: None) -> None:
    setup = default_setup(spec, method)
    load_engine(spec, setup.recorded_settings, report)
    with contextlib.suppress(ValueError):  # the run itself will say why it cannot go
        Composer().frame(Recording(setup), default_display(spec)._replace(layers=tuple(LAYERS)), None)
