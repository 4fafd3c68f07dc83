"""A run with its recent past, and with cells beside it if they are wanted."""

import math

import numpy as np

from ..._engine.data.settings import checked_settings
from ..._engine.loop.starting import choose_step
from ..._engine.observers.marginals import Marginals
from ..._model.analysis.axes import first_axis
from ..._run.start import checked_mixtures
from ..._run.stepper import Stepper
from ..raster import shades
from .ring import Ring
from .setup import CELL_SEED, Setup, trace_window
from .track import KEPT_RECORDS, Track

WINDOW_RECORDS = 1000
RECORDS_A_COLUMN = 2  # of the marginal's picture
MARGINAL_BINS = 96
MARGINAL_TOP = 0.25  # the mass in a bin of the brightest shade


def record_spacing(setup: Setup, length: float) -> float:
    """A whole number of steps, for about a thousand records in this length of time."""
    step = choose_step(setup.spec, setup.settings)
    return step * max(math.ceil(length / WINDOW_RECORDS / step - 1e-9), 1)


def _tracks(setup: Setup, spacing: float) -> list[Track]:
    spec, step = setup.spec, choose_step(setup.spec, setup.settings)
    settings = [setup.settings]
    if setup.cells:
        part = step / math.ceil(2 * step / spec.step - 1e-9)  # so that both have a step at each of the run's
        settings.append(checked_settings("direct", part, cells=setup.cells, seed=CELL_SEED, threads=1))
    start = checked_mixtures(spec, setup.mixtures)
    return [Track(Stepper(spec, setup.parameters, start, spacing, each, setup.changes)) for each in settings]


class Recording:
    """`number` and `frontier` count steps: where it is, and how far it has been."""

    def __init__(self, setup: Setup, spacing: float | None = None) -> None:
        self.tracks = _tracks(setup, spacing or record_spacing(setup, trace_window(setup.spec)))
        self.run, self.cells = self.tracks[0], self.tracks[1] if setup.cells else None
        self.setup = setup._replace(changes=self.run.stepper.changes)
        self.step, self.frontier = self.run.stepper.step, 0
        self.column_steps = RECORDS_A_COLUMN * round(self.run.spacing / self.step)
        self.marginals = Ring(
            KEPT_RECORDS // RECORDS_A_COLUMN, len(setup.spec.groups) * MARGINAL_BINS, np.uint8
        )  # side by side

    @property
    def number(self) -> int:
        return self.run.stepper.number

    @property
    def time(self) -> float:
        return self.number * self.step

    @property
    def parameters(self) -> dict[str, float]:
        """Pulses aside."""
        return self.run.stepper.timetable.parameters_at(self.number, pulses=False)

    def steps_in_one(self, track: Track) -> int:
        """How many steps this track takes for one of the run's."""
        return round(self.step / track.stepper.step)

    def advance_to(self, number: int) -> None:
        spec, every = self.setup.spec, self.column_steps
        view, first = first_axis(spec).view, self.number // every + 1
        masses = np.zeros((len(spec.groups), number // every + 1 - first, MARGINAL_BINS), np.float32)
        marginals = [
            Marginals(own, first, every, view[0] / scale, (view[1] / scale - view[0] / scale) / MARGINAL_BINS)
            for own, scale in zip(masses, (group.scales[0] for group in spec.groups), strict=True)
        ]
        try:
            self.run.run_to_step(number, marginals)
        finally:
            columns = np.hstack(shades(masses, MARGINAL_TOP, log=True))
            self.marginals.extend(first, columns[: self.number // every + 1 - first])
            self.frontier = max(self.frontier, self.number)
        if self.cells:
            self.cells.run_to_step(number * self.steps_in_one(self.cells))
