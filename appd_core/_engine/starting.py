"""Set the engine up for a model, a method and a start."""

import functools
import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from .._compile.kernel import Routine, compile_kernel, evaluated, trusted
from .._compile.simd.lanes import LANES
from .._model.arrays import Array
from .._model.features import features
from .._model.landmarks import far_variables, fences, waves
from .._model.mixture import Mixture
from .._model.runnable import runnable
from .._model.spec import REFRACTORY, Spec
from .._system.resources import free_memory
from .context import PART_CAPACITY, PART_SIZE, Dynamics
from .driver import Driver
from .layout import CENTER
from .mixtures import cell_table, eigen_roots, particle_table, whole_state, wrapped
from .rule_set import RuleSet
from .rules.direct import CellRules
from .rules.published import PublishedRules
from .rules.tuned import GRAIN, TunedRules
from .settings import Settings
from .slicing import sliced
from .witnesses import Watch, witness_count

PUBLISHED_LINEARITY = 0.05
WIDEST_PHASE = 0.09  # rad², the variance of a sine's argument over a particle
HEUN_ERROR = 1e-3  # of a cell in one step, in scaled coordinates
LOOKS_A_SECOND = 9  # of the self-check, at the model's pace
LONGEST_DELAY = 1_000_000  # steps
SAMPLED_STATES = 32  # at which a kernel's fast way is tried
CELL_BYTES, CELL_BYTES_A_VARIABLE = 32, 48  # measured at the peak, as a result is saved


def choose_step(spec: Spec, settings: Settings) -> float:
    """The wanted step, shortened where needed so that every flux's window is a whole number of steps."""
    defaults = {"tuned": spec.step, "published": spec.tuning.published_step or spec.step, "direct": spec.step / 2}
    wanted = settings.step or defaults[settings.method]
    if not spec.fluxes:
        return wanted
    windows = [Fraction(f"{flux.window:.12g}") for flux in spec.fluxes.values()]
    denominator = math.lcm(*(window.denominator for window in windows))
    common = math.gcd(*(int(window * denominator) for window in windows)) / denominator
    return common / math.ceil(common / wanted - 1e-9)


@functools.cache
def _shares(d: int) -> Array:
    return np.random.default_rng(0).uniform(size=(d, SAMPLED_STATES))


def _typical_inputs(spec: Spec, parameters: Mapping[str, float]) -> Array:
    """At time 0, with population numbers that are in no way special."""
    return spec.inputs(0, 0.37 / np.sqrt(1 + np.arange(len(spec.population_names))), parameters)


def _fluxes(spec: Spec, parameters: Mapping[str, float], step: float) -> Array:
    rows = []
    for name, flux in spec.fluxes.items():
        level = (
            math.nan
            if flux.threshold is None
            else spec.constant(flux.threshold, parameters, f"the threshold of `{name}`")
        )
        rows.append(
            (
                spec.state.names.index(flux.variable),
                level / spec.variables[flux.variable].scale,
                round(flux.window / step),
            )
        )
    return np.array(rows, float).reshape(-1, 3)


def delay_steps(spec: Spec, parameters: Mapping[str, float], step: float) -> Array:
    steps = np.array([spec.constant(each.length, parameters, "a delay") / step for each in spec.delays.values()])
    if steps.max(initial=0) > LONGEST_DELAY:
        raise ValueError(
            f"a delay may be {LONGEST_DELAY:,} steps long, and one is {steps.max():,.0f}; take a longer step"
        )
    return steps


