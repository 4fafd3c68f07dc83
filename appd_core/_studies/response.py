"""Measure the phase response curve: how far a pulse or a shift moves a population's rhythm, at each phase."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._engine.loop.starting import choose_step
from .._io.netcdf import stored_spec
from .._model.arrays import Array
from .._model.checks import one_of, whole_number
from .._model.model import Model
from .._model.runnable import runnable
from .._model.text import parse_number
from .._run.calibration.estimates import suited
from .._run.saved import SavedRun
from .._run.start import StartGiven
from .._run.timing.changes import Pulse, Shift, checked_change, effect_of
from .._system.progress import Progress
from .measures import is_faint, rhythm
from .plans import checked_plan, run_study
from .point import Job, Outcome, Plan
from .running import run_all
from .study import Chart, Command, Curve, Field, Form, Guide, Report, Reports, Request, Study
from .values import assignments, value_labels

if TYPE_CHECKING:
    from argparse import ArgumentParser, Namespace

    import xarray

MOST_PHASES, MOST_PHASES_ON_PAGE = 1000, 100
SEARCHES = (16, 64, 256)  # the lengths of the runs that look for a rhythm, in units of the model's pace
PEAK_DEPTH = 0.01  # a parabola is fitted to the part of a peak within this share of the signal's range
FIRST_CYCLES, LEG_CYCLES, MOST_LEGS = 2, 4, 25  # a leg is one continuation of the runs
SETTLED = 0.002  # scales the tolerances on the change of phase, in cycles, and of amplitude between two legs
STOPPED = 0.02  # a rhythm under this share of the undisturbed amplitude has no phase
FLAT = 0.05  # a curve has no best phase if its range is under this share of its size
FADED = 0.1  # the runs end when the undisturbed rhythm falls to this share of its first amplitude


class Rhythm(NamedTuple):
    """A rhythm is the undisturbed oscillation, from whose peak the phases are counted."""

    before: SavedRun | None  # the run at `began`, just before the disturbance's own time
    began: float
    peak: float  # the time of phase 0, after `began`
    period: float


def _peak_time(times: Array, level: Array, top: int) -> float:
    """Return the time of a peak, refined by fitting a parabola to the samples around it."""
    lower = np.flatnonzero(level < level[top] - PEAK_DEPTH)
    near = slice(lower[lower < top].max(initial=0), lower[lower > top].min(initial=len(level)) + 1)
    curve, slope, _ = np.polyfit(times[near] - times[top], level[near], 2)
    offset = np.clip(-slope / (2 * curve), *(times[near][[0, -1]] - times[top])) if curve < 0 else 0
    return float(times[top] + offset)


def peaks(times: Array, signal: Array) -> list[float]:
    """Return the times of a signal's peaks, one for each rise from the lowest third of its range to the upper half."""
    level = (signal - signal.min()) / np.ptp(signal)
    decided = np.flatnonzero((level < 1 / 3) | (level > 0.5))
    runs = np.split(decided, np.flatnonzero(np.diff(level[decided] > 0.5)) + 1)
    tops = [int(run[level[run].argmax()]) for run in runs[:-1] if level[run[0]] > 0.5]
    return [_peak_time(times, level, top) for top in tops if top]


def _run_for(
    plan: Plan, duration: float, jobs: Sequence[Job], executor: Executor | None
) -> tuple[Array, list[Outcome]]:
    """Run the jobs, of which the first is undisturbed, and return their times and outcomes.

    The duration is rounded up to a whole number of records, so that every record falls on a step.
    """
    plan = plan._replace(t_end=math.ceil(duration / plan.record_every - 1e-6) * plan.record_every)
    outcomes = run_all(plan, jobs, executor)
    if outcomes[0].reason:
        raise ValueError(f"without the disturbance, {outcomes[0].reason}")
    return plan.times, outcomes


