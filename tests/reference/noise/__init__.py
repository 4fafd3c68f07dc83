"""Models with jumps or common noise, and a run's distance from their solutions."""

import functools
from pathlib import Path

import numpy as np

import appd_core as appd

from .. import rms

FOLDER = Path(__file__).parent
CASES = {"shot": ("level", "fired"), "synapses": ("level", "late")}  # with the numbers that are observed


@functools.cache
def model(name):
    return appd.load_model(FOLDER / f"{name}.toml")


def run(name, **options):
    return appd.simulate(model(name), 150, record_every=1, **options)


def error(name, result):
    """The largest among the observed numbers, each as a share of its range."""
    exact = np.genfromtxt(FOLDER / f"{name}.csv", delimiter=",", names=True)
    return max(rms(result.traces[key].values - exact[key]) / np.ptp(exact[key]) for key in CASES[name])
