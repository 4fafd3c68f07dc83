"""The public ways to run a population. The work is in stepper.py."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from .._engine.data.summary import PARTICLES
from .._engine.methods.settings import DEFAULT_MAX_PARTICLES, checked_settings
from .._model.checks import finite_number, positive_number
from .._model.errors import BlowUpError
from .._model.model import Model, spec_of
from .._system.interrupts import held_interrupts
from .._system.progress import Progress, reporting
from .calibration.estimates import suited
from .loading import as_model
from .result import Result
from .saved import SavedRun, read_run
from .start import StartGiven, checked_start
from .stepper import Stepper
from .timing.changes import TimedChange, checked_changes, warn_of_late_series
from .timing.timetable import boundary


def _checked_times(snapshots: Iterable[float] | None) -> list[float]:
    if snapshots is None:
        return []
    if isinstance(snapshots, str) or not np.iterable(snapshots):
        raise ValueError(f"snapshots must be a list of times, such as [10, 50], not {snapshots!r}")
    times = sorted({finite_number(each, "a snapshot's time") for each in np.asarray(list(snapshots), object)})
    if times and times[0] < 0:
        raise ValueError(f"a snapshot's time must not be negative, but one is {times[0]:g}")
    return times


class Simulation:
    """A run that can be continued, and changed on the way. Running in pieces gives the same bits as running whole.

    It can be copied and pickled, and then carries on as the original would.

    Args:
        model: A `Model`, a built-in model's name, or a model file's path.
        parameters: The values that differ from the model's, by name.
        start: A `Mixture`, the name of one of the model's starts, or a point as a dict of the variables' values. By
            default the first start. With groups, a dict may also have any of those for each, and in a network a
            list may have one for each node.
        record_every: The traces' spacing in time. It never changes the run.
        method: "tuned" particles, the "published" rules of the paper, or "direct" for every cell.
        tolerance: The accuracy setting. Lower is more accurate, and takes more particles.
        step: The time step. By default the model's, and half of that for "direct".
        cells: How many, for "direct" only. By default 10,000. With groups, a dict may have a number for each.
        seed: Chooses the cells' noise, any common noise, and the order in which particles meet to merge.
        threads: By default all cores. They never change a result.
        max_particles: Beyond this many the particles get coarser, with a warning.
        changes: A list of `Change`, `Pulse`, `Shift` and `Drive`.
        check: Whether the run checks its particles and its step, to give an `AccuracyWarning` if they err. By default
            it does, except under the published rules. It never changes a result.
        sample: How many single cells of each group to follow, for their paths and spikes. It never changes the run.
        snapshots: The times at which to keep the population.

    Example:
        >>> run = appd.Simulation("van_der_pol", {"alpha": 0})
        >>> run.run_until(10)
        >>> run.set_parameters({"alpha": 0.5})
        >>> run.run_until(20)
        >>> traces = run.result().traces
    """

    def __init__(
        self,
        model: Model | str | os.PathLike[str],
        parameters: Mapping[str, float] | None = None,
        start: StartGiven = None,
        record_every: float = 0.1,
        method: str = "tuned",
        *,
        tolerance: float = 1.0,
        step: float | None = None,
        cells: int | Mapping[str, int] | None = None,
        seed: int = 0,
        threads: int | None = None,
        max_particles: int = DEFAULT_MAX_PARTICLES,
        changes: Iterable[TimedChange] = (),
        check: bool | None = None,
        sample: int | None = None,
        snapshots: Iterable[float] | None = None,
    ) -> None:
        spec = spec_of(as_model(model))
        settings = checked_settings(method, step, tolerance, cells, seed, threads, max_particles, check, sample)
        times = _checked_times(snapshots)
        if settings.declared.follows_cells and settings.sample > (most := max(settings.cell_counts(spec))):
            raise ValueError(f"the sample is the first of the cells, so it may be at most {most:,}")
        values, mixtures = (
            spec.defaults | spec.checked({} if parameters is None else parameters),
            checked_start(spec, start),
        )
        self._stepper = Stepper(
            suited(spec, values, mixtures),
            values,
            mixtures,
            positive_number(record_every, "record_every"),
            settings,
            checked_changes(spec, changes),
        )
        self._stepper.snapshots = dict.fromkeys(times, ())

    def __repr__(self) -> str:
        run = self._stepper
        count = int(sum(each[PARTICLES] for each in run.driver.summaries()))
        things = ("cell" if run.settings.declared.follows_cells else "particle") + ("" if count == 1 else "s")
        values = [f"{name}={value:g}" for name, value in run.parameters.items() if value != run.spec.defaults[name]]
        facts = [f"{run.settings.method} method", f"{count:,} {things}", *values]
        time = f"{run.time:g} {run.spec.time_unit}".strip()
        return f"<Simulation of {run.spec.name!r} at t = {time}: {', '.join(facts)}>"

    def __getstate__(self) -> SavedRun:
        return self._stepper.saved()  # and not the engine, which holds addresses of this process

    def __setstate__(self, saved: SavedRun) -> None:
        self._stepper = Stepper.resumed(saved)

    @property
    def time(self) -> float:
        """This is the time that the run has reached."""
        return self._stepper.time

    @property
    def parameters(self) -> dict[str, float]:
        """These are the values of all parameters that are in force now."""
        return self._stepper.parameters

    @property
    def changes(self) -> tuple[TimedChange, ...]:
        """These are the timed changes, both made and still to come, in order."""
        return self._stepper.changes

    def set_parameters(self, changes: Mapping[str, float]) -> None:
        """The population carries on under new values.

        Args:
            changes: The values by name, as in `run.set_parameters({"k": 0.2})`.
        """
        self._stepper.set_parameters(changes)

    def schedule(self, *changes: TimedChange) -> None:
        """Plan timed changes. If one is refused, none is taken.

        Args:
            changes: Each a `Change`, `Pulse`, `Shift` or `Drive` that is not in the past, as in
                `run.schedule(appd.Shift(45, {"x1": 1}))`.
        """
        self._stepper.schedule(*changes)

    def run_until(self, time: float, progress: Progress = None) -> None:
        """Carry the run on. After a `BlowUpError` or Ctrl-C it stays at its last good step.

        Args:
            time: Where to stop, as in `run.run_until(run.time + 10)`.
            progress: True for a bar, or a function that is called with the numbers of steps done and in all.
        """
        run, first = self._stepper, self._stepper.number
        total = max(boundary(finite_number(time, "the end time"), run.step) - first, 1)
        with reporting(progress, "steps") as report, held_interrupts() as allow_interrupt:
            for _ in run.run_in_pieces(time):
                if run.number - first < total:
                    report(run.number - first, total)
                allow_interrupt()
            report(total, total)

    def result(self) -> Result:
        """Return the run so far as a `Result`."""
        self._stepper.warn()
        return self._stepper.result()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run so far as NetCDF, for `load_run` or the page to carry on from.

        Args:
            path: The file, as in `run.save("run.nc")`. One that exists is replaced.
        """
        self._stepper.result().save(path)


