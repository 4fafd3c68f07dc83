"""Choose scales, views, a step, a pace and a start from a trial run."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from ..._model.analysis.equations import upstroke_speed
from ..._model.analysis.forcing import CHUNK, next_cut
from ..._model.analysis.landmarks import phases
from ..._model.analysis.walls import longest_step_between_walls
from ..._model.arrays import Array
from ..._model.checks import LARGEST
from ..._model.entries import Start
from ..._model.group import Group
from ..._model.mixture import Mixture, Mixtures
from ..._model.network.few import reduced
from ..._model.schema.group_reader import SPLIT_A_STEP
from ..._model.schema.reader import DEFAULT_STEP, read_spec
from ..._model.spec import Spec
from ..start import start_name, start_under
from .delay_loops import step_by_delays
from .jumps import longest_step_for_jumps
from .log_views import log_view
from .resets import longest_step_for_resets
from .stiffness import STABLE, integrator_lines, suitable_trial
from .trial import CELLS, SAMPLES, Trial, speeds_at, with_defaults

FIRST_SIZES = (1, 0.01, -1, -0.01, 1e-6)  # the sizes of random starts, tried until one does not blow up
VIEW_SCALES = 6  # a view's width, in scales
MIDDLE_HALVES = 12  # a quadratic cell's largest scale, in interquartile ranges of the cells that move
FARTHEST_RESET = 200  # in scales; the scale stays large enough to keep such a cell within this
MARGIN = 0.15  # added on each side of a view, as a share of its width
FALLS = (300, 1e5)  # a fall by this factor is a decay and no transient: for a variable of one sign, and of both
DRIFT_VIEW = 40  # the time constants that the view covers, for a variable that never settles
START_WIDTH = 0.015  # a start's standard deviation, as a share of the view
STEPS_A_CORRELATION_TIME = 40
SECONDS_A_CORRELATION_TIME = 0.6  # a sine decorrelates in a sixth of its cycle, which then takes 3.6 s
STEPS_A_SECOND = (20, 2000)
STRIDES_A_CORRELATION_TIME, STRIDES_A_LIFETIME, STRIDES_A_SECOND = 8, 4, 15  # each is a lower limit
STEP_A_STIMULUS = 500  # the limit on a step's length over that of a brief stimulus
BEND_A_LIFETIME = 0.08  # `tuning.split` times a particle's lifetime
WIDTH_FLOOR, MERGE_FLOOR = 0.005, 0.012  # as shares of a sixth of the view
MERGE, SPLIT_KEEPS = 0.12, 0.2
FIRING_MERGE = 0.4  # with less, merges fall behind the splits at the threshold
# A split's children must overlap. Otherwise their frequencies are discrete, and their phases realign spuriously.
SPREAD_PHASE_TUNING = {"split_keeps": 0.5, "merge_radius": 0.1, "merge_floor": 0.1}
FAR_OFF = 30  # a factor, beyond which a start or a parameter needs a trial of its own


def round_down(value: float) -> float:
    """Round down to 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(value))
    return float(f"{decade * max(each for each in (1, 2, 5) if each * decade <= value * 1.001):.1g}")


def rounded_view(view: Array) -> Array:
    """Round a view's ends to the second significant digit of its width."""
    return np.array([round(float(each), 1 - math.floor(math.log10(np.ptp(view)))) for each in view])


def _scale(view: Array) -> float:
    scale = float(view[1] - view[0]) / VIEW_SCALES
    return 1.0 if 0.5 <= scale <= 2 else round_down(1.5 * scale)


def _largest_scale(group: Group, trial: Trial, row: int) -> float:
    """Return a limit on a variable's scale, where its view is far wider than what must be resolved.

    A quadratic cell is held far below its vertex, but when it fires is decided near it.
    """
    if trial.drifting[row]:
        return 1.0
    if not (group.firing and group.firing.variable == group.state.names[row] and upstroke_speed(group)):
        return math.inf
    moving = trial.late[1:, row][np.diff(trial.late[:, row], axis=0) != 0]
    middle_half = float(np.ptp(np.percentile(moving, [25, 75]))) if moving.size else 0.0
    limit = max(MIDDLE_HALVES * middle_half, np.abs(trial.late[:, row]).max() / FARTHEST_RESET)
    return round_down(limit) if limit > 1 / LARGEST else math.inf