def _find_rhythm(plan: Plan, after: float, executor: Executor | None) -> tuple[Plan, Rhythm]:
    """Return the plan with a record at every step, and a step that follows the rhythm. Also return that rhythm."""
    plan = plan._replace(record_every=choose_step(plan.spec, plan.settings))
    began = max(math.floor(after / plan.record_every) - 2, 0) * plan.record_every
    before = _run_for(plan, began, [Job({}, keeps_end=True)], executor)[1][0].end if began else None
    for seconds in SEARCHES:
        times, (outcome,) = _run_for(plan, seconds * plan.spec.pace, [Job({}, before=before)], executor)
        if outcome.spacing < plan.record_every:
            return _find_rhythm(plan._replace(settings=plan.settings._replace(step=outcome.spacing)), after, executor)
        signal = rhythm(plan.spec, outcome.traces)
        if is_faint(plan.spec, signal, outcome.traces["sd"][:, 0]):
            break
        if len(found := [time for time in peaks(times, signal) if began + time > after][:4]) >= 3:
            return plan, Rhythm(before, began, found[0], (found[-1] - found[0]) / (len(found) - 1))
    name = next(iter(plan.spec.variables))
    raise ValueError(f"the mean of `{name}` has no lasting rhythm after t = {after:g}, so there is no phase to shift")


def _harmonic(plan: Plan, outcome: Outcome, times: Array, first: float, cycles: int, period: float) -> complex:
    """Return the rhythm's first Fourier coefficient under a Hann window. Its angle grows with a phase advance."""
    if outcome.reason:
        return complex(math.nan)
    place = np.clip((times - first) / (cycles * period), 0, 1)
    weights, signal = np.sin(np.pi * place) ** 2, rhythm(plan.spec, outcome.traces)
    signal = signal - np.average(signal, weights=weights)
    return complex(np.average(signal * np.exp(-2j * np.pi * times / period), weights=weights))


def _shift_texts(phases: Array, shifts: Array, turned: Array) -> list[str]:
    """Name the phases of the largest advance and delay, unless all phases give the same shift.

    `turned` is each shift's last change, which shows how well it is known.
    """
    if not np.nanmax(np.abs(shifts), initial=0) > 2 * SETTLED:
        return ["No shift lasts."]
    turns = np.exp(2j * np.pi * shifts)  # on a circle, since an advance of half a cycle is a delay of as much
    mean = float(np.angle(turns.mean())) / math.tau
    span = np.ptp(np.angle(turns * np.conj(turns.mean()))) / math.tau
    if len(phases) > 1 and span <= max(2 * SETTLED, FLAT * abs(mean), min(3 * np.median(turned), FLAT)):
        word = "advance" if mean > 0 else "delay"
        return [f"The {word} is {abs(mean):.2g} of a cycle at every phase that was tried."]
    return [
        f"The largest {word} is {np.nanmax(signed):.2g} of a cycle, at phase {phases[np.nanargmax(signed)]:.2g}."
        for word, signed in (("advance", shifts), ("delay", -shifts))
        if np.nanmax(signed) > 2 * SETTLED
    ]


def _finding(phases: Array, ratios: Array, first: Array, settled: Array, turned: Array) -> str:
    parts = _shift_texts(phases, _shifts(ratios), turned)
    if (lowest := np.nanmin(first, initial=1)) < 0.9:
        is_flat = len(phases) > 1 and np.ptp(first) <= max(10 * SETTLED, FLAT * (1 - lowest))
        where = "every phase" if is_flat else f"phase {phases[np.nanargmin(first)]:.2g}"
        parts.append(f"At {where} the amplitude falls to {100 * lowest:.0f} % at first.")
    if not settled.all():
        parts.append(f"{(~settled).sum()} point(s) failed or had not settled.")
    return " ".join(parts)


def _shifts(ratios: Array) -> Array:
    return np.where(np.abs(ratios) > STOPPED, np.angle(ratios) / math.tau, np.nan)


def checked_disturbance(plan: Plan, disturbance: object) -> Pulse | Shift:
    if not isinstance(disturbance, Pulse | Shift):
        raise ValueError(f"the disturbance must be a Pulse or a Shift, not {disturbance!r}")
    if plan.changes:
        raise ValueError("a phase response takes no other changes")
    checked: Any = checked_change(plan.spec, disturbance)
    runnable(plan.spec, plan.parameters | getattr(checked, "parameters", {}))
    return checked


def _check(plan: Plan, disturbance: object, phases: int) -> tuple[Plan, dict[str, Any]]:
    push, count = checked_disturbance(plan, disturbance), whole_number(phases, "phases", 1)
    if count > MOST_PHASES:
        raise ValueError(f"phases may be {MOST_PHASES:,} at most")
    return plan._replace(changes=(push,)), {"phases": count}


