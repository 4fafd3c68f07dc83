"""Run each kernel that a page needs once."""

import contextlib

from appd_core._compile.kernel import compile_kernel
from appd_core._model.spec import Spec
from appd_core._view.frames.composer import Composer
from appd_core._view.frames.display import LAYERS, default_display
from appd_core._view.recording.recording import Recording
from appd_core._view.recording.setup import default_setup


def warm_up(spec: Spec, method: str) -> None:
    for group in spec.groups:
        compile_kernel(group)
    with contextlib.suppress(ValueError):  # the run itself will say why it cannot go
        recording = Recording(default_setup(spec, method))
        Composer().frame(recording, default_display(spec)._replace(layers=LAYERS), None)
