"""Run the networks of this folder, and measure their errors."""

import functools
import json
from pathlib import Path

import numpy as np

import appd_core as appd

FOLDER = Path(__file__).parent
CASES = {case["name"]: case for case in json.loads((FOLDER / "cases.json").read_text("utf-8"))}


@functools.cache
def model_of(name):
    return appd.load_model(FOLDER / f"{name}.toml")


def run_case(name, **options):
    case = CASES[name]
    pulses = [case["pulse"]] if "pulse" in case else []
    changes = [appd.Pulse(each["time"], each["values"], each["duration"], nodes=each["nodes"]) for each in pulses]
    return appd.simulate(model_of(name), case["t_end"], record_every=case["record_every"], changes=changes, **options)


def error_of(name, result):
    """Return the worst node's relative error in its average, or else the rms error as a share of the range."""
    case, right = CASES[name], np.loadtxt(FOLDER / f"{name}.csv", delimiter=",", skiprows=1, ndmin=2)[:, 1:]
    found = result.traces[case["observe"]]
    if "average_from" in case:
        return float(np.abs(found.sel(time=slice(case["average_from"], None)).mean("time").values / right - 1).max())
    return float(np.sqrt(np.mean((found.values - right) ** 2)) / np.ptp(right))