def _typical_diffusion(spec: Spec, routine: Routine, states: Array, inputs: Array) -> Array:
    """The diagonal's median over these states."""
    d = spec.state.dimension
    values = np.nan_to_num(evaluated(routine, d * (d + 1) // 2, states, inputs).astype(float), posinf=0)
    return np.diag(np.median(values[np.cumsum(np.arange(1, d + 1)) - 1], axis=1))


def make_dynamics(spec: Spec, parameters: Mapping[str, float], step: float) -> Dynamics:
    space, diffusion = spec.state, spec.diffusion_matrix(runnable(spec, dict(parameters)))
    kernel, inputs, d = compile_kernel(spec), _typical_inputs(spec, parameters), space.dimension
    low, high = space.views.T[:, :, None] / space.scales[:, None]
    states = low + (high - low) * _shares(d)
    noisy, noise = np.diag(diffusion) > 0, eigen_roots(2 * diffusion)
    if spec.noise_varies:
        noisy = np.array([(name, name) in spec.diffusion for name in space.names])
        diffusion, noise = _typical_diffusion(spec, kernel.noise, states, inputs), np.diag(noisy * 1.0)
    sharp = features(spec, inputs)
    noise_width = 3 * np.sqrt(np.diag(diffusion) * step)[sharp[:, 0].astype(int)]  # which no split could get under
    sharp[:, 2] = np.maximum(np.maximum(sharp[:, 2], noise_width), spec.tuning.width_floor / 2)
    sources = [spec.population_names.index(each.source) for each in spec.delays.values()]
    return Dynamics(
        dimension=d,
        step=step,
        velocity=trusted(kernel.velocity, d, states, inputs),
        observe=trusted(kernel.observe, len(spec.means), states, inputs),
        means=len(spec.means),
        means_are_affine=kernel.means_are_affine,
        parameters=np.array([parameters[name] for name in spec.parameters], float),
        diffusion=diffusion,
        noise=np.ascontiguousarray(noise),
        varying_noise=kernel.noise,
        periods=space.periods / space.scales,
        edge=kernel.edge if spec.firing else None,
        fires=space.names.index(spec.firing.variable) if spec.firing else 0,
        thaw=1 / float(space.scales[-1]) if REFRACTORY in space.names else 0.0,
        numbers=kernel.numbers,
        shared=len(spec.shared),
        delays=np.ascontiguousarray(np.transpose([sources, delay_steps(spec, parameters, step)]), float),
        formulas=len(spec.formulas),
        bounds=space.bounds / space.scales[:, None],
        fluxes=_fluxes(spec, parameters, step),
        far=np.array(far_variables(spec)),
        waves=waves(spec, inputs),
        fences=np.vstack([fences(spec, inputs, noisy), sharp]),
    )


def beyond_method(spec: Spec, method: str) -> str:
    """What the model has that this method cannot follow, if anything."""
    beyond = {
        "a `period`": spec.periods,
        "a `spread`": spec.spreads,
        "a `threshold` and `reset`": spec.firing,
        "a `diffusion` that is not constant": spec.noise_varies,
    }
    return next((what for what, has in beyond.items() if has and method == "published"), "")


def make_rules(spec: Spec, settings: Settings) -> RuleSet:
    tuning, tolerance = spec.tuning, settings.tolerance
    key, stream = np.random.SeedSequence(settings.seed).generate_state(2)
    solver_error = tuning.solver_error * min(max(tolerance, 0.1), 1.0) ** 0.5
    if settings.method == "direct":
        return CellRules(int(key), int(stream), HEUN_ERROR * tolerance, solver_error)
    if settings.method == "published":
        return PublishedRules(
            solver_error=solver_error,
            linearity=PUBLISHED_LINEARITY * tolerance,
            speed_floor=tuning.published_speed_floor,
            bucket=tuning.published_bucket * math.sqrt(tolerance),  # ε grows as the square of a width
            along_eigenvectors=tuning.published_split_along == "eigenvector",
        )
    return TunedRules(
        grain=GRAIN * tolerance,
        seed=int(key),
        solver_error=solver_error,
        split=tuning.split,
        split_keeps=tuning.split_keeps,
        width_floor=tuning.width_floor,
        merge=tuning.merge,
        merge_floor=tuning.merge_floor * min(tolerance, 1.0) ** 0.25,
        merge_radius=tuning.merge_radius,
        merge_every=tuning.merge_every,
        widest=WIDEST_PHASE * math.sqrt(tolerance),
    )


def check_memory(spec: Spec, settings: Settings, runs: int = 1) -> None:
    """Of this many runs at once. The system would grant the memory, and kill the process when it came to use it."""
    if settings.method != "direct":
        return
    each, free = runs * (CELL_BYTES + CELL_BYTES_A_VARIABLE * spec.state.dimension), free_memory()
    if settings.cells * each > free:
        raise ValueError(
            f"{settings.cells:,} cells need about {settings.cells / 1e9 * each:,.1f} GB of memory"
            + f" in {runs} runs at once" * (runs > 1)
            + f", and {free / 1e9:,.1f} GB is free; use at most {float(f'{0.9 * free / each:.2g}'):,.0f} cells"
        )


def witness_table(spec: Spec, population: Mixture, settings: Settings) -> Array:
    """With no columns if the run is not to check itself."""
    if not settings.checked:
        return np.zeros((CENTER + spec.state.dimension, 0))
    return cell_table(spec, population, witness_count(spec.state.dimension), [settings.seed, 1])


def start_driver(spec: Spec, parameters: Mapping[str, float], start: Mixture, settings: Settings) -> Driver:
    check_memory(spec, settings)
    if beyond := beyond_method(spec, settings.method):
        raise ValueError(f"the published rules cannot follow a model with {beyond}; use the tuned or the direct method")
    start = whole_state(spec, start)
    dynamics = make_dynamics(spec, parameters, choose_step(spec, settings))
    rules = make_rules(spec, settings)
    if settings.method == "direct":  # cells need no room to split
        table, part_size = cell_table(spec, start, settings.cells, settings.seed), PART_CAPACITY - LANES
    else:
        table, part_size = particle_table(spec, start, with_roots=settings.method == "published"), PART_SIZE
    if isinstance(rules, TunedRules):
        ranks = range(len(spec.variables), len(spec.variables) + len(spec.spreads))
        table = wrapped(spec, sliced(table, dynamics, ranks, _typical_inputs(spec, parameters), rules.widest))
    parts = np.array_split(table, -(-table.shape[1] // part_size), axis=1)
    key, stream = np.random.SeedSequence([settings.seed, 1]).generate_state(2)
    watch = Watch(int(key), int(stream), max(round(min(spec.pace / LOOKS_A_SECOND / dynamics.step, 64)), 1))
    shared = np.array(
        [spec.constant(each.start, parameters, f"the start of `{name}`") for name, each in spec.shared.items()]
    )
    return Driver(rules, dynamics, parts, shared, settings, witness_table(spec, start, settings), watch)
