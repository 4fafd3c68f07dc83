"""Measure what it costs to make one variable of a model 1,000 times faster."""

import time

import appd_core as appd

from .speed import Rows

FITZHUGH_NAGUMO = """
[population]
M = "mean(v)"
[variables.v]
rate = "v - v^3/3 - y + 0.5 + 0.1*(M - v)"
diffusion = 0.005
[variables.w]
rate = "0.08*(v + 0.7 - 0.8*w)"
[variables.y]
rate = "{speed}*(w - y)"
diffusion = {noise}
[starts.near]
centers = [[1, 0, 0]]
sd = [0.1, 0.05, 0.05]
"""
LINEAR = """
[variables.x]
rate = "y - x"
diffusion = 0.01
[variables.y]
rate = "{speed}*(1 - y)"
diffusion = {noise}
[starts.near]
centers = [[2, 0]]
sd = [0.1, 0.1]
"""
CASES = {"FitzHugh-Nagumo with a filter": (FITZHUGH_NAGUMO, 100), "Two linear variables": (LINEAR, 10)}
FASTER, VARIANCE, REPEATS = 1000, 0.01, 3


def _seconds(model: appd.Model, t_end: float, method: str) -> float:
    began = time.process_time()
    appd.simulate(model, t_end, method=method, record_every=t_end / 10, threads=1)
    return time.process_time() - began


def stiffness() -> Rows:
    """Time the slow and the fast model in turns. The noise grows with the speed, so that it spreads `y` equally."""
    for name, (text, t_end) in CASES.items():
        for variance, label in ((0, "without"), (VARIANCE, "with")):
            models = [appd.load_model(text=text.format(speed=speed, noise=variance * speed)) for speed in (1, FASTER)]
            for method in ("tuned", "direct"):
                turns = [[_seconds(each, t_end, method) for each in models] for _ in range(REPEATS)]
                slow, fast = map(min, zip(*turns, strict=True))
                yield f"{name}, {label} noise on the fast variable, `{method}`", f"{fast / slow:.1f}× of {slow:.3f} s"
