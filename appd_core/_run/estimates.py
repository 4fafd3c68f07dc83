"""Choose scales, views, a step, a pace and a start from a trial run."""

import math

import numpy as np

from .._model.arrays import Array
from .._model.mixture import Mixture
from .._model.reader import DEFAULT_STEP, read_spec
from .._model.spec import Spec
from .trial import CELLS, SAMPLES, Trial, run_trial

FIRST_SIZES = (1, 0.01, -1, -0.01, 1e-6)  # of the cells' first states, tried until none blows up
VIEW_SCALES = 6
MARGIN = 0.15
DRIFT_VIEW = 40  # time constants, for a variable that never settles
START_WIDTH = 0.015  # of the view
STEPS_A_CORRELATION_TIME = 40
SECONDS_A_CORRELATION_TIME = 0.6  # a sine decorrelates in a sixth of its cycle, which then takes 3.6 s
STEPS_A_SECOND = (20, 2000)


def _round_down(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return float(f"{decade * max(each for each in (1, 2, 5) if each * decade <= value * 1.001):.1g}")


def _scale(view: Array) -> float:
    scale = float(view[1] - view[0]) / VIEW_SCALES
    return 1.0 if 0.5 <= scale <= 2 else _round_down(1.5 * scale)


def _scattered(spec: Spec, sizes: Array) -> Mixture:
    """Within what the file says of each variable, or else of this size."""
    shares = np.random.default_rng(0).uniform(0.1, 0.9, (len(sizes), CELLS))
    points = shares * sizes[:, None] * spec.scales[:, None]
    for row, (name, variable) in enumerate(spec.variables.items()):
        low, high = variable.bounds
        if f"{name}.view" not in spec.unstated or math.isfinite(high - low):
            points[row] = variable.view[0] + np.ptp(variable.view) * (0.5 + shares[row] / 3)
        elif not low <= points[row].min() <= points[row].max() <= high:
            points[row] = low + np.abs(points[row]) if math.isfinite(low) else high - np.abs(points[row])
        points[row] = np.clip(points[row], low, high)
    return Mixture(np.ones(CELLS), points.T, np.zeros((CELLS, len(sizes), len(sizes))))


def _explore(spec: Spec) -> tuple[Trial, Array] | None:
    """A trial, and the late states of another from the mirrored start if that finds a second attractor nearby."""
    if "starts" not in spec.unstated:
        trial = run_trial(spec, spec.starts[spec.default_start].mixture)
        return (trial, trial.late) if trial else None
    for size in FIRST_SIZES:
        sizes = np.full(len(spec.variables), float(size))
        if trial := run_trial(spec, _scattered(spec, sizes)):
            break
    else:
        return None
    found = np.abs(trial.late).max(axis=(0, 2))
    if (small := trial.lasting & (found < 0.2 * np.abs(sizes) * spec.scales)).any():
        sizes = np.where(small, np.copysign(found / spec.scales, trial.late.mean(axis=(0, 2))), sizes)
        trial = run_trial(spec, _scattered(spec, sizes)) or trial
    mirrored = None if trial.drifting.any() else run_trial(spec, _scattered(spec, -sizes))
    nearby = mirrored and (np.abs(mirrored.late).max(axis=(0, 2)) <= 1.5 * np.abs(trial.states).max(axis=(0, 2))).all()
    return trial, mirrored.late if mirrored and nearby else trial.late


def _views(spec: Spec, trial: Trial, others: Array) -> Array:
    """Where the cells end up, and their way there unless it leads from far off."""
    low, high = np.percentile(np.concatenate([trial.late, others]), [0.02, 99.98], axis=(0, 2))
    oscillating = trial.lasting & (high - low > 0.5 * np.maximum(-low, high))
    reach = np.where(oscillating, 0.1 * (high - low), np.inf)
    first_low, first_high = trial.states.min(axis=(0, 2)), trial.states.max(axis=(0, 2))
    low, high = np.clip(first_low, low - reach, low), np.clip(first_high, high, high + reach)
    early = trial.states[trial.times * np.median(trial.speeds) <= DRIFT_VIEW]
    low, high = np.where(trial.drifting, [early.min(axis=(0, 2)), early.max(axis=(0, 2))], [low, high])
    margin = np.maximum(MARGIN * (high - low), 0.02 * np.maximum(-low, high))
    views = np.clip(np.transpose([low - margin, high + margin]), spec.bounds[:, :1], spec.bounds[:, 1:])
    for row, (name, variable) in enumerate(spec.variables.items()):
        if f"{name}.view" not in spec.unstated or not 1e-20 < np.ptp(views[row]) < 1e20:
            views[row] = variable.view
        digits = 1 - math.floor(math.log10(np.ptp(views[row])))
        views[row] = views[row].round(digits)
    return views


def _timing(trial: Trial) -> tuple[float, float]:
    """The step, which a direct simulation can take half of, and the pace."""
    usual, fastest = np.percentile(trial.speeds, [50, 99.8]) + 1e-20
    correlation_times = trial.correlation_times[np.isfinite(trial.correlation_times) & ~trial.drifting]
    correlation_times = correlation_times if correlation_times.size else np.array([1 / usual])
    step = min(correlation_times.min() / STEPS_A_CORRELATION_TIME, 0.25 / usual, 2 / fastest)
    step = DEFAULT_STEP if 0.6 <= step / DEFAULT_STEP < 2 and DEFAULT_STEP * fastest < 2 else _round_down(1.2 * step)
    pace = np.clip(correlation_times.max() / SECONDS_A_CORRELATION_TIME, *np.multiply(STEPS_A_SECOND, step))
    return step, _round_down(1.5 * pace)


def _start(trial: Trial, views: Array) -> tuple[Array, Array]:
    """On the attractor if the cells keep swinging across the view, or else where a trial came into view for good."""
    swings = np.ptp(trial.late[:, :, 0], axis=0) / np.ptp(views, axis=1)
    on_attractor = (swings > 0.3).all() and not trial.drifting.any()
    middles = np.median(trial.states[: SAMPLES // 2], axis=2)
    outside = ((middles < views[:, 0]) | (middles > views[:, 1]))[:, ~trial.drifting].any(axis=1)
    states = trial.late[:, :, 0] if on_attractor else trial.states[np.flatnonzero(outside).max(initial=-1) + 1].T
    sd = START_WIDTH * np.ptp(views, axis=1)
    center = np.clip(states[np.argsort(states[:, 0])[len(states) * 3 // 4]], views[:, 0] + 3 * sd, views[:, 1] - 3 * sd)
    positive = trial.states.min(axis=(0, 2)) > 0  # and perhaps under a root
    return center, np.where(positive, np.minimum(sd, center / 6), sd)


def _listed(values: Array, digits: int) -> str:
    return str([float(f"{value:.{digits}g}") for value in values])


def needs_trial(spec: Spec) -> bool:
    return any(not key.endswith(".scale") and key != "pace" for key in spec.unstated)


@np.errstate(all="ignore")
def estimate(spec: Spec) -> str:
    """As TOML. It is empty where the trial tells nothing, and the fixed defaults then stand."""
    try:
        explored = _explore(spec) if needs_trial(spec) else None
    except ValueError:  # the file's own parameters cannot run, which a run will say
        explored = None
    views = _views(spec, *explored) if explored else np.array([each.view for each in spec.variables.values()])
    lines = []
    if explored and "step" in spec.unstated and explored[0].speeds.max() > 1e-20:
        step, pace = _timing(explored[0])
        lines += [f"step = {step:g}", *[f"pace = {pace:g}"] * ("pace" in spec.unstated)]
    for row, name in enumerate(spec.variables):
        scale = 1.0 if explored and explored[0].drifting[row] else _scale(views[row])
        values = {"view": _listed(views[row], 12) if explored else "", "scale": f"{scale:g}" * (scale != 1)}
        lines += [
            f'variables."{name}".{key} = {text}'
            for key, text in values.items()
            if text and f"{name}.{key}" in spec.unstated
        ]
    if explored and "starts" in spec.unstated:
        center, sd = _start(explored[0], views)
        center = np.clip([float(f"{each:.4g}") for each in center], *spec.bounds.T)
        lines.append(
            f'starts.default = {{ label = "Default", centers = [{_listed(center, 17)}], sd = {_listed(sd, 2)} }}'
        )
    return "".join(f"{line}\n" for line in lines)


def completed(spec: Spec) -> Spec:
    estimates = spec.estimates or estimate(spec)
    return read_spec(spec.text, spec.name, estimates) if estimates else spec
