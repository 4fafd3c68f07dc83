"""Twelve models as a user would type them, and a run's distance from their solutions."""

import functools
from pathlib import Path

import numpy as np

import appd_core as appd

from .. import rms

FOLDER = Path(__file__).parent
SOLUTIONS = dict(np.load(FOLDER / "solutions.npz"))
TYPED = sorted(SOLUTIONS)


@functools.cache
def model(name):
    return appd.load_model(FOLDER / f"{name}.toml")


def run(name, **options):
    times = SOLUTIONS[name][0]
    return appd.simulate(model(name), times[-1], record_every=times[1], **options)


def errors(name, result):
    """In the first variable's mean and sd, each as a share of its range, or of the average sd if that is larger."""
    _, mean, sd = SOLUTIONS[name]
    return tuple(
        rms(result.traces[key].values[:, 0] - exact) / max(np.ptp(exact), sd.mean())
        for key, exact in (("mean", mean), ("sd", sd))
    )
