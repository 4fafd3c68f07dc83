"""Run a population through time, and record it."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Self

import numpy as np

from .._engine.marginal import NO_MARGINALS, Marginals
from .._engine.settings import DEFAULT_MAX_PARTICLES, checked_settings
from .._engine.starting import make_dynamics, start_driver
from .._engine.stepping import COARSENING
from .._engine.tables import read_mixture, shift_table
from .._model.arrays import Array
from .._model.checks import finite_number, positive_number, unknown
from .._model.errors import BlowUpError
from .._model.mixture import Mixture
from .._model.model import Model
from .._model.spec import Spec
from .changes import ON_GRID, Change, Shift, TimedChange, Timetable, boundary, checked_changes
from .loading import as_model
from .result import Result, trace_dataset
from .saved import Checkpoint, SavedRun, read_run

STEPS_A_CALL = 4096
MAX_RECORDS = 10_000_000


def _last_record(time: float, spacing: float, step: float) -> int:
    return math.floor((time + ON_GRID * min(step, spacing)) / spacing)


def record_times(end: float, spacing: float, step: float, first: int = 0) -> Array:
    """Multiples of the spacing from the first, and the end."""
    times = np.arange(first, _last_record(end, spacing, step) + 1) * spacing
    times = np.round(times[times < end - ON_GRID * min(step, spacing)], 12 - math.floor(math.log10(spacing)))
    return np.append(times, end)  # rounded so that 3 * 0.1 is 0.3


def checked_start(spec: Spec, start: Mixture | str | None) -> Mixture:
    if start is None:
        start = spec.default_start
    if isinstance(start, str):
        if start not in spec.starts:
            raise ValueError(unknown("start", start, spec.starts))
        start = spec.starts[start].mixture
    if not isinstance(start, Mixture):
        raise ValueError(f"start must be a Mixture or the name of a start, not a {type(start).__name__}")
    if start.centers.shape[1] != len(spec.variables):
        raise ValueError(
            f"the start has dimension {start.centers.shape[1]}, "
            f"but the model has {len(spec.variables)} variable(s): {', '.join(spec.variables)}"
        )
    for (name, variable), values in zip(spec.variables.items(), start.centers[start.weights > 0].T, strict=True):
        low, high = variable.bounds
        if (outside := values[(values < low) | (values > high)]).size:
            raise ValueError(
                f"the start has a centre at {name} = {outside[0]:g}, outside its bounds [{low:g}, {high:g}]"
            )
    return start


class Simulation:
    """A run that can be continued, and changed on the way.

    The arguments are those of `simulate`. Running in pieces gives the same bits as running whole.
    """

    def __init__(
        self,
        model: Model | str | os.PathLike[str],
        parameters: Mapping[str, float] | None = None,
        start: Mixture | str | None = None,
        record_every: float = 0.1,
        method: str = "tuned",
        *,
        tolerance: float = 1.0,
        step: float | None = None,
        cells: int | None = None,
        seed: int = 0,
        threads: int | None = None,
        max_particles: int = DEFAULT_MAX_PARTICLES,
        changes: Iterable[TimedChange] = (),
    ) -> None:
        self._spec = spec = as_model(model)._spec
        self._settings = checked_settings(method, step, tolerance, cells, seed, threads, max_particles)
        self._record_every = positive_number(record_every, "record_every")
        parameters = spec.defaults | spec.checked({} if parameters is None else parameters)
        self._start = checked_start(spec, start)
        self._driver = start_driver(spec, parameters, self._start, self._settings)
        self._time = 0.0
        self._records = [self._driver.summary()[None]]
        self._recorded = 1
        self._coarsened = False
        self._timetable = Timetable(parameters, self._step)
        self._applied = 0
        self.schedule(*checked_changes(spec, changes))

    @property
    def time(self) -> float:
        return self._time

    @property
    def parameters(self) -> dict[str, float]:
        """The values in force now."""
        return self._timetable.parameters_at(self._driver.number)

    @property
    def changes(self) -> tuple[TimedChange, ...]:
        """Those made and those to come, in order."""
        return self._timetable.changes

    def set_parameters(self, changes: Mapping[str, float]) -> None:
        """The population carries on under the new values. A step that is under way is finished first."""
        self.schedule(Change(self._time, changes))
        if self._between_steps:
            self.run_until((self._driver.number + 1) * self._step)

    def schedule(self, *changes: TimedChange) -> None:
        """Each happens at the first step boundary from its time on. If one is refused, none is taken."""
        changes = checked_changes(self._spec, changes)
        if not changes:
            return
        earliest = min(change.time for change in changes)
        if earliest < self._time - ON_GRID * self._step:
            raise ValueError(f"a change must not be before the run's time, {self._time:g}, but one is at {earliest:g}")
        timetable = self._timetable.with_changes(changes)
        for number in timetable.stops:
            if number >= boundary(earliest, self._step):
                make_dynamics(self._spec, timetable.parameters_at(number), self._step)  # which checks them
        self._timetable = timetable
        if timetable.begun(self._driver.number) > self._applied:
            self._apply_changes()

    def run_until(self, time: float) -> None:
        for _ in self._run_in_pieces(time):
            pass

    def _run_in_pieces(self, time: float) -> Iterator[None]:
        """It yields a few times a second, at step boundaries where the run may be left or saved."""
        time = finite_number(time, "the end time")
        if time < self._time - ON_GRID * self._step:
            raise ValueError(f"the end time must not be before the run's time, {self._time:g}, but it is {time:g}")
        if (time - self._time) / self._record_every > MAX_RECORDS:
            raise ValueError(f"that would record over {MAX_RECORDS:,} times; raise record_every, or end sooner")
        times = np.arange(self._recorded, _last_record(time, self._record_every, self._step) + 1) * self._record_every
        numbers, rests = self._place(times)
        done = 0
        for between in np.flatnonzero(rests):
            yield from self._take_steps(numbers[between], numbers[done:between])
            self._look_ahead(rests[between])
            self._record(self._driver.summary(ahead=True)[None])
            self._time, done = float(times[between]), int(between) + 1
        number, rest = self._place(time)
        yield from self._take_steps(int(number), numbers[done:])
        if rest:
            self._look_ahead(float(rest))
        self._time = time

    def result(self) -> Result:
        """The run so far."""
        if self._coarsened:
            warnings.warn(
                f"the run reached max_particles = {self._settings.max_particles:,}, so it used coarser particles "
                "than the tolerance asks for",
                RuntimeWarning,
                stacklevel=2,
            )
        return self._result()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run so far as NetCDF, for `load_run` or the page to carry on from."""
        self._result().save(path)

    def _result(self) -> Result:
        summary, final = self._present()
        saved = self._saved()
        summaries = saved.records
        times = record_times(self._time, self._record_every, self._step, self._recorded - len(summaries))
        summaries = np.vstack([summaries, summary])[: len(times)]
        return Result(trace_dataset(self._spec, times, summaries, self._settings.method, self._coarsened), final, saved)

    def _saved(self) -> SavedRun:
        arguments = self._spec, self._settings, self._record_every, self._timetable.initial, self._start, self.changes
        return SavedRun(*arguments, self._checkpoint(), np.vstack(self._records))

    @classmethod
    def _resumed(cls, saved: SavedRun) -> Self:
        arguments = Model(saved.spec), saved.parameters, saved.start, saved.record_every
        simulation, checkpoint = cls(*arguments, **saved.settings.options, changes=saved.changes), saved.checkpoint
        if not (
            simulation._driver.fits(checkpoint.snapshot)
            and simulation._place(checkpoint.time)[0] == checkpoint.snapshot.number
            and saved.records.shape[1:] == checkpoint.snapshot.summary.shape
            and 0 < len(saved.records) <= checkpoint.recorded <= checkpoint.time / saved.record_every + 2
        ):
            raise ValueError("the saved run is damaged: its checkpoint does not fit its model and settings")
        simulation._restore(checkpoint, saved.records)
        return simulation

    @property
    def _step(self) -> float:
        return self._driver.dynamics.step

    @property
    def _between_steps(self) -> bool:
        return bool(self._place(self._time)[1])

    def _place(self, times: Array) -> tuple[Array, Array]:
        """The number of whole steps before each time, and what is left of it."""
        numbers = np.floor(np.divide(times, self._step) + ON_GRID).astype(int)
        rests = times - numbers * self._step
        return numbers, np.where(rests > ON_GRID * self._step, rests, 0.0)

    def _load_kernels(self) -> None:
        """Before a run is timed, since that is no part of its cost."""
        self._driver.look_ahead(self._step)

    def _present(self) -> tuple[Array, Mixture]:
        ahead = self._between_steps
        if ahead:
            self._look_ahead(float(self._place(self._time)[1]))
        return self._driver.summary(ahead), read_mixture(self._spec, self._driver.table(ahead))

    def _take_records(self) -> tuple[int, Array]:
        """Hand over the summaries recorded so far, with the first one's number. `result` is then unusable."""
        summaries, self._records = np.concatenate(self._records), [self._records[0][:0]]
        return self._recorded - len(summaries), summaries

    def _checkpoint(self) -> Checkpoint:
        return Checkpoint(self._driver.snapshot(), self._time, self._recorded, self._applied, self._coarsened)

    def _restore(self, checkpoint: Checkpoint, summaries: Array) -> None:
        """Go to a checkpoint of this run. `summaries` are the records up to it, or as many of the last as are kept."""
        snapshot, self._time, self._recorded, self._applied, self._coarsened = checkpoint
        self._records = [summaries]
        parameters = self._timetable.parameters_at(snapshot.number)
        self._driver.restore(snapshot, make_dynamics(self._spec, parameters, self._step))
        if self._timetable.begun(snapshot.number) > self._applied:
            self._apply_changes()

    def _apply_changes(self) -> None:
        driver, begun = self._driver, self._timetable.begun(self._driver.number)
        for entry in self._timetable.entries[self._applied : begun]:
            if isinstance(entry.change, Shift):
                snapshot = driver.snapshot()
                shift_table(self._spec, snapshot.table, entry.change.offsets)
                driver.restore(snapshot, driver.dynamics)
        self._applied = begun
        driver.set_dynamics(make_dynamics(self._spec, self.parameters, self._step))

    def _record(self, summaries: Array) -> None:
        self._records.append(summaries)
        self._recorded += len(summaries)

    def _run_to_step(self, number: int, marginals: Marginals) -> None:
        """As `run_until`, with less ado, for a run whose records all fall on steps."""
        every = round(self._record_every / self._step)
        for _ in self._take_steps(number, np.arange(self._recorded * every, number + 1, every), marginals):
            pass

    def _take_steps(self, until: int, recorded: Array, marginals: Marginals = NO_MARGINALS) -> Iterator[None]:
        """Go on to step number `until`, and record after the steps with these numbers."""
        driver = self._driver
        if due := int(recorded.searchsorted(driver.number, "right")):
            self._record(np.tile(driver.summary(), (due, 1)))
        while driver.number < until:
            before, stop = driver.number, self._timetable.next_stop(driver.number)
            log, sound = driver.take_steps(min(until - before, stop - before, STEPS_A_CALL), marginals)
            first, last = recorded.searchsorted((before, driver.number), "right")
            self._record(log[recorded[first:last] - (before + 1)])
            self._time = max(self._time, driver.number * self._step)
            self._coarsened |= bool((log[:, COARSENING] > 1).any())
            if not sound:
                raise self._blow_up()
            if driver.number == stop:
                self._apply_changes()
            yield

    def _look_ahead(self, length: float) -> None:
        if not self._driver.look_ahead(length):
            raise self._blow_up()

    def _blow_up(self) -> BlowUpError:
        cause = "a population number is not finite"
        if culprit := self._driver.culprit():
            name = list(self._spec.variables)[culprit[0]]
            cause = f"the rate of `{name}` is not a number" if math.isnan(culprit[1]) else f"`{name}` changes too fast"
        remedy = "a smaller step" if self._settings.method != "direct" else "a smaller step, the tuned method"
        return BlowUpError(
            f"the run blew up after t = {self._time:g}: {cause}. Try {remedy} or milder parameters, "
            "and check that the equations stay finite where the population goes."
        )


def load_run(path: str | os.PathLike[str]) -> Simulation:
    """Reopen a saved run. It carries on as if it had never stopped."""
    return Simulation._resumed(read_run(Path(path)))


def simulate(
    model: Model | str | os.PathLike[str],
    t_end: float,
    parameters: Mapping[str, float] | None = None,
    start: Mixture | str | None = None,
    record_every: float = 0.1,
    method: str = "tuned",
    *,
    tolerance: float = 1.0,
    step: float | None = None,
    cells: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    max_particles: int = DEFAULT_MAX_PARTICLES,
    changes: Iterable[TimedChange] = (),
) -> Result:
    """Evolve a population from time 0 to `t_end`. docs/python.md explains each argument."""
    if finite_number(t_end, "t_end") < 0:
        raise ValueError(f"t_end must not be negative, but it is {t_end:g}")
    simulation = Simulation(
        model,
        parameters,
        start,
        record_every,
        method,
        tolerance=tolerance,
        step=step,
        cells=cells,
        seed=seed,
        threads=threads,
        max_particles=max_particles,
        changes=changes,
    )
    try:
        simulation.run_until(t_end)
    except BlowUpError as error:
        error.result = simulation.result()
        raise
    return simulation.result()
