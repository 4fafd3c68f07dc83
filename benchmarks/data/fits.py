"""Fit the coupling and the noise to noisy copies of the reference solutions, from the far corner of wide ranges."""

import time
import warnings

import numpy as np

import appd_core as appd
from tests import reference

from ..speed import Rows

NOISE = 0.03  # of a trace's range
RANGES = {
    "van_der_pol": ("x1", {"alpha": (0, 1), "k": (0.01, 0.3)}),
    "hodgkin_huxley": ("V", {"c": (0, 1), "k": (1e-6, 1e-4)}),
}
# Each noisy copy has its own seed.
COPIES = {"Van der Pol, 2 cases": ["vdp_k0.1", "vdp_k0.05"] * 12, "Hodgkin-Huxley, 25 cases": reference.GRID}


def _fit(name: str, seed: int) -> tuple[np.ndarray, np.ndarray, float, bool]:
    """Return the relative errors, those in standard errors, the seconds, and whether there was a doubt."""
    case, mean = reference.CASES[name], reference.SOLUTIONS[f"{name}.mean"]
    variable, between = RANGES[case["model"]]
    noisy = mean + NOISE * np.ptp(mean) * np.random.default_rng(seed).normal(size=len(mean))
    data = {variable: (np.linspace(0, case["t_end"], len(mean) + 1)[1:], noisy)}
    guess, began = case["parameters"] | {key: high for key, (_, high) in between.items()}, time.perf_counter()
    with warnings.catch_warnings(record=True, action="always") as heard:
        found = appd.fit(case["model"], case["t_end"], data, between, guess, case["start"])
    truth = np.array([case["parameters"][key] for key in between])
    gaps = np.abs(found["value"].values - truth)
    return gaps / truth, gaps / found["error"].values, time.perf_counter() - began, bool(heard)


def fits() -> Rows:
    for title, names in COPIES.items():
        errors, distances, seconds, doubts = map(np.array, zip(*map(_fit, names, range(len(names))), strict=True))
        began = time.perf_counter()
        for name in names:
            reference.run(name, threads=1)
        run = (time.perf_counter() - began) / len(names)
        for column, what in enumerate(("coupling", "noise")):
            own = 100 * errors[:, column]
            beyond = f"{(own > 10).sum()} of {len(own)} over 10 %"
            yield f"{title}: error of the {what}", f"median {np.median(own):.1f} %, worst {own.max():.1f} %; {beyond}"
        yield f"{title}: within two standard errors", f"{(distances < 2).sum()} of {distances.size}"
        yield f"{title}: with a warning", f"{doubts.sum()} of {len(doubts)}"
        times = (
            f"median {np.median(seconds):.1f} s, or {np.median(seconds) / run:.0f} runs; longest {seconds.max():.1f} s"
        )
        yield f"{title}: time on all cores", times
