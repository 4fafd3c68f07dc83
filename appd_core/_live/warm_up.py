"""Run each kernel that a page needs once. As a program, it is the child process of `compiling`."""

import sys
from pathlib import Path

from .._model import load_model
from .._models.spec import Spec
from .picture import View
from .recording import Recording, Setup


def warm_up(spec: Spec, method: str) -> None:
    recording = Recording(Setup(spec, spec.default_start, method, spec.defaults))
    recording.advance(1)
    recording.frame(View(spec.plane, (0, 1), (0, 1), log=False))


if __name__ == "__main__":
    model_file, method, receipt = sys.argv[1:]
    warm_up(load_model(model_file)._spec, method)
    Path(receipt).touch()