def _run(plan: Plan, executor: Executor | None, phases: int) -> Reports:
    return _reports(plan._replace(changes=()), plan.changes[0], phases, executor)


def _reports(plan: Plan, push: Any, count: int, executor: Executor | None) -> Reports:
    """Apply the pulse or shift at each of `count` phases, and compare each run with an undisturbed one.

    The runs continue in legs of a few cycles, each until its shift has settled. The plan's times are not used.
    """
    from .dataset import instrument_dataset  # xarray is slow to import

    yield Report(0, count, None)
    plan = plan._replace(spec=suited(plan.spec, plan.parameters, plan.start))
    plan, (before, began, peak, period) = _find_rhythm(plan, push.time, executor)
    phases, length = np.arange(count) / count, effect_of(push).duration
    onsets = peak + phases * period
    jobs = [Job({}, changes, before, True) for changes in ((), *((replace(push, time=each),) for each in onsets))]
    times, (control, *outcomes) = _run_for(plan, peak + length + (1 + FIRST_CYCLES) * period, jobs, executor)
    pairs = [
        [_harmonic(plan, each, times, onset + length, FIRST_CYCLES, period) for each in (outcome, control)]
        for outcome, onset in zip(outcomes, onsets, strict=True)
    ]
    ratios, size = np.array([own / other for own, other in pairs]), abs(pairs[0][1])
    first, settled, turned = np.abs(ratios), np.zeros(count, bool), np.zeros(count)
    for leg in range(MOST_LEGS + 1):
        going = [n for n in range(count) if not settled[n] and not outcomes[n].reason] if leg < MOST_LEGS else []
        if going:
            jobs = [Job({}, (), each.end, True) for each in (control, *(outcomes[n] for n in going))]
            times, (control, *later) = _run_for(plan, LEG_CYCLES * period, jobs, executor)
            reference = _harmonic(plan, control, times, 0, LEG_CYCLES, period)
            going = going if abs(reference) > FADED * size else []
            for n, outcome in zip(going, later, strict=False):
                ratio = _harmonic(plan, outcome, times, 0, LEG_CYCLES, period) / reference
                turned[n] = abs(np.angle(ratio * np.conj(ratios[n]))) / math.tau if abs(ratio) > STOPPED else 0
                steady = abs(abs(ratio) - abs(ratios[n])) < 5 * SETTLED * abs(ratio) + 1e-4
                settled[n] = turned[n] < SETTLED / 2 and steady
                outcomes[n], ratios[n] = outcome, ratio
        columns = {
            "shift": _shifts(ratios),
            "amplitude_change": first - 1,
            "lasting_amplitude_change": np.abs(ratios) - 1,
            "settled": settled.copy(),
            "onset": began + onsets,
        }
        rows = [(outcome, {key: each[n] for key, each in columns.items()}) for n, outcome in enumerate(outcomes)]
        found = {} if going else {"finding": _finding(phases, ratios, first, settled, turned)}
        dataset = instrument_dataset(
            plan._replace(changes=(push,)), "response", {"phase": phases}, rows, period=period, **found
        )
        dataset["phase"].attrs["units"] = dataset["shift"].attrs["units"] = "cycles"
        yield Report(int(settled.sum()) if going else count, count, dataset)
        if not going:
            return


def _chart(dataset: xarray.Dataset) -> list[Chart]:
    period = f"{value_labels([dataset.attrs['period']])[0]} {stored_spec(dataset).time_unit}".strip()
    axis, zero = (f"Phase (cycles of {period})", (-0.03, 1.0)), [Guide("y", 0, "muted")]
    shift, amplitude = Curve(dataset["shift"].values), Curve(100 * dataset["amplitude_change"].values, "cells")
    return [
        Chart("Advance of the rhythm (cycles)", [shift], zero, y_label="Shift (cycles)", x_axis=axis),
        Chart("Change in amplitude (%)", [amplitude], zero, x_axis=axis),
    ]


def _add_options(parser: ArgumentParser) -> None:
    kinds = parser.add_mutually_exclusive_group(required=True)
    kinds.add_argument("--pulse", action="append", metavar="NAME=VALUE", help="a parameter's value in the pulse")
    kinds.add_argument("--shift", action="append", metavar="NAME=BY", help="how far every cell moves in a variable")
    parser.add_argument("--duration", type=float, metavar="T", help="of the pulse")
    parser.add_argument("--after", type=float, required=True, metavar="T", help="phase 0 is the first peak after it")
    parser.add_argument("--phases", type=int, default=12, metavar="N", help="default: 12")


