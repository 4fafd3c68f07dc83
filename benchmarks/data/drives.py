"""Time a week of the circadian model under recorded light, against the same week without it."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

import appd_core as appd

from ..speed import Rows
from ..timing import least_seconds

WEEK, STEP = 168, 0.1  # hours


def _light(spacing: float, first: float) -> tuple[np.ndarray, np.ndarray]:
    """Return flickering daylight, in which no two neighbouring samples are equal."""
    times = np.arange(first, WEEK, spacing)
    by_day = np.maximum(np.sin(np.pi * (times % 24 - 6) / 16), 0)
    return times, (5 + 1000 * by_day) * np.random.default_rng(0).lognormal(0, 0.7, len(times))


def drives() -> Rows:
    within, lamp_only = _light(STEP, 0.037), {"lux": 0}
    cases = {
        "A sample at every step's end, held": (lamp_only, [appd.Drive(0, {"lamp": _light(STEP, 0)})]),
        "A sample within every step, held": (lamp_only, [appd.Drive(0, {"lamp": within})]),
        "A sample within every step, linear": (lamp_only, [appd.Drive(0, {"lamp": within}, "linear")]),
        "The same, on top of the model's daylight": ({}, [appd.Drive(0, {"lamp": within}, "linear")]),
        "A sample every minute, which is six in a step": (lamp_only, [appd.Drive(0, {"lamp": _light(1 / 60, 0)})]),
        "A ramp of the noise": ({}, [appd.Drive(0, {"k": ([0, WEEK], [0.0005, 0.0015])}, "linear")]),
    }
    model = appd.load_model("circadian")

    def seconds(parameters: Mapping[str, float], changes: list[Any]) -> float:
        shifts = itertools.count(1)  # of the noon, so that no repeat finds its analysis of the daylight in a cache

        def run() -> None:
            appd.simulate(model, WEEK, {**parameters, "noon": 12 + 1e-9 * next(shifts)}, changes=changes, threads=1)

        return least_seconds(run)

    plain = seconds({}, [])
    yield "An undriven week", f"{plain:.2f} s"
    for name, arguments in cases.items():
        yield name, f"{seconds(*arguments) / plain:.1f}×"
    listed = [appd.Change(time, {"lamp": value}) for time, value in zip(*within, strict=True)]
    yield "A sample within every step, as a list of `Change`", f"{seconds(lamp_only, listed) / plain:.0f}×"