def _scattered(spec: Spec, sizes: Array) -> Mixtures:
    """Return a start of randomly placed cells, for each group whose file gives none.

    A variable lies within its stated view or its bounds, or else has about its entry of `sizes` times its scale.
    """
    shares = np.random.default_rng(0).uniform(0.1, 0.9, (len(sizes), CELLS))
    points = shares * sizes[:, None] * spec.scales[:, None]
    for row, (name, variable) in enumerate(spec.variables.items()):
        low, high = variable.bounds
        if f"{name}.view" not in spec.unstated or math.isfinite(high - low):
            points[row] = variable.view[0] + np.ptp(variable.view) * (0.5 + shares[row] / 3)
        elif not low <= points[row].min() <= points[row].max() <= high:
            points[row] = low + np.abs(points[row]) if math.isfinite(low) else high - np.abs(points[row])
        points[row] = np.clip(points[row], low, high)
    cells = Mixture(np.ones(CELLS), points.T, np.zeros((CELLS, len(sizes), len(sizes))))
    return tuple(
        cells.marginal(columns) if f"{group.prefix}starts" in spec.unstated else stated
        for group, columns, stated in zip(
            spec.members, spec.columns * spec.nodes, spec.starts[spec.default_start].mixtures, strict=True
        )
    )


def _unstated_starts(spec: Spec) -> frozenset[str]:
    return spec.unstated & {f"{group.prefix}starts" for group in spec.groups}


def _explore(spec: Spec) -> tuple[Trial, Array] | None:
    """Run a trial, and return it with more late states for the views to cover.

    Those are from the mirrored start if that stays nearby, since it may find a second attractor. The result is None if
    every start blows up.
    """
    if not _unstated_starts(spec):
        trial = suitable_trial(spec, spec.starts[spec.default_start].mixtures)
        return (trial, trial.late) if trial else None
    for size in FIRST_SIZES:
        sizes = np.full(len(spec.variables), float(size))
        if trial := suitable_trial(spec, _scattered(spec, sizes)):
            break
    else:
        return None
    found = np.abs(trial.late).max(axis=(0, 2))
    if (small := (trial.persistent | trial.slowing) & (found < 0.2 * np.abs(sizes) * spec.scales)).any():
        smaller = np.where(small, np.copysign(found / spec.scales, trial.late.mean(axis=(0, 2))), sizes)
        if (again := suitable_trial(spec, _scattered(spec, smaller))) and not again.slowing:
            trial, sizes = again, smaller
    mirrored = None if trial.drifting.any() else suitable_trial(spec, _scattered(spec, -sizes))
    nearby = mirrored and (np.abs(mirrored.late).max(axis=(0, 2)) <= 1.5 * np.abs(trial.states).max(axis=(0, 2))).all()
    return trial, mirrored.late if mirrored and nearby else trial.late


def _views(spec: Spec, trial: Trial, others: Array) -> Array:
    """Return plot ranges that cover the cells' late states and their transient.

    For an oscillating variable, they cover only the transient's nearest part.
    """
    low, high = np.percentile(np.concatenate([trial.late, others]), [0.02, 99.98], axis=(0, 2))
    oscillating = trial.persistent & (high - low > 0.5 * np.maximum(-low, high))
    first_low, first_high = trial.states.min(axis=(0, 2)), trial.states.max(axis=(0, 2))
    dying_out = first_high - first_low > np.where(low * high >= 0, *FALLS) * (high - low)
    reach = np.where(oscillating & ~dying_out, 0.1 * (high - low), np.inf)
    low, high = np.clip(first_low, low - reach, low), np.clip(first_high, high, high + reach)
    early = trial.states[trial.times * np.median(trial.speeds) <= DRIFT_VIEW]
    creeping = (np.ptp(early, axis=(0, 2)) == 0) & (high - low < 1)  # far slower than the other variables
    low, high = np.where(trial.drifting & ~creeping, [early.min(axis=(0, 2)), early.max(axis=(0, 2))], [low, high])
    margin = np.maximum(MARGIN * (high - low), 0.02 * np.maximum(-low, high))
    views = np.clip(np.transpose([low - margin, high + margin]), spec.bounds[:, :1], spec.bounds[:, 1:])
    for row, (name, variable) in enumerate(spec.variables.items()):
        if f"{name}.view" not in spec.unstated or not 10 / LARGEST < np.ptp(views[row]) < LARGEST / 10:
            views[row] = variable.view
        views[row] = rounded_view(views[row])
    return views


