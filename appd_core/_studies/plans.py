"""Check a user's arguments and make a study's plan of them, run it, and warn of doubtful points."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.loop.starting import check_memory
from .._engine.methods.settings import checked_settings
from .._model.checks import one_of, positive_number, whole_number
from .._model.errors import AccuracyWarning
from .._model.model import Model, spec_of
from .._model.spec import Spec
from .._run.loading import as_model
from .._run.start import StartGiven, checked_start
from .._run.timing.changes import checked_changes, effect_on_all, warn_of_late_series
from .._system.progress import Progress
from .._system.resources import usable_cores
from .point import Plan, is_seed
from .running import as_executor
from .study import Request, Study, finish

if TYPE_CHECKING:
    import xarray

OPTIONS = ("method", "record_every", "tolerance", "step", "cells", "seed", "max_particles", "changes", "check")


def checked_vary(spec: Spec, vary: Mapping[str, Iterable[float]], with_seed: bool) -> dict[str, list[float]]:
    if not isinstance(vary, Mapping) or not vary:
        raise ValueError(
            f'vary must be a dict of parameters and their values, such as {{"k": [0.1, 0.2]}}, not {vary!r}'
        )
    checked = {}
    for name, given in vary.items():
        if isinstance(given, str) or not np.iterable(given):
            raise ValueError(f"the values of `{name}` must be a list of numbers, not {given!r}")
        checked[name] = values = [
            whole_number(value, "each seed", 0)
            if with_seed and is_seed(spec, name)
            else spec.checked({name: value})[name]
            for value in np.asarray(list(given), object)
        ]
        if not values or len(set(values)) < len(values):
            raise ValueError(f"`{name}` needs at least one value, and none twice")
    return checked


def checked_plan(
    model: Model | str | os.PathLike[str],
    request: Request,
    parameters: Mapping[str, float] | None,
    start: StartGiven,
    options: Mapping[str, Any],
    runs_here: int | None = None,
) -> Plan:
    """Check the arguments that all studies share, and return the plan that they describe.

    This computer's memory must hold a run on each core, or `runs_here` of them if that is fewer.
    """
    spec = spec_of(as_model(model))
    numerics = {one_of("option", name, OPTIONS): value for name, value in options.items()}
    record_every, changes = numerics.pop("record_every", 0.1), numerics.pop("changes", ())
    settings = checked_settings(**numerics, threads=1)
    if runs := usable_cores() if runs_here is None else min(runs_here, usable_cores()):
        check_memory(spec, settings, runs)
    plan = Plan(
        spec=spec,
        t_end=positive_number(request.t_end, "t_end"),
        vary={},
        parameters=spec.defaults | spec.checked({} if parameters is None else parameters),
        start=checked_start(spec, start),
        record_every=positive_number(record_every, "record_every"),
        settings=settings,
        changes=checked_changes(spec, changes),
    )
    warn_of_late_series(plan.changes, plan.t_end)
    return varying(plan, request.vary)


def varying(plan: Plan, vary: Mapping[str, Iterable[float]], with_seed: bool = False) -> Plan:
    """Return the plan with these parameters varied instead of fixed. In a sweep the seed may be among them."""
    for change in plan.changes:
        for name, signal in effect_on_all(change).driven.items():
            if name in vary and not change.time + signal.samples.times[0]:
                raise ValueError(f"`{name}` is driven from the start, so its own value has no effect; vary another")
    fixed = {name: value for name, value in plan.parameters.items() if name not in vary}
    return plan._replace(vary=checked_vary(plan.spec, vary, with_seed) if vary else {}, parameters=fixed)


def run_study(study: Study[Any], plan: Plan, request: Request, executor: Any, progress: Progress) -> xarray.Dataset:
    """Check a study's own arguments, run it to its end, and warn of any doubtful points."""
    plan, arguments = study.check(plan, **request.arguments)
    warn_of(dataset := finish(study.run(plan, as_executor(executor), **arguments), progress), stacklevel=4)
    return dataset


def warn_of(dataset: xarray.Dataset, stacklevel: int = 3) -> None:
    """Warn of points that were coarsened, failed their self-check, or had not settled."""
    if coarse := int(dataset["coarsened"].sum()):
        warnings.warn(f"{coarse} point(s) reached max_particles, and used coarser ones", RuntimeWarning, stacklevel)
    findings = dataset["accuracy_warning"]
    if len(doubted := np.argwhere(findings.values != "")):
        first = findings[tuple(doubted[0])]
        where = ", ".join(
            f"{name} = {first[name].item():{'d' if first[name].dtype.kind == 'i' else '.6'}}" for name in findings.dims
        )
        message = f"{len(doubted)} point(s) failed their self-check. At {where}, {first.item()}"
        warnings.warn(message if where else first.item(), AccuracyWarning, stacklevel)
    if "settled" in dataset and dataset.attrs["kind"] != "sweep" and (count := int((~dataset["settled"]).sum())):
        warnings.warn(f"{count} point(s) had not settled; see `settled`", AccuracyWarning, stacklevel)
