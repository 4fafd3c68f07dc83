"""A page runs these functions in child processes, because they hold the GIL for long."""

import contextlib
import warnings
from typing import Any, NamedTuple

import numpy as np

from appd_core._compile.units import Unit
from appd_core._engine.methods.registry import CELL_METHOD
from appd_core._io.netcdf import write_dataset
from appd_core._io.recordings import load_series, series_columns, with_advice
from appd_core._model.mixture import Mixtures
from appd_core._model.model import Model
from appd_core._model.schema.reader import read_spec
from appd_core._model.spec import Spec
from appd_core._run.calibration.converting import convert
from appd_core._run.calibration.estimates import completed
from appd_core._run.loading import load_start
from appd_core._run.result import PICTURES
from appd_core._run.saved import SavedRun, read_run
from appd_core._run.start import checked_start
from appd_core._run.stepper import Stepper
from appd_core._run.timing.samples import Samples, checked_samples
from appd_core._studies.catalogue import INSTRUMENTS
from appd_core._studies.measures import overview
from appd_core._studies.point import Index, Outcome, Plan
from appd_core._studies.running import run_points
from appd_core._view.export.recipe import recipe
from appd_core._view.frames.charts import chart_plot, chart_points
from appd_core._view.recording.sample import FOLLOWED
from appd_core._view.recording.setup import CELL_SEED
from appd_core._view.recording.track import KEPT_RECORDS
from appd_core._view.scene.parts import Plot

from .children import Workspace
from .compiling import compiled_marker, kernel_names
from .limits import check_particles, saved_setup
from .warm_up import warm_up

FORM_WORDS = {
    "day_first=True": "“Day first” under Dates",
    "day_first=False": "“Month first”",
    "time_zone": "the time zone",
}


class Reading(NamedTuple):
    """A reading holds an instrument's results so far, in the form that the page needs."""

    share: float
    found: dict[str, Any]
    plots: list[Plot]
    points: list[dict[str, Any]]
    ends: dict[Index, SavedRun]
    table: bytes
    answer: dict[str, float]  # the values of parameters that it has found


class Point(NamedTuple):
    """A point holds one run of a sweep, in the form that the page needs."""

    place: Index
    of_cells: bool  # from the direct simulation that goes with the sweep
    measures: dict[str, float]
    mean: list[float]  # or for a phase, the order parameter
    seconds: float
    reason: str
    coarsened: bool
    doubt: str


def compile_model(workspace: Workspace, spec: Spec, method: str) -> None:
    warm_up(spec, method, workspace.report)
    compiled_marker(spec, method).touch()


def compile_units(_: Workspace, units: list[Unit]) -> None:
    for each in units:
        each.load()


def prepare_model(workspace: Workspace, spec: Spec, method: str) -> Spec:
    spec = completed(spec)
    compile_model(workspace, spec, method)
    return spec


def convert_model(workspace: Workspace, name: str, data: bytes, method: str) -> Spec:
    try:
        text = convert(name, data).text
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return prepare_model(workspace, read_spec(text, name), method)


def _same_equations(first: Spec, second: Spec) -> bool:
    """Compare two models by name and compiled equations, since help texts and tuning change between versions."""
    return first.name == second.name and kernel_names(first) == kernel_names(second)


def open_run(workspace: Workspace, name: str, data: bytes, allowed: list[Spec] | None) -> tuple[SavedRun, str]:
    """Read a saved run, and return it with any warning about its file."""
    (path := workspace.folder / name).write_bytes(data)
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as heard:
        saved = read_run(path)
    if allowed is not None and not any(_same_equations(saved.spec, each) for each in allowed):
        raise ValueError("the run is of a model of its own, and this server has the model editor switched off")
    compile_model(workspace, saved.spec, saved_setup(saved).method)
    Stepper.resumed(saved)  # which checks the checkpoint
    doubts = [str(each.message) for each in heard if each.category is UserWarning]
    sample = saved.sample._replace(paths=saved.sample.paths[-KEPT_RECORDS:, :FOLLOWED]) if saved.sample else None
    return saved._replace(records=saved.records[-KEPT_RECORDS:], sample=sample, snapshots={}), " ".join(doubts)


def list_columns(workspace: Workspace, name: str, data: bytes) -> list[str]:
    (path := workspace.folder / name).write_bytes(data)
    return series_columns(path)


