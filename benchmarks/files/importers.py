"""Count the XPPAUT and SBML files that open, and compare each cell's trajectory with XPPAUT's or libroadrunner's.

The equations of every file are integrated by SciPy, which tests the importer alone. Some are also run as a user would.
"""

import collections
import math
import re
import tempfile
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import LSODA

import appd_core as appd
from appd_core._model.analysis.equations import simplified
from appd_core._model.analysis.forcing import CHUNK, next_cut
from appd_core._model.arrays import Array
from appd_core._model.importers.sources import foreign_kind, read_cell
from appd_core._model.importers.writing import Fit, Writer
from appd_core._model.language.algebra import computed
from appd_core._model.model import spec_of
from appd_core._model.spec import Spec

from ..speed import Rows
from .programs import roadrunner_path, without_noise, xppaut_path

MOST_RUNS = 30  # of a folder's files, evenly spaced
RECORDS = 200
SOLVER_STEPS, LONGEST = 400, 50.0
SECONDS = 10  # the length of a run, in seconds on the page
# Trajectories are compared until a perturbation of the start has grown to DIVERGED. Both are shares of the range.
PERTURBATION, DIVERGED = 1e-6, 1e-3


class Comparison(NamedTuple):
    """This is the outcome for one file: why it was refused, or how far it is from the reference trajectory."""

    name: str
    refusal: str = ""
    equations: float = np.nan  # the gaps, as shares of a variable's range
    run: float = np.nan
    remark: str = ""


def _ranges(path: Array) -> Array:
    """Return each variable's range, but at least 1e-3 of its own size and 1e-6 of the largest range."""
    sizes = np.maximum(np.ptp(path, axis=0), 1e-3 * np.abs(path).max(axis=0))
    return np.maximum(sizes, 1e-6 * sizes.max()) + 1e-30


def _gaps(spec: Spec, ours: Array, theirs: Array) -> Array:
    """Return the largest gap among the variables at each time, as a share of the variable's range."""
    gaps, periods = np.abs(ours - theirs), np.array([each.period or np.inf for each in spec.variables.values()])
    return (np.minimum(gaps % periods, periods - gaps % periods) / _ranges(theirs)).max(axis=1)


def _solver(spec: Spec, start: Array, end: float) -> LSODA:
    group = spec.groups[0]

    def rates(time: float, state: Array) -> Array:
        inputs = group.inputs(time, [0.0] * len(group.population_names), spec.defaults)
        return np.ravel(computed(simplified(group).rates, state / group.scales, inputs)) * group.scales

    return LSODA(rates, 0, start, end, rtol=1e-9, atol=1e-13 * (np.abs(start).max() or 1), max_step=end / 100)


def _integrated(spec: Spec, start: Array, times: Array) -> Array:
    solver, path = _solver(spec, start, times[-1]), [start]
    while len(path) < len(times) and solver.status == "running" and solver.nfev < 100 * SOLVER_STEPS:
        if solver.step() is None:
            path += [solver.dense_output()(time) for time in times[len(path) :] if time <= solver.t]
    return np.array(path)


def _reference_path(path: Path, spec: Spec, end: float) -> Array:
    if foreign_kind(path.name, b"") == "ode":
        return xppaut_path(path.read_text("utf-8"), end, RECORDS, len(spec.variables))
    return roadrunner_path(path, np.linspace(0, end, RECORDS + 1), len(spec.variables))


def _start(spec: Spec) -> Array:
    return spec.starts[spec.default_start].mixtures[0].centers[0]


def _largest_gap(spec: Spec, follow: Callable[[Array], Array], theirs: Array) -> float:
    """Return the largest gap to their trajectory before chaos sets in. `follow` computes ours from a start."""
    ours = follow(_start(spec))
    gaps = np.nan_to_num(_gaps(spec, ours, theirs[: len(ours)]), nan=np.inf)
    if gaps.max() > DIVERGED:
        perturbed = follow(_start(spec) + PERTURBATION * _ranges(theirs) * np.linspace(1, 2, theirs.shape[1]))
        diverged = _gaps(spec, perturbed[: len(ours)], ours[: len(perturbed)]) > DIVERGED
        gaps = gaps[: np.argmax(diverged) or None]
    return float(gaps.max())


