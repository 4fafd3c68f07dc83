"""Run a model at every point of a grid of parameter values."""

from __future__ import annotations

import contextlib
import math
import os
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._engine.methods.settings import DEFAULT_MAX_PARTICLES
from .._io.netcdf import stored_spec, write_dataset
from .._model.arrays import Array
from .._model.checks import one_of, positive_number
from .._model.model import Model, spec_of
from .._model.nodes import NODE
from .._model.text import parse_number
from .._run.loading import as_model
from .._run.start import StartGiven, start_name
from .._run.timing.changes import TimedChange
from .._system.atomic import BusyError, WriteError, check_target, sole_writer
from .._system.interrupts import held_interrupts
from .._system.progress import Progress
from .measures import ENTRAINMENT, MEASURES, overview
from .plans import checked_plan, checked_vary, varying, warn_of
from .point import SEED, Plan, is_seed
from .running import as_executor, run_points
from .study import Command, Field, Finding, Form, Report, Reports, Request, Study, finish
from .values import assignments, parse_duration, parse_vary

if TYPE_CHECKING:
    from argparse import ArgumentParser, Namespace

    import xarray

MOST_POINTS = 100_000
MOST_NUMBERS = 500_000_000  # in the traces: 4 GB
FEWEST_PERIODS = 5  # of the forcing, so that a run's second half holds two whole ones
WRITING_SHARE = 0.05  # the largest share of the time that goes to writing the file
EXAMPLES = """\
examples:
  appd sweep hodgkin_huxley --t-end 100 --vary c=0.1:0.3:5 --vary k=5e-6,1e-5 --out sweep.nc
  appd sweep double_well --t-end 50 --vary k=0.05:1:8:log --out wells.nc

After an interruption, the same command carries on from its file.
"""


class HeatMap(NamedTuple):
    """A heat map holds one measure over a sweep's grid, with a small trace for each point."""

    vary: dict[str, list[float]]
    values: Array
    traces: Array  # time is the last axis
    trace_label: str
    trace_title: str


def _checked_forcing(plan: Plan, forcing: float | str | None) -> float | str | None:
    if forcing is None:
        return None
    if isinstance(forcing, str):
        name = one_of("parameter", forcing, plan.spec.parameters)
        periods = [
            positive_number(each, f"the period `{name}`") for each in plan.vary.get(name) or [plan.parameters[name]]
        ]
    else:
        periods = [forcing := positive_number(forcing, "forcing")]
    if plan.t_end < FEWEST_PERIODS * max(periods):
        raise ValueError(f"entrainment to a period of {max(periods):g} needs runs of at least {FEWEST_PERIODS} periods")
    return forcing


def _check(plan: Plan, carry: bool = False, forcing: float | str | None = None) -> tuple[Plan, dict[str, Any]]:
    points, spec = math.prod(plan.shape), plan.spec
    if carry and is_seed(spec, list(plan.vary)[-1]):
        raise ValueError("a run cannot be carried on under another seed; put `seed` before the last parameter")
    if points > MOST_POINTS:
        raise ValueError(f"a sweep may have {MOST_POINTS:,} points, and this one has {points:,}")
    if (
        points
        * plan.t_end
        / plan.record_every
        * (2 * len(spec.variables) + 1 + len(spec.population_names))
        * spec.nodes
        > MOST_NUMBERS
    ):
        raise ValueError(f"the sweep's traces would hold over {MOST_NUMBERS:,} numbers; raise record_every")
    return plan._replace(carry=bool(carry), forcing=_checked_forcing(plan, forcing)), {}


def _run(
    plan: Plan, executor: Executor | None, begun: xarray.Dataset | None = None, out: Path | None = None
) -> Reports:
    """Run the points that are not yet done, and write the dataset to `out` from time to time and at the end."""
    from .dataset import empty_dataset, enter  # xarray is slow to import

    dataset = empty_dataset(plan) if begun is None else begun
    undone = dataset["status"].values != "done"
    if plan.carry:  # the file keeps no final states, so an unfinished row of the grid is run again
        undone |= undone.any(axis=-1, keepdims=True)
    left = [tuple(index) for index in np.argwhere(undone).tolist()]
    total, write_at = math.prod(plan.shape), 0.0
    yield Report(total - len(left), total, dataset)
    try:
        with contextlib.closing(run_points(plan, left, executor)) as outcomes:
            for done, (index, outcome) in enumerate(outcomes, total - len(left) + 1):
                with held_interrupts():
                    enter(dataset, index, outcome)
                if out and (began := time.monotonic()) >= write_at:
                    with contextlib.suppress(BusyError):  # a later save may find the file free
                        write_dataset(out, dataset, precious=False)
                    write_at = began + min((time.monotonic() - began) / WRITING_SHARE, 60)
                yield Report(done, total, dataset)
    finally:
        if out and left:
            with held_interrupts():
                write_dataset(out, dataset)


