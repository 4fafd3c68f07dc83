"""The reference cases, and a run's distance from them."""

import json
from pathlib import Path

import numpy as np

import appd_core as appd

FOLDER = Path(__file__).parent
CASES = {case["name"]: case for case in json.loads((FOLDER / "cases.json").read_text())}
SOLUTIONS = dict(np.load(FOLDER / "solutions.npz"))
VAN_DER_POL = [name for name in CASES if name.startswith("vdp")]
GRID = [name for name in CASES if name.startswith("hh_k")]
PHENOMENA = [name for name in CASES if name not in VAN_DER_POL + GRID]


def run(name, **options):
    case = CASES[name]
    return appd.simulate(case["model"], case["t_end"], case["parameters"], case["start"], **options)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def mean_error(name, result):
    return rms(result.traces["mean"].values[1:, 0] - SOLUTIONS[f"{name}.mean"])


def density_error(name, result):
    points = np.stack(np.meshgrid(SOLUTIONS[f"{name}.x1"], SOLUTIONS[f"{name}.x2"], indexing="ij"), axis=-1)
    expected = SOLUTIONS[f"{name}.density"]
    return float(np.abs(result.final.density(points) - expected).sum() / expected.sum())