def stepper_of(simulation: Simulation) -> Stepper:
    return simulation._stepper  # noqa: SLF001 (this is the package's one way in)


def load_run(path: str | os.PathLike[str]) -> Simulation:
    """Reopen a saved run as a `Simulation`. It carries on as if it had never stopped.

    Args:
        path: A file from `save`, `appd run` or the page, of this version or an earlier one.

    Example:
        >>> appd.simulate("van_der_pol", 5).save("run.nc")
        >>> run = appd.load_run("run.nc")
        >>> run.run_until(10)
    """
    simulation = Simulation.__new__(Simulation)
    simulation.__setstate__(read_run(Path(path)))
    return simulation


def simulate(
    model: Model | str | os.PathLike[str],
    t_end: float,
    parameters: Mapping[str, float] | None = None,
    start: StartGiven = None,
    record_every: float = 0.1,
    method: str = "tuned",
    *,
    tolerance: float = 1.0,
    step: float | None = None,
    cells: int | Mapping[str, int] | None = None,
    seed: int = 0,
    threads: int | None = None,
    max_particles: int = DEFAULT_MAX_PARTICLES,
    changes: Iterable[TimedChange] = (),
    check: bool | None = None,
    sample: int | None = None,
    snapshots: Iterable[float] | None = None,
    progress: Progress = None,
) -> Result:
    """Evolve a population from time 0 to `t_end`, and give its `Result`.

    Args:
        model: A `Model`, a built-in model's name, or a model file's path.
        t_end: The time at which the run ends.
        parameters: The values that differ from the model's, by name.
        start: A `Mixture`, the name of one of the model's starts, or a point as a dict of the variables' values. By
            default the first start. With groups, a dict may also have any of those for each, and in a network a
            list may have one for each node.
        record_every: The traces' spacing in time. It never changes the run.
        method: "tuned" particles, the "published" rules of the paper, or "direct" for every cell.
        tolerance: The accuracy setting. Lower is more accurate, and takes more particles.
        step: The time step. By default the model's, and half of that for "direct".
        cells: How many, for "direct" only. By default 10,000. With groups, a dict may have a number for each.
        seed: Chooses the cells' noise, any common noise, and the order in which particles meet to merge.
        threads: By default all cores. They never change a result.
        max_particles: Beyond this many the particles get coarser, with a warning.
        changes: A list of `Change`, `Pulse`, `Shift` and `Drive`.
        check: Whether the run checks its particles and its step, to give an `AccuracyWarning` if they err. By default
            it does, except under the published rules. It never changes a result.
        sample: How many single cells of each group to follow, for their paths and spikes. It never changes the run.
        snapshots: The times at which to keep the population.
        progress: True for a bar, or a function that is called with the numbers of steps done and in all.

    Raises:
        BlowUpError: If the run cannot go on. Its `result` holds the run so far.
        KeyboardInterrupt: After Ctrl-C. It has such a `result` too, once the run has begun.

    Example:
        >>> result = appd.simulate("van_der_pol", t_end=20, parameters={"k": 0.05})
        >>> result.traces["mean"].shape
        (201, 2)
    """
    if finite_number(t_end, "t_end") < 0:
        raise ValueError(f"t_end must not be negative, but it is {t_end:g}")
    if (times := _checked_times(snapshots)) and times[-1] > t_end:
        raise ValueError(f"a snapshot at {times[-1]:g} is after the run's end, {t_end:g}")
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
        check=check,
        sample=sample,
        snapshots=times,
    )
    stepper = stepper_of(simulation)
    warn_of_late_series(stepper.changes, t_end)
    try:
        simulation.run_until(t_end, progress)
        stepper.warn()
        return stepper.result()
    except (BlowUpError, KeyboardInterrupt) as error:
        error.result = stepper.result()  # type: ignore[union-attr]
        raise
