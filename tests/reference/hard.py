"""The hard cases, and how far a run is from each one's known value."""

import tempfile
import tomllib
from pathlib import Path

import appd_core as appd

CASES = tomllib.loads((Path(__file__).parent / "hard.toml").read_text("utf-8"))
ENDINGS = {"model": "toml", "ode": "ode", "sbml": "xml"}


def model(name):
    (kind,) = CASES[name].keys() & ENDINGS.keys()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / f"{name}.{ENDINGS[kind]}").write_text(CASES[name][kind], "utf-8")
        return appd.load_model(path)


def run(name, method="tuned", loaded=None, **options):
    case = CASES[name]
    changes = [
        getattr(appd, each["kind"])(*(each[key] for key in ("time", "values", "duration") if key in each))
        for each in case.get("changes", [])
    ]
    options = {"record_every": min(0.1, case["t_end"] / 100)} | options
    if method == "direct" and "cells" in case:
        options = {"cells": case["cells"]} | options
    return appd.simulate(
        loaded or model(name), case["t_end"], case.get("parameters"), method=method, changes=changes, **options
    )


def observed(name, result):
    observe = CASES[name]["observe"]
    trace = result.traces[observe["trace"]]
    if "variable" in observe:
        trace = trace.sel(variable=observe["variable"])
    if "over" not in observe:
        return float(trace[-1])
    first, last = observe["over"]
    return float(trace.sel(time=slice(first, last)).mean())


def excess(name, result):
    """Return the distance from the right value, as a share of the distance that is allowed."""
    case = CASES[name]
    return (observed(name, result) - case["right"]) / case.get("within", 0.02 * abs(case["right"]))
