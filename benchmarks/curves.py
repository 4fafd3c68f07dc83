"""Plot error against time for every method, on the middle one of the paper's 25 Hodgkin-Huxley cases."""

import json
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import appd_core as appd
from tests import reference

from .speed import Rows
from .timing import CELLS, MIDDLE_CASE, Baseline, Run, over_seeds

COLORS = {"tuned": "#0072b2", "published": "#d55e00", "direct": "#009e73", "Brian2": "#cc79a7", "C baseline": "#555555"}


def _over_seeds(seeds: int, **options: Any) -> Run:
    run = partial(reference.run, MIDDLE_CASE, **options)
    return Run(*over_seeds(run, partial(reference.mean_error, MIDDLE_CASE), seeds))


def _brian2(python: str, cells: int) -> Run:
    case = reference.CASES[MIDDLE_CASE]
    start = appd.load_model(case["model"]).starts[case["start"]]
    request = case | {"cells": cells, "center": start.centers[0].tolist(), "covariance": start.covariances[0].tolist()}
    script = Path(__file__).with_name("brian2_run.py")
    answer = json.loads(subprocess.check_output([python, script], input=json.dumps(request), text=True))
    return Run(answer["seconds"], reference.rms(answer["mean"] - reference.SOLUTIONS[f"{MIDDLE_CASE}.mean"]))


def _draw(series: dict[str, dict[float, Run]], picture: Path) -> None:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    for name, runs in series.items():
        seconds, errors = [run.seconds for run in runs.values()], [run.error for run in runs.values()]
        setting = "tolerance" if name in ("tuned", "published") else "cells"
        axes.loglog(seconds, errors, "o-", color=COLORS[name], label=f"{name} ({setting})")
        offset = (-38, -10) if name == "C baseline" else (5, 4)
        for value, run in runs.items():
            axes.annotate(f"{value:,}", run[:2], xytext=offset, textcoords="offset points", size=8, color=COLORS[name])
    axes.axhspan(0.01, 0.03, color="0.92", label="below the reference's own error")
    axes.set(xlabel="Seconds on one core, for 100 ms", ylabel="Error in mean V (mV)", ylim=(0.01, 20))
    axes.set_title("Hodgkin-Huxley at k = 2e-5, c = 0.2", loc="left")
    axes.margins(x=0.1)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")
    figure.savefig(picture, dpi=120)


def curves(baseline: Baseline | None, brian2_python: str, picture: Path) -> Rows:
    series: dict[str, dict[float, Run]] = {
        "tuned": {tolerance: _over_seeds(4, tolerance=tolerance) for tolerance in (10, 3, 1, 0.3, 0.1)},
        "published": {
            tolerance: _over_seeds(1, method="published", tolerance=tolerance) for tolerance in (4, 2, 1, 0.5)
        },
        "direct": {
            cells: _over_seeds(seeds, method="direct", cells=cells)
            for cells, seeds in {1000: 8, 10_000: 8, 100_000: 2, 1_000_000: 1}.items()
        },
    }
    if baseline:
        series["C baseline"] = {CELLS: baseline(MIDDLE_CASE)}
    if subprocess.run([brian2_python, "-c", "import brian2"], capture_output=True).returncode == 0:
        series["Brian2"] = {cells: _brian2(brian2_python, cells) for cells in (1000, 10_000)}
    else:
        yield "Brian2", "not installed"
    _draw(series, picture)
    for name, runs in series.items():
        yield name, "; ".join(f"{value:,}: {run.error:.2g} mV in {run.seconds:.2g} s" for value, run in runs.items())
