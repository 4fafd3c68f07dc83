"""Models with phases, spreads, resets, delays and noise that varies, and a run's distance from their solutions."""

import functools
import json
from pathlib import Path

import numpy as np

import appd_core as appd

from .. import rms

FOLDER = Path(__file__).parent
CASES = {case["name"]: case for case in json.loads((FOLDER / "cases.json").read_text())}
SOLUTIONS = dict(np.load(FOLDER / "solutions.npz"))


@functools.cache
def model(file):
    return appd.load_model(FOLDER / file)


def run(name, **options):
    case = CASES[name]
    return appd.simulate(model(case["model"]), case["t_end"], case["parameters"], None, case["record_every"], **options)


def error(name, result):
    """The largest among the observed numbers, each as a share of its range."""
    solutions = {key: SOLUTIONS[f"{name}.{key}"] for key in CASES[name]["observe"]}
    return max(
        rms(result.traces[key].values[-len(exact) :] - exact) / np.ptp(exact) for key, exact in solutions.items()
    )
