"""The public face of the instruments. Each gives a Dataset with a `finding`, `.appd.plot()` and `.appd.to_csv()`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from .._model.checks import finite_number
from .._model.model import Model, spec_of
from .._run.changes import Pulse, Shift
from .._run.loading import as_model
from .._run.start import StartGiven
from .bifurcation import bifurcation_reports
from .measures import measure_key, usual_measure
from .plans import checked_plan, varying, warn_of
from .report import Progress, finish
from .response import response_reports
from .running import as_executor
from .tuning import tuning_reports

if TYPE_CHECKING:
    import xarray


def bifurcation(
    model: Model | str | os.PathLike[str],
    t_end: float,
    parameter: str,
    values: Iterable[float],
    measure: str | None = None,
    parameters: Mapping[str, float] | None = None,
    start: StartGiven = None,
    *,
    executor: Executor | Any = None,
    progress: Progress = None,
    **options: Any,
) -> xarray.Dataset:
    """Carry a population up through a parameter's values, and down again, to find its transition and any hysteresis.

    It gives an xarray Dataset over `direction` and the parameter, with `measured` and `settled`. Its attributes
    `transition_up`, `transition_down` and `hysteresis` are pairs of values, or empty, and `finding` says them in words.

    Args:
        model: A `Model`, a built-in model's name, or a model file's path.
        t_end: The length of a run. At each value, runs follow each other until the measure has settled, up to six.
        parameter: The name of the one to vary.
        values: Its values.
        measure: One of a sweep's, or a population number for its average. By default the synchrony, if cells can cycle.
        parameters: The values that differ from the model's, by name.
        start: As in `simulate`.
        executor: A `concurrent.futures` executor or a Dask client. By default, threads on all cores.
        progress: A function that is called with the numbers of points done and expected. If it raises, the work stops.
        options: The other arguments of `simulate`, such as `method` and `tolerance`.

    Example:
        >>> diagram = appd.bifurcation("kuramoto", 40, "K", [0.4, 0.8, 1.2, 1.6])
        >>> diagram.transition_up
        (0.8, 1.2)
    """
    spec = spec_of(as_model(model))
    plan = varying(checked_plan(spec, t_end, parameters, start, options), parameter, values)
    key = usual_measure(spec) if measure is None else measure_key(spec, measure)
    warn_of(dataset := finish(bifurcation_reports(plan, key, as_executor(executor)), progress))
    return dataset


def tune(
    model: Model | str | os.PathLike[str],
    t_end: float,
    parameter: str,
    between: tuple[float, float],
    measure: str,
    target: float,
    parameters: Mapping[str, float] | None = None,
    start: StartGiven = None,
    *,
    executor: Executor | Any = None,
    progress: Progress = None,
    **options: Any,
) -> xarray.Dataset:
    """Find the lowest value of a parameter at which a measure meets a target.

    It gives an xarray Dataset of the runs that it tried, with the attribute `value`.

    Args:
        model: A `Model`, a built-in model's name, or a model file's path.
        t_end: The time at which each run ends. The measure is taken over its second half.
        parameter: The name of the one to tune.
        between: The ends of its range.
        measure: One of a sweep's, or a population number for its average.
        target: What the measure should be.
        parameters: The values that differ from the model's, by name.
        start: As in `simulate`.
        executor: A `concurrent.futures` executor or a Dask client. By default, threads on all cores.
        progress: A function that is called with the numbers of points done and expected. If it raises, the work stops.
        options: The other arguments of `simulate`, such as `method` and `tolerance`.

    Raises:
        ValueError: If no value in the range meets the target. It says what the measure does there.

    Example:
        >>> found = appd.tune("kuramoto", 60, "K", between=(0.5, 3), measure="R", target=0.8)
        >>> round(found.value, 1)
        1.8
    """
    spec = spec_of(as_model(model))
    plan = varying(checked_plan(spec, t_end, parameters, start, options), parameter, between)
    reports = tuning_reports(plan, measure_key(spec, measure), finite_number(target, "target"), as_executor(executor))
    warn_of(dataset := finish(reports, progress))
    if "value" not in dataset.attrs:
        raise ValueError(dataset.attrs["finding"])
    return dataset


def phase_response(
    model: Model | str | os.PathLike[str],
    disturbance: Pulse | Shift,
    phases: int = 12,
    parameters: Mapping[str, float] | None = None,
    start: StartGiven = None,
    *,
    executor: Executor | Any = None,
    progress: Progress = None,
    **options: Any,
) -> xarray.Dataset:
    """Give a population's rhythm a pulse or a shift at each of several phases, and measure what that does.

    It gives an xarray Dataset over `phase`, in cycles. `shift` is in cycles too, and an advance is positive. It is read
    once the rhythm has `settled` again. `amplitude_change` is a share, in the two cycles after the disturbance.

    Args:
        model: A `Model`, a built-in model's name, or a model file's path.
        disturbance: A `Pulse` or a `Shift`. Phase 0 is the first peak of the first variable's mean after its time.
        phases: How many, evenly spaced.
        parameters: The values that differ from the model's, by name.
        start: As in `simulate`.
        executor: A `concurrent.futures` executor or a Dask client. By default, threads on all cores.
        progress: A function that is called with the numbers of points done and expected. If it raises, the work stops.
        options: The other arguments of `simulate`, such as `method` and `tolerance`.

    Example:
        >>> curve = appd.phase_response("van_der_pol", appd.Shift(40, {"x1": 0.4}), phases=4)
        >>> curve["shift"].shape
        (4,)
    """
    plan = checked_plan(spec_of(as_model(model)), 1, parameters, start, options)
    warn_of(dataset := finish(response_reports(plan, disturbance, phases, as_executor(executor)), progress))
    return dataset
