"""The public ways to run a population. The work is in stepper.py."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from .._engine.methods.settings import DEFAULT_MAX_PARTICLES, checked_settings
from .._model.checks import finite_number, positive_number
from .._model.errors import BlowUpError
from .._model.model import Model, spec_of
from .calibration.estimates import suited
from .changes import TimedChange, checked_changes
from .loading import as_model
from .result import Result
from .saved import SavedRun, read_run
from .start import StartGiven, checked_start
from .stepper import Stepper


class Simulation:
    """A run that can be continued, and changed on the way. Running in pieces gives the same bits as running whole.

    It can be copied and pickled, and then carries on as the original would.

    Args:
        model: A `Model`, a built-in model's name, or a model file's path.
        parameters: The values that differ from the model's, by name.
        start: A `Mixture`, or the name of one of the model's starts. By default its first. With groups, a
            name, or a dict that has a `Mixture` or a name for each.
        record_every: The traces' spacing in time. It never changes the run.
        method: "tuned" particles, the "published" rules of the paper, or "direct" for every cell.
        tolerance: The accuracy setting. Lower is more accurate, and takes more particles.
        step: The time step. By default the model's, and half of that for "direct".
        cells: How many, for "direct" only. By default 10,000.
        seed: Chooses the cells' noise, and the order in which particles meet to merge.
        threads: By default all cores. They never change a result.
        max_particles: Beyond this many the particles get coarser, with a warning.
        changes: A list of `Change`, `Pulse` and `Shift`.
        check: Whether the run checks its particles and its step, to give an `AccuracyWarning` if they err. By default
            it does, except under the published rules. It never changes a result.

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
        cells: int | None = None,
        seed: int = 0,
        threads: int | None = None,
        max_particles: int = DEFAULT_MAX_PARTICLES,
        changes: Iterable[TimedChange] = (),
        check: bool | None = None,
    ) -> None:
        spec = spec_of(as_model(model))
        settings = checked_settings(method, step, tolerance, cells, seed, threads, max_particles, check)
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
            changes: Each a `Change`, `Pulse` or `Shift` that is not in the past, as in
                `run.schedule(appd.Shift(45, {"x1": 1}))`.
        """
        self._stepper.schedule(*changes)

    def run_until(self, time: float) -> None:
        """Carry the run on. After a `BlowUpError` or Ctrl-C it stays at its last good step.

        Args:
            time: Where to stop, as in `run.run_until(run.time + 10)`.
        """
        self._stepper.run_until(time)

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
    cells: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    max_particles: int = DEFAULT_MAX_PARTICLES,
    changes: Iterable[TimedChange] = (),
    check: bool | None = None,
) -> Result:
    """Evolve a population from time 0 to `t_end`, and give its `Result`.

    Args:
        model: A `Model`, a built-in model's name, or a model file's path.
        t_end: The time at which the run ends.
        parameters: The values that differ from the model's, by name.
        start: A `Mixture`, or the name of one of the model's starts. By default its first. With groups, a
            name, or a dict that has a `Mixture` or a name for each.
        record_every: The traces' spacing in time. It never changes the run.
        method: "tuned" particles, the "published" rules of the paper, or "direct" for every cell.
        tolerance: The accuracy setting. Lower is more accurate, and takes more particles.
        step: The time step. By default the model's, and half of that for "direct".
        cells: How many, for "direct" only. By default 10,000.
        seed: Chooses the cells' noise, and the order in which particles meet to merge.
        threads: By default all cores. They never change a result.
        max_particles: Beyond this many the particles get coarser, with a warning.
        changes: A list of `Change`, `Pulse` and `Shift`.
        check: Whether the run checks its particles and its step, to give an `AccuracyWarning` if they err. By default
            it does, except under the published rules. It never changes a result.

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
    )
    stepper = stepper_of(simulation)
    try:
        stepper.run_until(t_end)
        stepper.warn()
        return stepper.result()
    except (BlowUpError, KeyboardInterrupt) as error:
        error.result = stepper.result()  # type: ignore[union-attr]
        raise