def _read_options(options: Namespace) -> Request:
    if (options.duration is None) == bool(options.pulse):
        raise ValueError("--pulse needs a --duration, and --shift takes none")
    texts = assignments(options.pulse or options.shift, "--pulse" if options.pulse else "--shift")
    sizes = {name: parse_number(text, f"`{name}`") for name, text in texts.items()}
    push = Pulse(options.after, sizes, options.duration) if options.pulse else Shift(options.after, sizes)
    return Request({"disturbance": push, "phases": options.phases})


def _read_form(form: Mapping[str, str], longest: float) -> Request:
    if (phases := whole_number(parse_number(form["phases"], "phases"), "phases", 1)) > MOST_PHASES_ON_PAGE:
        raise ValueError(f"the page tries at most {MOST_PHASES_ON_PAGE} phases; `appd response` takes more")
    kind, _, name = form["what"].partition(":")
    time, sizes = parse_number(form["after"], "the time"), {name: parse_number(form["size"], "the size")}
    is_pulse = one_of("kind", kind, ("pulse", "shift")) == "pulse"
    duration = parse_number(form["lasting"], "the pulse's length") if is_pulse else 0
    if time + duration > longest:
        raise ValueError(f"on the page a disturbance must end by t = {longest:g}; `appd response` takes later ones")
    return Request({"disturbance": Pulse(time, sizes, duration) if is_pulse else Shift(time, sizes), "phases": phases})


AFTER_HELP = "Phase 0 is the first peak of the mean after this time. The rhythm should have settled by then."
RESPONSE = Study(
    kind="response",
    command=Command(
        "response",
        "Measure how a pulse or a shift moves the rhythm, at each phase.",
        "example:\n  appd response hodgkin_huxley --after 50 --pulse i_app=20 --duration 1 --out curve.csv\n",
        _add_options,
        _read_options,
    ),
    form=Form(
        "When should I push?",
        "Gives the rhythm a pulse or a shift at each phase, and shows how far that moves it and weakens it.",
        (
            Field("what", "Push", "A pulse of a parameter, or a shift of a variable.", is_menu=True),
            Field("size", "Size", "The parameter's value during the pulse, or how far the cells are shifted."),
            Field("lasting", "Length", "How long the pulse lasts.", is_time=True),
            Field("after", "After", AFTER_HELP, is_time=True),
            Field("phases", "Phases", "How many phases to try, evenly spaced.", "16"),
        ),
        _read_form,
    ),
    check=_check,
    run=_run,
    chart=_chart,
    has_t_end=False,
)


def phase_response(
    model: Model | str | os.PathLike[str],
    disturbance: Pulse | Shift,
    phases: int = 12,
    parameters: Mapping[str, float] | None = None,
    start: StartGiven = None,
    *,
    executor: Executor | Any = None,
    progress: Progress = None,
    **options: Any,
) -> xarray.Dataset:
    """Give a population's rhythm a pulse or a shift at each of several phases, and measure what that does.

    It gives an xarray Dataset over `phase`, in cycles. `shift` is in cycles too, and an advance is positive. It is read
    once the rhythm has `settled` again. `amplitude_change` is a share, in the two cycles after the disturbance.

    Args:
        model: A `Model`, a built-in model's name, or a model file's path.
        disturbance: A `Pulse` or a `Shift`. Phase 0 is the first peak of the first variable's mean after its time.
        phases: How many, evenly spaced.
        parameters: The values that differ from the model's, by name.
        start: As in `simulate`.
        executor: A `concurrent.futures` executor or a Dask client. By default, threads on all cores.
        progress: True for a bar, or a function that is called with the numbers of points done and expected. If it
            raises, the work stops.
        options: The other arguments of `simulate`, such as `method` and `tolerance`.

    Example:
        >>> curve = appd.phase_response("van_der_pol", appd.Shift(40, {"x1": 0.4}), phases=4)
        >>> curve["shift"].shape
        (4,)
    """
    request = Request({"disturbance": disturbance, "phases": phases})
    return run_study(RESPONSE, checked_plan(model, request, parameters, start, options), request, executor, progress)
