"""Define and read the options that are common to the subcommands that run a model."""

import argparse
import contextlib
import os
import sys
from pathlib import Path
from typing import Any

from .._engine.methods.registry import METHODS
from .._model.model import Model, built_in_models
from .._model.schema.reader import network_slots
from .._model.text import decode, parse_number
from .._run.loading import load_start
from .._run.start import StartGiven
from .._studies.point import Plan
from .._studies.values import assignments
from .._system.atomic import check_target, replacing
from .._view.export.recipe import recipe
from . import series

DONE, FAILED, BAD_INPUT, INTERRUPTED, TERMINATED = 0, 1, 2, 130, 143
CONNECT_SECONDS = 10
SETTINGS = ("method", "record_every", "tolerance", "step", "cells", "seed", "max_particles", "check")


def _cells(text: str) -> int | dict[str, int]:
    try:
        return (
            {name: int(each) for name, each in assignments(text.split(","), "--cells").items()}
            if "=" in text
            else int(text)
        )
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"write a whole number, or one for each group as in E=160,I=40, not {text!r}"
        ) from None


def add_run_options(parser: argparse.ArgumentParser, other_sources: str = "", has_end: bool = True) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        help=f"a model file, .ode or SBML{other_sources}, or one of {', '.join(built_in_models())}",
    )
    if has_end:
        parser.add_argument("--t-end", type=float, required=True, metavar="T", help="the time at which a run ends")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter; may be repeated")
    parser.add_argument("--start", help="one of the model's starts, a table of cells, or a .mat or HDF5 particle file")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    series.add_options(parser)
    numerics = parser.add_argument_group("numerical settings")
    numerics.add_argument("--method", choices=METHODS, help="default: tuned")
    numerics.add_argument("--record-every", type=float, metavar="T", help="the traces' spacing; default: 0.1")
    numerics.add_argument("--tolerance", type=float, metavar="X", help="lower is more accurate; default: 1")
    numerics.add_argument("--step", type=float, metavar="T", help="default: the model's")
    numerics.add_argument(
        "--cells", type=_cells, metavar="N", help="for --method direct, or E=160,I=40 by group; default: 10000"
    )
    numerics.add_argument("--seed", type=int, metavar="N", help="default: 0")
    numerics.add_argument("--max-particles", type=int, metavar="N", help="default: 200000")
    checking = "whether the run checks its particles and its step; default: except under the published rules"
    numerics.add_argument("--check", action=argparse.BooleanOptionalAction, help=checking)


def add_recipe_option(parser: argparse.ArgumentParser) -> None:
    what = "also write the model, parameters and changes that make the result, as JSON"
    parser.add_argument("--recipe", type=Path, metavar="FILE", help=what)


def check_output(option: str, path: Path | None, *endings: str) -> None:
    """Refuse an output file that has another ending or cannot be written, before any work is done."""
    if path:
        if path.suffix.lower() not in endings:
            wanted = endings[0] if len(endings) == 1 else f"one of {', '.join(endings)}"
            raise ValueError(f"{option} must end in {wanted}, and `{path}` does not")
        check_target(path)


def check_inputs_are_kept(options: argparse.Namespace) -> None:
    """Refuse an output that would replace the model, a file that it names, the start or a recording."""
    given, model = vars(options), Path(getattr(options, "model", None) or "")
    inputs = [Path(each.partition("=")[2]) for key in ("drive", "data") for each in given.get(key) or ()]
    inputs += [Path(options.start)] if os.path.isfile(given.get("start") or "") else []
    inputs += [model] if model.is_file() and model.suffix.lower() != ".nc" else []  # a saved run may go on in place
    if model.suffix.lower() == ".toml" and model.is_file():
        with contextlib.suppress(ValueError):  # loading the model will name its fault
            slots = network_slots(decode(model.read_bytes()))[1].values()
            inputs += [model.parent / each.file for each in slots if each.file]
    for key in ("out", "csv", "recipe", "plot"):
        if given.get(key) and os.path.realpath(given[key]) in map(os.path.realpath, inputs):
            raise ValueError(f"--{key} would replace `{given[key]}`, which this run reads; write to another file")


def write_file(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


def write_recipe(options: argparse.Namespace, plan: Plan, **more: Any) -> None:
    if options.recipe:
        check_output("--recipe", options.recipe, ".json")
        write_file(options.recipe, recipe(plan, **more))


def client(address: str | None) -> Any:
    """Return a context manager that gives a Dask client for this address, or None if there is no address."""
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('--scheduler needs the dask extra: in the project\'s folder, pip install ".[dask]"') from None
    try:
        found = Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at `{address}`: {error}") from None
    if not found.nthreads():
        print("appd: the scheduler has no worker yet; waiting for one", file=sys.stderr)
    return found


def parameters(options: argparse.Namespace) -> dict[str, float]:
    return {name: parse_number(text, f"`{name}`") for name, text in assignments(options.set, "--set").items()}


def settings(options: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in SETTINGS if getattr(options, name) is not None}


def start(options: argparse.Namespace, model: Model) -> StartGiven:
    if options.start is None or options.start in model.starts:
        return options.start
    if not Path(options.start).suffix and not Path(options.start).exists():
        return str(options.start)  # refused later, unless a resumed sweep's stored model has this start
    return load_start(model, options.start)