def _finding(dataset: xarray.Dataset) -> Finding:
    done, failed = (int((dataset["status"] == status).sum()) for status in ("done", "failed"))
    return Finding(f"{done} points done, {failed} failed", not failed)


def _chart(dataset: xarray.Dataset, measure: str) -> HeatMap:
    entrainment = [name for name in ENTRAINMENT if name in dataset.data_vars and "time" not in dataset[name].dims]
    one_of("measure", measure, [*(name for name in MEASURES if name in dataset), *entrainment])
    dataset = dataset.sortby(list(dataset[measure].dims))  # HoloViews sorts the small traces too
    vary = {str(name): dataset[name].values.tolist() for name in dataset[measure].dims}
    if len(vary) not in (1, 2):
        raise ValueError(f"a plot needs one or two parameters, and this sweep has {len(vary)}; choose with .sel(...)")
    first, name = dataset.isel(variable=0), str(dataset["variable"].values[0])
    period = stored_spec(dataset).variables[name].period if "model_text" in dataset.attrs else 0
    mean, sd = first["mean"].values, first["sd"].values
    is_network = first["mean"].dims[-1] == NODE
    texts = ("order parameter", f"Order parameter of {name}") if period else (f"mean {name}", f"Mean {name}")
    return HeatMap(vary, dataset[measure].values, overview(mean, sd, period, is_network), *texts)


def _add_options(parser: ArgumentParser) -> None:
    values = "a list such as 0.1,0.2, or FIRST:LAST:COUNT, with :log for even ratios; may be repeated"
    parser.add_argument("--vary", action="append", required=True, metavar="NAME=VALUES", help=values)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="ending in .nc")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="also write the points' measures as a table")
    carry = "along the last --vary, each point begins where the one before ended"
    parser.add_argument("--carry", action="store_true", help=carry)
    parser.add_argument("--forcing", metavar="PERIOD", help="a number or a parameter; adds the measure `entrainment`")


def _read_forcing(text: str | None) -> float | str | None:
    text = (text or "").strip()
    return text if text.isidentifier() else parse_number(text, "the forcing's period") if text else None


def _read_options(options: Namespace) -> Request:
    arguments = {"carry": options.carry, "forcing": _read_forcing(options.forcing)}
    return Request(arguments, options.t_end, parse_vary(assignments(options.vary, "--vary")))


def _read_form(form: Mapping[str, str], longest: float) -> Request:
    across, down = form["across"], form["down"]
    if across == down:
        raise ValueError("choose two different parameters" if across else "this model has no parameter to sweep")
    vary = parse_vary({across: form["across-values"]} | ({down: form["down-values"]} if down else {}))
    return Request(
        {"forcing": _read_forcing(form["sweep-forcing"])}, parse_duration(form["sweep-duration"], longest), vary
    )


SWEEP = Study(
    kind="sweep",
    command=Command(
        "sweep", "Run a population at every point of a grid of parameters.", EXAMPLES, _add_options, _read_options
    ),
    form=Form(
        "Sweep parameters",
        "A map of many runs, over one or two parameters.",
        # assets/page/studies.html lays these out by hand.
        tuple(
            map(
                Field,
                ("across", "across-values", "down", "down-values", "sweep-duration", "sweep-forcing", "with-cells"),
            )
        ),
        _read_form,
    ),
    check=_check,
    run=_run,
    chart=_chart,
    finding=_finding,
)


