"""Time particles against cells, on models with a threshold and a second variable or a spread."""

import statistics
import time
from pathlib import Path
from typing import Any

import appd_core as appd
from appd_core._engine.methods.settings import DEFAULT_CELLS
from tests.reference import course, hard

from ..speed import Rows

HARD = ["noisy_threshold", "logn_lif", "coloured"]
T_END, ROUNDS = 200.0, 3


def _timed(model: appd.Model, t_end: float, **options: Any) -> tuple[float, appd.Result]:
    began = time.perf_counter()
    result = appd.simulate(model, t_end, record_every=0.5, threads=1, check=False, **options)
    return time.perf_counter() - began, result


def _late_rate(result: appd.Result) -> float:
    rate = result.traces["nu" if "nu" in result.traces else "nu_e"]
    return float(rate[len(rate) // 2 :].mean())


def spiking() -> Rows:
    """Yield each model's particles, their time over that of the default number of cells, and the rates' difference."""
    models = {name: hard.model(name) for name in HARD} | {"ping": course.model("ping.toml")}
    models |= {path.stem: appd.load_model(path) for path in sorted(Path(__file__).parent.glob("*.toml"))}
    for name, model in models.items():
        for method in ("tuned", "direct"):
            _timed(model, 1.0, method=method)
        ratios, gaps = [], []
        for seed in range(ROUNDS):
            seconds, particles = _timed(model, T_END, seed=seed)
            their_seconds, cells = _timed(model, T_END, seed=seed, method="direct", cells=DEFAULT_CELLS)
            ratios.append(seconds / their_seconds)
            gaps.append(_late_rate(particles) / _late_rate(cells) - 1)
        count, ratio = float(particles.traces["particles"].mean()), statistics.median(ratios)
        yield name, f"{count:.0f} particles; {ratio:.2f} of the cells' time; rate {statistics.mean(gaps):+.1%}"
