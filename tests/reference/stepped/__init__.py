"""Runs whose step can be forced too long, and each one's error as a share of its range.

The typed models and the course's cases have stored solutions. The rest are compared with a far shorter step.
"""

import functools
from pathlib import Path

import numpy as np

import appd_core as appd
from appd_core._model.model import spec_of

from .. import course, rms, typed

FOLDER = Path(__file__).parent
SHORTER = 16  # than the model's step, for a run that stands for the truth
RECORDS = 400

OWN = {  # the model's file, the end, and the parameters
    "delayed_feedback": ("delayed_feedback", 30, {}),
    "mackey_glass": ("mackey_glass", 300, {}),
    "mean_field": ("mean_field", 20, {}),
    "wall": ("wall", 20, {}),
    "growth": ("growth", 12, {}),
    "adapting": ("adapting", 60, {}),
    "adapting_cell": ("adapting", 60, {"noise": 0}),
    "quadratic_cell": ("quadratic", 200, {}),
}
RESET_CELLS = ("adapting_cell", "quadratic_cell")
ONE_CELL = ("brusselator", "hh_mv", "hindmarsh_rose", "morris_lecar", "oregonator", "repressilator", "wang_buzsaki")
CASES = [*OWN, *(f"{name}_cell" for name in ONE_CELL), *typed.TYPED, *course.CASES]


@functools.cache
def own_model(file):
    return appd.load_model(FOLDER / f"{file}.toml")


def arguments(name):
    """Return the first five arguments of `simulate`."""
    if name in OWN:
        file, end, parameters = OWN[name]
        return own_model(file), end, parameters, None, end / RECORDS
    if case := course.CASES.get(name):
        return course.model(case["model"]), case["t_end"], case["parameters"], None, case["record_every"]
    model, times = typed.model(name.removesuffix("_cell")), typed.SOLUTIONS[name.removesuffix("_cell")][0]
    (start,) = spec_of(model).starts[spec_of(model).default_start].mixtures
    point = appd.Mixture([1], start.centers[:1], 0 * start.covariances[:1])
    if name in typed.TYPED:
        return model, times[-1], {}, None, times[1]
    return model, times[-1], {"D": 0} if "D" in spec_of(model).defaults else {}, point, times[1]


def model_step(name):
    return spec_of(arguments(name)[0]).step


def run(name, method="tuned", **options):
    if method == "direct" and (name.endswith("_cell") or name == "mackey_glass"):
        options = {"cells": 1} | options
    return appd.simulate(*arguments(name), method, **options)


@functools.cache
def _truth(name):
    return run(name, step=model_step(name) / SHORTER, check=False, threads=1).traces


def error(name, result):
    """Return the root mean square error of the observed numbers, or else of the worst mean or spread.

    A single cell that is reset has its mean absolute error. That is about its error of phase, where the root mean
    square would be the root of that: 10 % for a spike that is late by 1 % of a cycle.
    """
    if name in course.CASES:
        return course.error(name, result)
    if name in typed.TYPED:
        return typed.errors(name, result)[0]
    truth = _truth(name)
    ranges = np.maximum(np.ptp(truth["mean"].values, axis=0), truth["sd"].values.mean(axis=0))
    gaps = np.hstack([(result.traces[key].values - truth[key].values) / ranges for key in ("mean", "sd")])
    return np.abs(gaps).mean(axis=0).max() if name in RESET_CELLS else max(map(rms, gaps.T))