def _equations_gap(path: Path, spec: Spec) -> float:
    """Return the gap when SciPy integrates the converted equations for up to SOLVER_STEPS steps.

    It is NaN for a model with a reset or a pulse, since that solver knows no resets and can step over a pulse.
    """
    solver = _solver(spec, _start(spec), LONGEST)
    for _ in range(SOLVER_STEPS):
        if solver.status != "running" or solver.step():
            break
    if not solver.t or spec.groups[0].firing or next_cut(spec, spec.defaults, math.pi * spec.step, 0) < CHUNK:
        return np.nan
    times = np.linspace(0, solver.t, RECORDS + 1)
    return _largest_gap(spec, lambda start: _integrated(spec, start, times), _reference_path(path, spec, solver.t))


def _run_gap(path: Path) -> float:
    """Return the gap when the file is loaded and simulated as a user would."""
    end = SECONDS * (spec := spec_of(model := appd.load_model(path))).pace

    def follow(start: Array) -> Array:
        cell = appd.Mixture([1], [start], np.zeros((1, len(start), len(start))))
        return np.array(appd.simulate(model, end, start=cell, record_every=end / RECORDS).traces["mean"])

    return _largest_gap(spec, follow, _reference_path(path, spec, end))


def _cause(error: appd.ModelError) -> str:
    cause = re.sub(r"^.*?line \d+: | cannot be carried over|<\w+>, of ", "", str(error))
    return (
        "an event" if "event" in cause else re.sub(r", and .*| \(`[^`]*`\)|`\w+` (?=has)", "", cause).strip(", ")[:70]
    )


def _opened(path: Path) -> Spec:
    return Writer(read_cell(path.name, path.read_bytes()), path.name).spec(Fit())


def _opens(path: Path) -> bool:
    try:
        return bool(_opened(path))
    except appd.ModelError:
        return False


@np.errstate(all="ignore")
def _compare(path: Path, runs: bool) -> Comparison:
    """Open one file, and measure its gaps. It is simulated if `runs` is true, or if SciPy cannot integrate it."""
    comparison = Comparison(path.name)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True, action="always") as caught:
        try:
            _opened(path)
            if foreign_kind(path.name, b"") == "ode":
                text = without_noise(path.read_text("utf-8", "replace"))
                (path := Path(folder, path.name)).write_text(text, "utf-8")
            comparison = comparison._replace(equations=_equations_gap(path, _opened(path)))
            if runs or np.isnan(comparison.equations):
                comparison = comparison._replace(run=_run_gap(path))
        except appd.ModelError as error:
            return Comparison(path.name, _cause(error))
        except ValueError:
            return comparison._replace(remark="stops with an error")
        except RuntimeError:
            return comparison._replace(remark="their program fails")
    cautioned = any(path.name in str(each.message) for each in caught)
    return comparison._replace(remark="opens with a caution" if cautioned else "")


def _summary(gaps: dict[str, float]) -> str:
    gaps = {name: 100 * gap for name, gap in gaps.items() if not np.isnan(gap)}
    worst = ", ".join(f"{gaps[name]:.2g} % ({name})" for name in sorted(gaps, key=gaps.__getitem__)[:-6:-1])
    over = sum(gap > 1 for gap in gaps.values())
    return (
        f"{len(gaps)} files: median {np.median([*gaps.values()] or [np.nan]):.2g} %, {over} over 1 %; largest {worst}"
    )


def importers(folders: Sequence[Path]) -> Rows:
    for folder in folders:
        paths = [path for path in sorted(folder.rglob("*")) if path.suffix.lower() in (".ode", ".xml", ".sbml")]
        with ProcessPoolExecutor() as pool:
            opening = [path for path, spec in zip(paths, pool.map(_opens, paths, chunksize=8), strict=True) if spec]
            run = set(opening[:: -(-len(opening) // MOST_RUNS) or 1])
            comparisons = list(pool.map(_compare, paths, [path in run for path in paths]))
        yield f"{folder.name}: open", f"{sum(not each.refusal for each in comparisons)} of {len(paths)}"
        for cause, count in collections.Counter(each.refusal for each in comparisons if each.refusal).most_common():
            yield f"Refused: {cause}", str(count)
        yield "The gap of the equations", _summary({each.name: each.equations for each in comparisons})
        yield "The gap of a run", _summary({each.name: each.run for each in comparisons})
        for remark in sorted({each.remark for each in comparisons} - {""}):
            yield remark.capitalize(), ", ".join(each.name for each in comparisons if each.remark == remark)