def _time_scales(trial: Trial) -> tuple[float, float, Array]:
    """Return the usual and the fastest relaxation rate, and the variables' correlation times."""
    if trial.slowing:
        return trial.first_speed, trial.first_speed, np.array([2 / trial.first_speed])
    usual, fastest = np.percentile(trial.speeds, [50, 99.8]) + 1e-20
    usual = max(usual, fastest / 1000)
    correlation_times = trial.correlation_times[np.isfinite(trial.correlation_times) & ~trial.drifting]
    return usual, fastest, correlation_times if correlation_times.size else np.array([1 / usual])


def _lifetime(trial: Trial) -> float:
    """Estimate a particle's lifetime, as the geometric mean of the relaxation time and the longest correlation time."""
    usual, _, correlation_times = _time_scales(trial)
    return math.sqrt(correlation_times.max() / usual)


def _tuning(group: Group, trial: Trial, widths: Array) -> dict[str, float]:
    """Choose a group's limits on splits and merges. `widths` are those of its views, in scaled coordinates."""
    unit = min(float(widths.min(initial=math.inf, where=~trial.drifting)) / VIEW_SCALES, 1.0)
    floors = {"width_floor": WIDTH_FLOOR * unit, "merge_floor": MERGE_FLOOR * unit}
    dimension_factor = max(len(widths) / 4, 1) ** 1.5  # curvature and a merge's cost add up over the variables
    tuning = {
        "split": dimension_factor * BEND_A_LIFETIME / _lifetime(trial),
        "split_keeps": SPLIT_KEEPS,
        "merge": dimension_factor * MERGE,
        **floors,
    }
    if group.firing:
        tuning["merge"] = dimension_factor * FIRING_MERGE
    return tuning | (SPREAD_PHASE_TUNING if group.spreads and group.periods else {})


def _longest_step(spec: Spec) -> float:
    """Return the longest step within which the solver can still resolve the first brief stimulus."""
    for step in 1e3 ** np.arange(-4, 4) if spec.forced else ():
        first = next_cut(spec, spec.groups[0].defaults, step, 0)
        if first < CHUNK and (second := next_cut(spec, spec.groups[0].defaults, step, first)) < CHUNK:
            return STEP_A_STIMULUS * (second - first) * step
    return math.inf


def _timing(trial: Trial, longest: float) -> tuple[float, float]:
    """Return the model's step and its pace. The direct method takes half of that step."""
    usual, fastest, correlation_times = _time_scales(trial)
    step = min(correlation_times.min() / STEPS_A_CORRELATION_TIME, 0.25 / usual, 2 / fastest, longest)
    step = DEFAULT_STEP if 0.6 <= step / DEFAULT_STEP < 2 and DEFAULT_STEP * fastest < 2 else round_down(1.2 * step)
    pace = np.clip(correlation_times.max() / SECONDS_A_CORRELATION_TIME, *np.multiply(STEPS_A_SECOND, step))
    return step, round_down(1.5 * pace)


def _step_without_trial(spec: Spec) -> float:
    """Return the step of a model with delays or sums, whose trial told nothing.

    A delayed feedback that is too strong grows without limit, so its speed is taken at the start.
    """
    speed = max(speeds_at(spec, spec.defaults, spec.starts[spec.default_start].mixtures))
    return round_down(1 / (STEPS_A_CORRELATION_TIME * speed) if 1 / LARGEST < speed < LARGEST else step_by_delays(spec))


