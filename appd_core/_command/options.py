"""What `appd run` and `appd sweep` share."""

import argparse
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._engine.settings import METHODS
from .._model.model import Model, built_in_models
from .._model.text import parse_number
from .._run.loading import load_start
from .._run.start import StartGiven

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
SETTINGS = ("method", "record_every", "tolerance", "step", "cells", "seed", "max_particles", "check")


def add_run_options(parser: argparse.ArgumentParser, other_sources: str = "") -> None:
    parser.add_argument(
        "model", metavar="MODEL", help=f"a model file{other_sources}, or one of {', '.join(built_in_models())}"
    )
    parser.add_argument("--t-end", type=float, required=True, metavar="T", help="the time at which a run ends")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter; may be repeated")
    parser.add_argument("--start", help="one of the model's starts, a table of cells, or a .mat or HDF5 particle file")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    numerics = parser.add_argument_group("numerical settings")
    numerics.add_argument("--method", choices=METHODS, help="default: tuned")
    numerics.add_argument("--record-every", type=float, metavar="T", help="the traces' spacing; default: 0.1")
    numerics.add_argument("--tolerance", type=float, metavar="X", help="lower is more accurate; default: 1")
    numerics.add_argument("--step", type=float, metavar="T", help="default: the model's")
    numerics.add_argument("--cells", type=int, metavar="N", help="for --method direct; default: 10000")
    numerics.add_argument("--seed", type=int, metavar="N", help="default: 0")
    numerics.add_argument("--max-particles", type=int, metavar="N", help="default: 200000")
    checking = "whether a few cells check the particles; default: under the tuned rules"
    numerics.add_argument("--check", action=argparse.BooleanOptionalAction, help=checking)


def assignments(texts: list[str], option: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise ValueError(f"{option} takes NAME=VALUE, not “{text}”")
        if name in pairs:
            raise ValueError(f"{option} gives `{name}` twice")
        pairs[name] = value
    return pairs


def parameters(options: argparse.Namespace) -> dict[str, float]:
    return {name: parse_number(text, f"`{name}`") for name, text in assignments(options.set, "--set").items()}


def settings(options: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in SETTINGS if getattr(options, name) is not None}


def start(options: argparse.Namespace, model: Model) -> StartGiven:
    if options.start is None or options.start in model.starts:
        return options.start
    if not Path(options.start).suffix and not Path(options.start).exists():
        return str(options.start)  # which the run refuses, unless it resumes with a model that has it
    return load_start(model, options.start)


def progress_bar(options: argparse.Namespace, count: str, total: float = 1, done: float = 0) -> Any:
    return tqdm(
        total=total,
        initial=done,
        disable=options.quiet,
        bar_format=f"{{l_bar}}{{bar}}| {count} [{{elapsed}}<{{remaining}}]",
    )
