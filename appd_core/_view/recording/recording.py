"""Record a run's recent past, with a direct simulation beside it if one is wanted."""

import math

import numpy as np

from ..._engine.loop.starting import choose_step
from ..._engine.methods.registry import CELL_METHOD
from ..._engine.methods.settings import checked_settings
from ..._engine.observers.marginals import Marginals
from ..._model.analysis.axes import first_axis
from ..._model.arrays import Array
from ..._run.sample.log import EVENT_GROUP
from ..._run.saved import SavedRun
from ..._run.start import checked_mixtures
from ..._run.stepper import Stepper
from ..log_axes import masses_along, plot_range
from ..raster import shades
from .ring import RingBuffer
from .sample import FOLLOWED, SampleRecord
from .setup import CELL_SEED, Setup, trace_window
from .track import KEPT_RECORDS, Track

WINDOW_RECORDS = 1000
RECORDS_PER_COLUMN = 2  # for each column of the distribution's image
MARGINAL_BINS = 96
MARGINAL_TOP = 0.25  # the mass in a bin that gets the brightest shade


def record_spacing(setup: Setup, length: float) -> float:
    """Return the time between records: whole steps, giving about a thousand records in this length of time."""
    step = choose_step(setup.spec, setup.settings)
    return step * max(math.ceil(length / WINDOW_RECORDS / step - 1e-9), 1)


def _tracks(setup: Setup, spacing: float) -> list[Track]:
    spec, step = setup.spec, choose_step(setup.spec, setup.settings)
    settings = [setup.recorded_settings]
    if setup.cells:
        part = step / math.ceil(2 * step / spec.step - 1e-9)  # a whole fraction of the run's step
        beside = checked_settings(
            CELL_METHOD, part, cells=setup.cells, seed=setup.settings.seed, threads=1, check=False
        )
        settings.append(beside.with_other_cells(CELL_SEED))
    start = checked_mixtures(spec, setup.mixtures)
    return [Track(Stepper(spec, setup.parameters, start, spacing, each, setup.changes)) for each in settings]


class Recording:
    """A recording is a run with its recent records and marginal densities.

    `number` is the present step, and `frontier` the furthest step that has been computed.
    """

    def __init__(self, setup: Setup, spacing: float | None = None) -> None:
        self.tracks = _tracks(setup, spacing or record_spacing(setup, trace_window(setup.spec)))
        self.run, self.cells = self.tracks[0], self.tracks[1] if setup.cells else None
        self.setup = setup._replace(changes=self.run.stepper.changes)
        self.step, self.frontier = self.run.stepper.step, 0
        self.column_steps = RECORDS_PER_COLUMN * max(round(self.run.spacing / self.step), 1)
        bins = len(setup.spec.groups) * MARGINAL_BINS  # the groups' bins lie side by side in a row
        self.marginals = RingBuffer(KEPT_RECORDS // RECORDS_PER_COLUMN, bins, np.uint8)

    @property
    def number(self) -> int:
        return self.run.stepper.number

    @property
    def time(self) -> float:
        return self.number * self.step

    @property
    def parameters(self) -> dict[str, float]:
        """Return the parameters in force, without any pulse."""
        return self.run.stepper.timetable.parameters_at(self.number, pulses=False)

    @property
    def sample(self) -> SampleRecord:
        assert self.run.sample
        return self.run.sample

    def take_over(self, saved: SavedRun) -> bool:
        """Go to a saved run's checkpoint, with its past. Return whether its sampled cells could be kept too."""
        checkpoint, snapshot, past = saved.checkpoint, saved.checkpoint.snapshot, saved.sample
        if not (is_kept := bool(past and saved.settings.sample == self.setup.recorded_settings.sample)):
            snapshot = snapshot._replace(samples=())
        self.run.restore(checkpoint._replace(snapshot=snapshot, time=snapshot.position * self.step), 0.0)
        self.run.records.extend(checkpoint.recorded - len(saved.records), saved.records)
        if past and is_kept:
            self.sample.extend(checkpoint.recorded - len(past.paths), past, snapshot.position * self.step)
        self.marginals.extend(self.number // self.column_steps + 1, self.marginals.read(0, 0)[1])
        self.frontier = self.number
        return is_kept

    def paths(self, first: int, end: int, node: int) -> tuple[Array, Array]:
        """Return what `SampleRecord.paths` does, for one node's variables."""
        (numbers, paths), count = self.sample.paths(first, end), len(self.setup.spec.variables)
        return numbers, paths[..., node * count : (node + 1) * count]

    def spikes(self, first: float, last: float, node: int) -> Array:
        """Return one node's spikes between these times, with each group by its index in the model."""
        spikes = self.sample.spikes(first, last)
        nodes, spikes[:, EVENT_GROUP] = np.divmod(spikes[:, EVENT_GROUP], len(self.setup.spec.groups))
        return spikes[nodes == node]

    def trails(self, duration: float, ahead: float, node: int) -> list[Array]:
        """Return the last paths of each group's first few cells, as (times, cells, coordinates).

        They end a share of a step `ahead`, to which the driver must have looked. Coordinates that are not variables
        have their present values throughout.
        """
        spec, stepper, trails = self.setup.spec, self.run.stepper, []
        paths = self.paths(stepper.recorded - math.ceil(duration / self.run.spacing), stepper.recorded, node)[1]
        cells = spec.of_node(stepper.driver.sampled_cells(ahead > 0), node)
        for group, columns, now in zip(spec.groups, spec.columns, cells, strict=True):
            own = np.tile(now[:FOLLOWED] * group.state.scales, (len(paths) + 1, 1, 1))
            own[:-1, :, : len(columns)] = paths[:, : own.shape[1], columns.start : columns.stop]
            trails.append(own)
        return trails

    def steps_in_one(self, track: Track) -> int:
        """Return how many steps this track takes for each step of the run."""
        return round(self.step / track.stepper.step)

    def advance_to(self, number: int) -> None:
        spec, every = self.setup.spec, self.column_steps
        first = self.number // every + 1
        masses = np.zeros((len(spec.groups), number // every + 1 - first, MARGINAL_BINS), np.float32)
        try:
            self._run_with_marginals(number, first, masses)
        finally:
            columns = np.hstack(shades(masses, MARGINAL_TOP, log=True))
            self.marginals.extend(first, columns[: self.number // every + 1 - first])
            self.frontier = max(self.frontier, self.number)
        if self.cells:
            self.cells.run_to_step(number * self.steps_in_one(self.cells))

    def _run_with_marginals(self, number: int, first: int, masses: Array) -> None:
        """Run to this step, and fill in each group's distribution for the columns from `first` on."""
        spec, every, axis = self.setup.spec, self.column_steps, first_axis(self.setup.spec)
        if spec.network:
            self.run.run_to_step(number)
            return
        if axis.log_view:  # the engine's bins are evenly spaced, so the run stops for each column
            for column in range(masses.shape[1]):
                self.run.run_to_step((first + column) * every)
                masses[:, column] = [
                    masses_along(each, plot_range(axis), True, MARGINAL_BINS) for each in self.run.population()
                ]
            self.run.run_to_step(number)
            return
        low, high = axis.view
        marginals = [
            Marginals(own, first, every, low / scale, (high / scale - low / scale) / MARGINAL_BINS)
            for own, scale in zip(masses, (group.scales[0] for group in spec.groups), strict=True)
        ]
        self.run.run_to_step(number, marginals)