def _stride(spec: Spec, trial: Trial, step: float, pace: float) -> int:
    """Return how many of the model's steps the particles can take as one.

    Particles can take longer steps than cells, since their solver shortens its own where the flow is fast. That fails
    for what is checked only at a step's ends: a threshold, a phase, or noise that varies. It also fails for cells that
    only relax, whose spread is a balance of diffusion and drift that operator splitting distorts. And the trial does
    not measure the time scale of a shared variable, or of a delay's source.
    """
    at_ends = any(group.firing or any(phases(group)) or group.periods or group.noise_varies for group in spec.groups)
    if at_ends or spec.shared or spec.delays or spec.sums or not trial.oscillating:
        return 1
    _, fastest, correlation_times = _time_scales(trial)
    longest = min(
        STABLE / fastest,  # a longer Runge-Kutta step can leap over a pole
        correlation_times.min() / STRIDES_A_CORRELATION_TIME,
        _lifetime(trial) / STRIDES_A_LIFETIME,
        pace / STRIDES_A_SECOND,
        _longest_step(spec),
    )
    is_round = [2, *(count for count in (4, 5) if math.isclose(round_down(count * step), count * step))]
    return max((count for count in is_round if count * step <= longest), default=1)


def _start(trial: Trial, views: Array) -> tuple[Array, Array]:
    """Return the centre and the standard deviations of a start.

    It is on the attractor if the cells keep oscillating across the view, and otherwise where they last entered the
    view.
    """
    swings = np.ptp(trial.late[:, :, 0], axis=0) / np.ptp(views, axis=1)
    on_attractor = (swings > 0.3).all() and not trial.drifting.any()
    middles = np.median(trial.states[: SAMPLES // 2], axis=2)
    outside = ((middles < views[:, 0]) | (middles > views[:, 1]))[:, ~trial.drifting].any(axis=1)
    states = trial.late[:, :, 0] if on_attractor else trial.states[np.flatnonzero(outside).max(initial=-1) + 1].T
    sd = START_WIDTH * np.ptp(views, axis=1)
    center = np.clip(states[np.argsort(states[:, 0])[len(states) * 3 // 4]], views[:, 0] + 3 * sd, views[:, 1] - 3 * sd)
    positive = trial.states.min(axis=(0, 2)) > 0  # such a variable may be under a square root, so keep it positive
    return center, np.where(positive, np.minimum(sd, center / 6), sd)


def _listed(values: Array, digits: int) -> str:
    return str([float(f"{value:.{digits}g}") for value in values])


def needs_trial(spec: Spec) -> bool:
    """Return whether the file leaves out more than scales and the pace."""
    return any(not key.endswith(".scale") and key != "pace" for key in spec.unstated)


def _group_lines(spec: Spec, index: int, trial: Trial | None, views: Array, stride: int) -> list[str]:
    """Return the lines of TOML with one group's estimates. `trial` and `views` are the group's own."""
    group, lines = spec.groups[index], []
    unstated, scales = (
        {key.removeprefix(group.prefix) for key in spec.unstated if key.startswith(group.prefix)},
        group.scales.copy(),
    )
    for row, name in enumerate(group.variables):
        scale = min(_scale(views[row]), _largest_scale(group, trial, row) if trial else math.inf)
        scales[row] = scale if f"{name}.scale" in unstated else scales[row]
        values = {"view": _listed(views[row], 12) if trial else "", "scale": f"{scale:g}" if scale != 1 else ""}
        if trial and (ends := log_view(group.variables[name], trial, row, "starts" not in unstated)):
            values["log"] = _listed(np.array(ends), 12)
        lines += [
            f'variables."{name}".{key} = {text}' for key, text in values.items() if text and f"{name}.{key}" in unstated
        ]
    if "split" in unstated:
        fixed = {"split": SPLIT_A_STEP / max(spec.step, DEFAULT_STEP)}
        tuning = _tuning(group, trial, np.ptp(views, axis=1) / scales) if trial and _moves(trial) else fixed
        lines += [f"tuning.{key} = {np.clip(value, 1 / LARGEST, LARGEST):.2g}" for key, value in tuning.items()]
        lines += [f"tuning.stride = {stride}"] if stride > 1 else []
    lines += integrator_lines(trial) if trial else []
    if trial and "starts" in unstated:
        center, sd = _start(trial, views)
        center = np.clip([float(f"{each:.4g}") for each in center], *group.bounds.T)
        lines.append(
            f'starts.default = {{ label = "Default", centers = [{_listed(center, 17)}], sd = {_listed(sd, 2)} }}'
        )
    prefix = f'groups."{group.name}".' if spec.grouped else ""
    return [prefix + line for line in lines]


def _moves(trial: Trial) -> bool:
    return bool(trial.speeds.max() > 1e-20)


@np.errstate(all="ignore")
def estimate(spec: Spec) -> str:
    """Return TOML with values for what the model's file leaves out.

    Where the trial tells nothing, the fixed defaults stand.
    """
    spec = reduced(spec)
    try:
        explored = _explore(spec) if needs_trial(spec) else None
    except ValueError:  # the file's own parameters cannot run, which a run will say
        explored = None
    views, lines, stride = _views(spec, *explored) if explored else spec.views, [], 1
    if explored and _moves(explored[0]) and "step" in spec.unstated:
        for_resets = longest_step_for_resets(spec, explored[0])
        between_walls = min(map(longest_step_between_walls, spec.groups))
        for_jumps = longest_step_for_jumps(spec, explored[0])
        step, pace = _timing(explored[0], min(_longest_step(spec), for_resets, between_walls, for_jumps))
        lines.append(f"step = {step:g}")
        lines += [f"pace = {pace:g}"] if "pace" in spec.unstated else []
        stride = _stride(spec, explored[0], step, pace)
    elif (spec.delays or spec.sums) and "step" in spec.unstated:
        lines.append(f"step = {_step_without_trial(spec):g}")
    for index, columns in enumerate(spec.columns):
        trial = explored[0].of_group(spec, index) if explored else None
        lines += _group_lines(spec, index, trial, views[columns], stride)
    return "".join(f"{line}\n" for line in lines)


def completed(spec: Spec) -> Spec:
    """Return the model with estimates for what its file leaves out."""
    estimates = spec.estimates or estimate(spec)
    return read_spec(spec.text, spec.name, estimates, spec.data) if estimates else spec


@np.errstate(all="ignore")
def _is_far_off(spec: Spec, parameters: Mapping[str, float], start: Mixtures) -> bool:
    """Return whether the parameters or the start differ by over FAR_OFF from those that the estimates are for."""
    ratios = [abs(parameters[name] / value) for name, value in spec.defaults.items() if value and parameters[name]]
    for group, mixture in zip(spec.members, start, strict=True):
        sizes = np.abs(mixture.centers).max(axis=0) + np.sqrt(np.diag(mixture.covariance()))
        for row, (name, size) in enumerate(zip(group.variables, sizes, strict=True)):
            view, scale = group.views[row], group.scales[row]
            if f"{group.prefix}{name}.scale" in spec.unstated and size and not phases(group)[row]:
                ratios += [max(size / max(np.abs(view).max(), scale), 1), min(FAR_OFF * size / scale, 1)]
    if "step" in spec.unstated and (speed := max(speeds_at(spec, parameters, start))):
        ratios.append(min(FAR_OFF**2 * speed * spec.step, 1))
    return any(not 1 / FAR_OFF < ratio < FAR_OFF for ratio in ratios)


def suited(spec: Spec, parameters: Mapping[str, float], start: Mixtures) -> Spec:
    """Return the model, with new estimates from a trial of this run if that is far from the model's defaults."""
    own_start = start_name(spec, start) is not None
    if not needs_trial(spec) or (own_start and parameters == spec.defaults) or not _is_far_off(spec, parameters, start):
        return spec
    bare = with_defaults(read_spec(spec.text, spec.name, data=spec.data), parameters)
    wanted = dataclasses.replace(
        bare,
        starts={"": Start("", start_under(spec, start, parameters))},
        unstated=bare.unstated - _unstated_starts(bare),
    )
    kept = [line for line in spec.estimates.splitlines(keepends=True) if "starts.default =" in line]
    return read_spec(spec.text, spec.name, estimate(wanted) + "".join(kept), spec.data)
