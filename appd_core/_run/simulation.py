"""The public ways to run a population. The work is in stepper.py."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from .._engine.settings import DEFAULT_MAX_PARTICLES, checked_settings
from .._model.checks import finite_number, positive_number
from .._model.errors import BlowUpError
from .._model.mixture import Mixture
from .._model.model import Model, spec_of
from .changes import TimedChange, checked_changes
from .loading import as_model, checked_start
from .result import Result
from .saved import SavedRun, read_run
from .stepper import Stepper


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
        spec = spec_of(as_model(model))
        settings = checked_settings(method, step, tolerance, cells, seed, threads, max_particles)
        self._stepper = Stepper(
            spec,
            spec.defaults | spec.checked({} if parameters is None else parameters),
            checked_start(spec, start),
            positive_number(record_every, "record_every"),
            settings,
            checked_changes(spec, changes),
        )

    def __setstate__(self, saved: SavedRun) -> None:
        self._stepper = Stepper.resumed(saved)

    @property
    def time(self) -> float:
        return self._stepper.time

    @property
    def parameters(self) -> dict[str, float]:
        """The values in force now."""
        return self._stepper.parameters

    @property
    def changes(self) -> tuple[TimedChange, ...]:
        """Those made and those to come, in order."""
        return self._stepper.changes

    def set_parameters(self, changes: Mapping[str, float]) -> None:
        """The population carries on under the new values. A step that is under way is finished first."""
        self._stepper.set_parameters(changes)

    def schedule(self, *changes: TimedChange) -> None:
        """Each happens at the first step boundary from its time on. If one is refused, none is taken."""
        self._stepper.schedule(*changes)

    def run_until(self, time: float) -> None:
        self._stepper.run_until(time)

    def result(self) -> Result:
        """The run so far."""
        self._stepper.warn()
        return self._stepper.result()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run so far as NetCDF, for `load_run` or the page to carry on from."""
        self._stepper.result().save(path)


def stepper_of(simulation: Simulation) -> Stepper:
    return simulation._stepper  # noqa: SLF001 (this is the package's one way in)


def load_run(path: str | os.PathLike[str]) -> Simulation:
    """Reopen a saved run. It carries on as if it had never stopped."""
    simulation = Simulation.__new__(Simulation)
    simulation.__setstate__(read_run(Path(path)))
    return simulation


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
