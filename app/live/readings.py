"""Compute the numbers that the page shows beside a run's plots."""

import math
from typing import Any

import numpy as np

from appd_core._engine.observers.self_check import GAP, has_judged
from appd_core._run.check import disagreement, remedy, step_error
from appd_core._run.diagnosis.cost import cells_are_cheaper
from appd_core._run.records import named_traces
from appd_core._run.stepper import Stepper
from appd_core._run.synchrony import group_synchronies
from appd_core._view.recording.track import Track
from appd_core._view.scene.parts import Frame
from appd_core._view.traces.timeline import between

from .history import History

RECENT_RECORDS = 200


def _synchronies(history: History) -> list[float | None]:
    """Return each group's present synchrony, or None where it is undefined."""
    run, spec = history.run, history.setup.spec
    samples, end = round(spec.synchrony_window / run.spacing), run.stepper.recorded
    window = named_traces(spec, run.records.read(end - max(samples, 2), end)[1])
    values = group_synchronies(spec, window, samples, max(len(window["mean"]) - 1, 0))
    return [next(filter(math.isfinite, each), None) for each in values.T.tolist()]


def _comparison(run: Track, cells: Track, first: float, last: float) -> dict[str, Any]:
    """Compare the run with the cells beside it, in accuracy and in processor time.

    The gap is the root mean square difference of the first variable's means, between these times.
    """
    means = [between(track.traces(first, last, False), first, last)["mean"][:, 0] for track in (run, cells)]
    count = min(map(len, means))
    gaps = means[0][:count] - means[1][:count]
    if period := run.stepper.spec.first_variable.period:
        gaps = (gaps + period / 2) % period - period / 2
    gap = math.sqrt(np.sum(gaps**2) / max(count, 1))
    return {"gap": gap, "seconds": [run.seconds, cells.seconds]}


def _check(stepper: Stepper) -> dict[str, Any] | None:
    """Return the self-check's result: a doubt with its remedy, what has been checked, or None if nothing has.

    The published rules' error is known, so they get a figure and no warning.
    """
    spec, checks, settings = stepper.spec, stepper.driver.checks, stepper.settings
    if doubt := stepper.doubt:
        return {"doubt": doubt.reason, "remedy": ""}
    if not settings.checks_step:
        return {"gap": max(float(np.nan_to_num(each.findings[GAP])) for each in checks)}
    stepper.step_check.judge_now_and_then()
    window = stepper.step_check.window
    if window.finding:
        return {"doubt": step_error(spec, settings, window.finding), "remedy": "step"}
    if found := disagreement(spec, checks):
        return {"doubt": found, "remedy": remedy(spec, settings, checks)}
    done = {"particles": any(map(has_judged, checks)), "step": window.compared}
    return {"checked": [name for name in done if done[name]]} if any(done.values()) else None


def position(history: History) -> dict[str, Any]:
    """Return how far the run is, and what it consists of."""
    stepper, run = history.run.stepper, history.run
    return {
        "time": history.time,
        "goal": history.goal * history.step,
        "earliest": history.earliest,
        "firstRecord": run.records.first * run.spacing,
        "latest": history.latest,
        "step": history.step,
        "count": history.run.count,
        "driven": {name: stepper.parameters[name] for name in stepper.timetable.still_driven(stepper.driver.position)},
        "isDriven": bool(stepper.timetable.driven_anywhere(stepper.spec.nodes, stepper.driver.position)),
        "method": history.setup.method,
        "followsCells": stepper.settings.declared.follows_cells,
        "checksItself": stepper.settings.declared.checks_itself,
    }


def findings(history: History, frame: Frame) -> dict[str, Any]:
    """Return the readings that look back over the records, and so change slowly."""
    stepper = history.run.stepper
    recent = history.run.records.read(stepper.recorded - RECENT_RECORDS, stepper.recorded)[1]
    return {
        "synchrony": _synchronies(history),
        "coarsened": stepper.coarsened,
        "check": _check(stepper),
        "costly": cells_are_cheaper(stepper.spec, stepper.settings, [recent]),
    } | (_comparison(history.run, history.cells, frame.times[0], history.time) if history.cells else {})
