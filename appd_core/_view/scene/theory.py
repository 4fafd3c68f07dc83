"""Draw the steady values that theory predicts for population numbers, as levels across their traces."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..._model.text import number_text
from ..._run.timing.changes import effect_of
from ..recording.setup import Setup
from .parts import Layer, Range


class Theory(NamedTuple):
    parameters: tuple[tuple[str, float], ...] = ()  # for which the levels hold
    levels: tuple[tuple[str, float], ...] = ()

    def levels_for(self, setup: Setup) -> dict[str, float]:
        return dict(self.levels) if dict(self.parameters) == setup.parameters else {}


def theory_lines(theory: Theory, setup: Setup, numbers: Collection[str], times: Range) -> list[Layer]:
    """Return a dashed line for each predicted level, which ends at the first lasting change of a parameter."""
    end = min([times[1], *(each.time for each in setup.changes if effect_of(each).lasting or effect_of(each).driven)])
    return [
        Layer(
            "theory",
            "line",
            {"x": np.array([times[0], end]), "y": np.full(2, level)},
            "ink",
            1.2,
            dashed=True,
            legend=f"theory {number_text(level, 3)}",
        )
        for name, level in theory.levels_for(setup).items()
        if name in numbers and end > times[0]
    ]
