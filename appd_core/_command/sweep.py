"""Run a population at every point of a grid of parameters."""

import argparse
import contextlib
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .._run.loading import load_model
from .._studies.sweep import sweep
from .._studies.values import parse_values
from . import options as shared

EXAMPLES = """\
examples:
  appd sweep hodgkin_huxley --t-end 100 --vary c=0.1:0.3:5 --vary k=5e-6,1e-5 --out sweep.nc
  appd sweep double_well --t-end 50 --vary k=0.05:1:8:log --out wells.nc

After an interruption, the same command carries on from its file.
"""
CONNECT_SECONDS = 10
MOST_LISTED = 10


def add_options(parser: argparse.ArgumentParser) -> None:
    shared.add_run_options(parser)
    values = "a list such as 0.1,0.2, or FIRST:LAST:COUNT, with :log for even ratios; may be repeated"
    parser.add_argument("--vary", action="append", required=True, metavar="NAME=VALUES", help=values)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="ending in .nc")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on; default: all cores here")


def _client(address: str | None) -> Any:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('--scheduler needs the dask extra: in the project\'s folder, pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at `{address}`: {error}") from None
    if not client.nthreads():
        print("appd: the scheduler has no worker yet; waiting for one", file=sys.stderr)
    return client


def main(options: argparse.Namespace) -> int:
    if options.out.suffix.lower() != ".nc":
        raise ValueError(f"--out must end in .nc, and `{options.out}` does not")
    model = load_model(options.model)
    vary = {name: parse_values(text, name) for name, text in shared.assignments(options.vary, "--vary").items()}
    arguments = model, options.t_end, vary, shared.parameters(options), shared.start(options, model)
    with _client(options.scheduler) as client, contextlib.ExitStack() as stack:
        bars: list[Any] = []

        def show(done: int, total: int) -> None:
            if not bars:  # not before the input is checked
                bars.append(stack.enter_context(shared.progress_bar(options, "{n} of {total} points", total, done)))
            bars[0].update(done - bars[0].n)

        dataset = sweep(*arguments, **shared.settings(options), executor=client, out=options.out, progress=show)
    failed = np.argwhere(dataset["status"].values == "failed")
    for index in failed[:MOST_LISTED]:
        point = ", ".join(
            f"{name} = {values[place]:g}" for (name, values), place in zip(vary.items(), index, strict=True)
        )
        print(f"appd: failed at {point}: {dataset['reason'].values[tuple(index)]}", file=sys.stderr)
    print(f"{dataset['status'].size - len(failed)} points done, {len(failed)} failed; written to {options.out}")
    return shared.FAILED if len(failed) else shared.DONE
