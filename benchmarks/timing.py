"""Time a reference case under one of our methods, or under the baseline."""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import appd_core as appd
from appd_core._model.model import spec_of
from tests import reference

CELLS = 41_080  # as in the paper
REPEATS = 3
MIDDLE_CASE = "hh_k2_c0.2"


class Run(NamedTuple):
    """This is the time and the error of one run, with its result if that is one of ours."""

    seconds: float
    error: float
    result: Any = None

    @property
    def particles(self) -> float:
        return float(self.result.traces["particles"].mean())


def least_seconds(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def over_seeds(
    run: Callable[..., appd.Result], error: Callable[[appd.Result], float], seeds: int
) -> tuple[float, float]:
    """Return a run's median seconds and its root mean square error, on one thread and without the self-check."""
    seconds, errors = [], []
    for seed in range(seeds):
        began = time.perf_counter()
        result = run(seed=seed, threads=1, check=False)
        seconds.append(time.perf_counter() - began)
        errors.append(error(result))
    return statistics.median(seconds), reference.rms(errors)


def warm_up() -> None:
    """Compile or load every method for the paper's models, so that no timing includes that."""
    for model in ("van_der_pol", "hodgkin_huxley"):
        for method in ("tuned", "published", "direct"):
            appd.simulate(model, 1, method=method)


def timed(name: str, check: bool = False, **options: Any) -> Run:
    """Time a reference case on one thread. The self-check is off unless asked for."""
    began = time.perf_counter()
    result = reference.run(name, threads=1, check=check, **options)
    return Run(time.perf_counter() - began, reference.mean_error(name, result), result)


class Baseline:
    """This compiles and runs a vectorised direct simulation in C, which takes two substeps to each 0.05 ms."""

    def __init__(self, source: Path) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self._program, self._start = (Path(self._folder.name, name) for name in ("baseline", "start"))
        subprocess.run(["cc", "-O3", "-march=native", "-ffast-math", source, "-lm", "-o", self._program], check=True)

    def __call__(self, name: str) -> Run:
        case, model = reference.CASES[name], appd.load_model("hodgkin_huxley")
        start, scales = model.starts[case["start"]], spec_of(model).scales
        root = np.linalg.cholesky(start.covariances[0]) / scales[:, None]
        np.savetxt(self._start, np.r_[start.centers[0] / scales, root.ravel()])
        parameters = [case["parameters"][each] for each in ("k", "c", "v_coupling", "i_app")]
        command = [str(each) for each in (self._program, *parameters, case["t_end"], CELLS, 2, 1, self._start)]
        began = time.perf_counter()
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        seconds = time.perf_counter() - began
        mean = np.loadtxt(output.splitlines())[1::2, 1]
        return Run(seconds, reference.rms(mean - reference.SOLUTIONS[f"{name}.mean"]))
