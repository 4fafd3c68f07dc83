"""Run a study from the command line, print its finding, and write the files that were asked for."""

import argparse
import functools
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .._io.netcdf import write_dataset
from .._run.loading import load_model
from .._studies.plans import checked_plan, warn_of
from .._studies.running import as_executor
from .._studies.study import Study, finish
from .._studies.sweep import SWEEP, sweep
from .._system.atomic import WriteError, check_target, replacing
from . import options as shared
from .series import drives, named_series
from .writing import write_all, write_elsewhere

MOST_LISTED = 10  # failed points


def add_options(study: Study[Any], parser: argparse.ArgumentParser) -> None:
    shared.add_run_options(parser, has_end=study.has_t_end)
    study.command.add_options(parser)
    if study is not SWEEP:
        parser.add_argument("--out", type=Path, metavar="FILE", help="the results, ending in .csv")
        parser.add_argument("--plot", type=Path, metavar="FILE", help="the plot, ending in .html")
        shared.add_recipe_option(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on; default: all cores here")


def main(study: Study[Any], options: argparse.Namespace) -> int:
    succeeded = _run_sweep(options) if study is SWEEP else _run_instrument(study, options)
    return shared.DONE if succeeded else shared.FAILED


def _run_instrument(study: Study[Any], options: argparse.Namespace) -> bool:
    if "data" in options:
        options.data = named_series(options, options.data, "--data")
    request = study.command.read(options)
    shared.check_output("--out", options.out, ".csv")
    shared.check_output("--plot", options.plot, ".html")
    model = load_model(options.model)
    given = (
        shared.parameters(options),
        shared.start(options, model),
        shared.settings(options) | {"changes": drives(options)},
    )
    plan, arguments = study.check(checked_plan(model, request, *given), **request.arguments)
    shared.write_recipe(options, plan, **study.recipe_entries(arguments))
    try:
        with shared.client(options.scheduler) as client:
            dataset = finish(study.run(plan, as_executor(client), **arguments), not options.quiet)
    except KeyboardInterrupt as interrupt:
        if (so_far := getattr(interrupt, "result", None)) is not None:
            write_all({options.out: so_far.appd.to_csv})
        raise
    warn_of(dataset)
    print((finding := study.finding(dataset)).text)
    write_all({options.out: dataset.appd.to_csv, options.plot: functools.partial(_write_plot, dataset)})
    return finding.succeeded


def _write_plot(dataset: Any, path: Path) -> None:
    import holoviews as hv  # it takes seconds

    with replacing(path) as draft:
        hv.save(dataset.appd.plot(), draft, fmt="html", backend="bokeh", resources="inline")


def _run_sweep(options: argparse.Namespace) -> bool:
    """Run a sweep through `sweep`, which makes the plan itself, since a resumed file may bring its own model."""
    shared.check_output("--out", options.out, ".nc")
    if options.csv:
        check_target(options.csv)
        if options.csv.resolve() == options.out.resolve():
            raise ValueError("--csv and --out name the same file")
    model = load_model(options.model)
    arguments, t_end, vary = SWEEP.command.read(options)
    arguments |= {"parameters": shared.parameters(options), "start": shared.start(options, model)}
    arguments |= shared.settings(options) | {"changes": drives(options)}
    failures = []
    try:
        with shared.client(options.scheduler) as client:
            dataset = sweep(
                model, t_end, vary, **arguments, executor=client, out=options.out, progress=not options.quiet
            )
    except WriteError as error:
        if (dataset := getattr(error, "result", None)) is None:  # type: ignore[assignment]
            raise
        failures.append(write_elsewhere(lambda path: write_dataset(path, dataset), options.out, error))
    write_all({options.csv: dataset.appd.to_csv}, *failures)
    for index in np.argwhere(dataset["status"].values == "failed")[:MOST_LISTED]:
        point = ", ".join(f"{name} = {list(vary[name])[place]:g}" for name, place in zip(vary, index, strict=True))
        print(f"appd: failed at {point}: {dataset['reason'].values[tuple(index)]}", file=sys.stderr)
    print(f"{(finding := SWEEP.finding(dataset)).text}; written to {options.out}")
    return finding.succeeded