def open_table(workspace: Workspace, name: str, data: bytes, spec: Spec) -> tuple[Mixtures, list[str]]:
    """Read a file as a start, and list its columns as a recording's. Either is empty if the file cannot be that."""
    columns: list[str] = []
    with contextlib.suppress(ValueError):
        columns = list_columns(workspace, name, data)
    try:
        start = checked_start(spec, load_start(Model(spec), workspace.folder / name))
    except ValueError:
        if not columns:
            raise
        return (), columns
    check_particles(sum(map(len, start)))
    return start, columns


def open_series(
    workspace: Workspace, name: str, data: bytes, column: str, day_first: bool | None, zone: str | None, time_unit: str
) -> Samples:
    (path := workspace.folder / name).write_bytes(data)
    with with_advice(FORM_WORDS):
        return checked_samples(load_series(path, column, day_first=day_first, time_zone=zone), time_unit, name)


def save_run(workspace: Workspace, saved: SavedRun) -> bytes:
    Stepper.resumed(saved).result().save(path := workspace.folder / "run.nc")
    return path.read_bytes()


def make_picture(workspace: Workspace, suffix: str, *arguments: Any) -> bytes:
    """Render a picture, a movie or an HTML player, as the suffix says, and return the file's content."""
    from appd_core._view.export.player import write_player  # Matplotlib is slow to import
    from appd_core._view.export.render import write_movie, write_picture

    path = workspace.folder / f"picture{suffix}"
    if suffix in PICTURES:
        write_picture(path, *arguments)
    else:
        (write_player if suffix == ".html" else write_movie)(path, workspace.report, *arguments)
    return path.read_bytes()


def run_sweep(workspace: Workspace, plan: Plan, cells: int) -> dict[str, bytes]:
    """Run a sweep, then simulate `cells` cells at each point unless that is 0, and return the files by ending.

    Each report is a `Point` and the outcome that `sweep_files` needs for it, in case the sweep is stopped.
    """
    finished: dict[Index, Outcome] = {}
    beside = plan.settings._replace(method=CELL_METHOD, step=None, cells=cells)
    direct = plan._replace(settings=beside.with_other_cells(CELL_SEED))
    for of_cells, each in enumerate([plan, direct] if cells else [plan]):
        with contextlib.closing(run_points(each, np.ndindex(plan.shape))) as outcomes:
            for index, outcome in outcomes:
                notes = outcome.seconds, outcome.reason, outcome.coarsened, outcome.accuracy_warning
                point = Point(index, bool(of_cells), outcome.measures, _small_trace(plan.spec, outcome), *notes)
                workspace.report((point, {} if of_cells else {index: outcome}))
                if not of_cells:
                    finished[index] = outcome
    return sweep_files(workspace, plan, finished)


def _small_trace(spec: Spec, outcome: Outcome) -> list[float]:
    if not outcome.traces:
        return []
    values = overview(outcome.traces["mean"][:, 0], outcome.traces["sd"][:, 0], spec.first_variable.period)
    return [float(f"{value:.5g}") for value in values]


def sweep_files(workspace: Workspace, plan: Plan, finished: dict[Index, Outcome]) -> dict[str, bytes]:
    """Make a sweep's files, by ending. The points that have not finished are pending in them."""
    from appd_core._studies.dataset import empty_dataset, enter, points_csv  # xarray is slow to import

    dataset = empty_dataset(plan)
    for index, outcome in finished.items():
        enter(dataset, index, outcome)
    write_dataset(path := workspace.folder / "sweep.nc", dataset)
    return {".nc": path.read_bytes(), ".csv": points_csv(dataset), ".json": recipe(plan)}


def run_instrument(workspace: Workspace, kind: str, plan: Plan, arguments: dict[str, Any]) -> None:
    """Run an instrument, and report a `Reading` whenever it has new results."""
    from appd_core._studies.dataset import study_csv  # xarray is slow to import

    study, drawn, reading = INSTRUMENTS[kind], None, Reading(0, {"kind": kind}, [], [], {}, b"", {})
    for done, total, dataset, ends in study.run(plan, None, **arguments):
        if dataset is not None and dataset is not drawn:
            charts = study.chart(dataset)
            plots, points = [chart_plot(plan.spec, dataset, each) for each in charts], chart_points(dataset, charts)
            drawn, reading = (
                dataset,
                Reading(0, dict(dataset.attrs), plots, points, {}, study_csv(dataset), study.answer(dataset)),
            )
        if done or drawn is not None:
            workspace.report(reading._replace(share=done / total, ends=dict(ends)))
