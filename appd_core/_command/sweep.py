"""Run a population at every point of a grid of parameters."""

import argparse
import sys
from pathlib import Path

import numpy as np

from .._run.loading import load_model
from .._studies.sweep import sweep
from .._studies.values import parse_values
from .._system.atomic import check_target
from . import options as shared

EXAMPLES = """\
examples:
  appd sweep hodgkin_huxley --t-end 100 --vary c=0.1:0.3:5 --vary k=5e-6,1e-5 --out sweep.nc
  appd sweep double_well --t-end 50 --vary k=0.05:1:8:log --out wells.nc

After an interruption, the same command carries on from its file.
"""
MOST_LISTED = 10


def add_options(parser: argparse.ArgumentParser) -> None:
    shared.add_run_options(parser)
    values = "a list such as 0.1,0.2, or FIRST:LAST:COUNT, with :log for even ratios; may be repeated"
    parser.add_argument("--vary", action="append", required=True, metavar="NAME=VALUES", help=values)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="ending in .nc")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="also write the points' measures as a table")
    carry = "along the last --vary, each point begins where the one before ended"
    parser.add_argument("--carry", action="store_true", help=carry)
    shared.add_scheduler_option(parser)


def main(options: argparse.Namespace) -> int:
    if options.out.suffix.lower() != ".nc":
        raise ValueError(f"--out must end in .nc, and `{options.out}` does not")
    if options.csv:
        check_target(options.csv)
        if options.csv.resolve() == options.out.resolve():
            raise ValueError("--csv and --out name the same file")
    model = load_model(options.model)
    vary = {name: parse_values(text, name) for name, text in shared.assignments(options.vary, "--vary").items()}
    arguments = model, options.t_end, vary, shared.parameters(options), shared.start(options, model)
    with shared.client(options.scheduler) as client, shared.point_progress(options) as show:
        dataset = sweep(
            *arguments, **shared.settings(options), carry=options.carry, executor=client, out=options.out, progress=show
        )
    if options.csv:
        dataset.appd.to_csv(options.csv)
    failed = np.argwhere(dataset["status"].values == "failed")
    for index in failed[:MOST_LISTED]:
        point = ", ".join(
            f"{name} = {values[place]:g}" for (name, values), place in zip(vary.items(), index, strict=True)
        )
        print(f"appd: failed at {point}: {dataset['reason'].values[tuple(index)]}", file=sys.stderr)
    print(f"{dataset['status'].size - len(failed)} points done, {len(failed)} failed; written to {options.out}")
    return shared.FAILED if len(failed) else shared.DONE
