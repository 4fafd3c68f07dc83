"""The values of the driven parameters, in the form that compiled code takes."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from ..._compile.structs import Integers, Matrix, Struct, Vector
from ..._model.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Drives(Struct):
    """This is a `DriveTable` for one group. Without drives it has no columns."""

    indices: Integers = field(default_factory=lambda: np.zeros(0, np.int64))  # of the columns, among the parameters
    edges: Vector = field(default_factory=lambda: np.zeros(0))
    first: Matrix = field(default_factory=lambda: np.zeros((0, 0)))
    last: Matrix = field(default_factory=lambda: np.zeros((0, 0)))
    is_sloped: bool = False  # whether any value changes within a span
    # K at the beginning, the middle and the end of each span, if a drive acts on a K that the kernel does not compute
    diffusions: Annotated[Array, "f8", 4] = field(default_factory=lambda: np.zeros((0, 3, 0, 0)))
    row: Integers = field(default_factory=lambda: np.zeros(1, np.int64))  # of the span that the run is in


NO_DRIVES = Drives()