def sweep(
    model: Model | str | os.PathLike[str],
    t_end: float,
    vary: Mapping[str, Iterable[float]],
    parameters: Mapping[str, float] | None = None,
    start: StartGiven = None,
    record_every: float = 0.1,
    method: str = "tuned",
    *,
    carry: bool = False,
    forcing: float | str | None = None,
    executor: Executor | Any = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress = None,
    tolerance: float = 1.0,
    step: float | None = None,
    cells: int | Mapping[str, int] | None = None,
    seed: int = 0,
    max_particles: int = DEFAULT_MAX_PARTICLES,
    changes: Iterable[TimedChange] = (),
    check: bool | None = None,
) -> xarray.Dataset:
    """Run a model at every combination of the values of some parameters.

    It gives an xarray Dataset with a dimension for each of them. That has each point's traces, its `status`, and
    measures such as `synchrony`, `amplitude` and `frequency`. A point that fails does not stop the rest.

    Args:
        model: A `Model`, a built-in model's name, or a model file's path.
        t_end: The time at which each run ends.
        vary: The values of each parameter to vary, by name. `seed` may vary too, to average over the noise.
        parameters: The values that differ from the model's, by name.
        start: As in `simulate`.
        record_every: The traces' spacing in time. It changes neither the run nor its measures.
        method: "tuned" particles, the "published" rules of the paper, or "direct" for every cell.
        carry: Whether each point begins where the one before ended, along the last parameter and in its order.
        forcing: A period, or the name of the parameter that holds one. It adds the measure `entrainment`, from 0 to 1.
        executor: A `concurrent.futures` executor or a Dask client. By default, threads on all cores.
        out: A file that is written as points end. If it exists, the sweep resumes from it.
        progress: True for a bar, or a function that is called with the numbers of points done and in all.
        tolerance: The accuracy setting. Lower is more accurate, and takes more particles.
        step: The time step. By default the model's, and half of that for "direct".
        cells: How many, for "direct" only. By default 10,000. With groups, a dict may have a number for each.
        seed: Chooses the cells' noise, any common noise, and the order in which particles meet to merge.
        max_particles: Beyond this many the particles get coarser, with a warning.
        changes: A list of `Change`, `Pulse`, `Shift` and `Drive`.
        check: Whether each run checks itself, as in `simulate`. What it finds is the point's `accuracy_warning`.

    Example:
        >>> grid = appd.sweep("van_der_pol", 10, {"alpha": [0, 0.5], "k": [0.05, 0.1, 0.2]})
        >>> grid["synchrony"].shape
        (2, 3)
    """
    from .dataset import (  # xarray is slow to import
        check_same_sweep,
        empty_dataset,
        read_sweep,
        ready_to_resume,
        spec_to_resume,
    )

    spec, path, begun = spec_of(as_model(model)), None if out is None else Path(out), None
    if path:
        check_target(path)
    with sole_writer(path) if path else contextlib.nullcontext():
        if path and path.exists():
            begun = read_sweep(path)
            asked, spec = spec, spec_to_resume(spec, begun, path)
            given = list(start.values()) if isinstance(start, Mapping) else [start]
            start = name if (name := start_name(asked, given)) in spec.starts else start
        varied, fixed = checked_vary(spec, vary, True), spec.checked({} if parameters is None else parameters)
        if both := sorted(varied.keys() & {*fixed, *([SEED] if seed and is_seed(spec, SEED) else [])}):
            raise ValueError(f"`{both[0]}` is both varied and set; leave one out")
        options = {"method": method, "record_every": record_every, "tolerance": tolerance, "step": step, "cells": cells}
        options |= {"seed": seed, "max_particles": max_particles, "changes": changes, "check": check}
        executor = as_executor(executor)
        runs_here = 0 if executor else math.prod(map(len, varied.values()))
        plan = checked_plan(Model(spec), Request({}, t_end, {}), fixed, start, options, runs_here)
        plan, _ = SWEEP.check(varying(plan, varied, True), carry, forcing)
        if path and begun is not None:
            check_same_sweep(plan, begun, path)
            begun = ready_to_resume(spec, begun, path)
        dataset = empty_dataset(plan) if begun is None else begun
        try:
            finish(SWEEP.run(plan, executor, dataset, path), progress)
        except (WriteError, KeyboardInterrupt) as error:
            error.result = dataset  # type: ignore[union-attr]
            raise
    warn_of(dataset)
    return dataset


def load_sweep(path: str | os.PathLike[str]) -> xarray.Dataset:
    """Read a sweep, finished or not, as the Dataset that `sweep` gives.

    Args:
        path: The `out` of `sweep`, or a file from `appd sweep` or the page.

    Example:
        >>> _ = appd.sweep("van_der_pol", 5, {"k": [0.1, 0.2]}, out="sweep.nc")
        >>> appd.load_sweep("sweep.nc")["status"].values.tolist()
        ['done', 'done']
    """
    from .dataset import read_sweep

    return read_sweep(Path(path))
