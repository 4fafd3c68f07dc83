"""Set the engine up for a model, a method and a start."""

import functools
import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from ..._compile.kernel import Routine, compile_kernel, evaluated, trusted
from ..._compile.simd.lanes import LANES
from ..._model.analysis.features import features
from ..._model.analysis.landmarks import far_variables, fences, waves
from ..._model.arrays import Array
from ..._model.common import Common
from ..._model.entries import Tuning
from ..._model.group import REFRACTORY, Group
from ..._model.mixture import Mixture, Mixtures
from ..._model.runnable import runnable
from ..._model.spec import Spec
from ..._system.resources import free_memory
from ..data.context import PART_CAPACITY, PART_SIZE, Dynamics
from ..data.layout import CENTER
from ..data.rule_set import RuleSet
from ..data.settings import Settings
from ..data.state import Watch
from ..methods.direct import CellRules
from ..methods.published import PublishedRules
from ..methods.tuned import GRAIN, TunedRules
from ..observers.self_check import witness_count
from ..particles.mixtures import cell_table, eigen_roots, particle_table, whole_state, wrapped
from ..particles.slicing import sliced
from .driver import Beginning, Driver
from .loading import load_engine, method_stages

PUBLISHED_LINEARITY = 0.05
WIDEST_PHASE = 0.09  # rad², the variance of a sine's argument over a particle
HEUN_ERROR = 1e-3  # of a cell in one step, in scaled coordinates
LOOKS_A_SECOND = 9  # of the self-check, at the model's pace
FINE = 0.5  # a tolerance at which particles take the model's own step
LONGEST_DELAY = 1_000_000  # steps
SAMPLED_STATES = 32  # at which a kernel's fast way is tried
CELL_BYTES, CELL_BYTES_A_VARIABLE = 32, 48  # measured at the peak, as a result is saved


def choose_step(spec: Spec, settings: Settings) -> float:
    """The wanted step, shortened where needed so that every flux's window is a whole number of steps."""
    published = min(group.tuning.published_step or spec.step for group in spec.groups)
    stride = min(group.tuning.stride for group in spec.groups) if settings.tolerance > FINE else 1
    defaults = {"tuned": spec.step * stride, "published": published, "direct": spec.step / 2}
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


def _typical_inputs(group: Group, parameters: Mapping[str, float]) -> Array:
    """At time 0, with population numbers that are in no way special."""
    return group.inputs(0, 0.37 / np.sqrt(1 + np.arange(len(group.population_names))), parameters)


def _fluxes(group: Group, parameters: Mapping[str, float], step: float) -> Array:
    rows = []
    for name, flux in group.fluxes.items():
        level = math.nan if flux.threshold is None else math.inf
        if name in group.own and flux.threshold is not None:
            level = group.constant(flux.threshold, parameters, f"the threshold of `{name}`")
        rows.append(
            (
                group.state.names.index(flux.variable),
                level / group.variables[flux.variable].scale,
                round(flux.window / step),
            )
        )
    return np.array(rows, float).reshape(-1, 3)


def delay_steps(spec: Common, parameters: Mapping[str, float], step: float) -> Array:
    steps = np.array([spec.constant(each.length, parameters, "a delay") / step for each in spec.delays.values()])
    if steps.max(initial=0) > LONGEST_DELAY:
        raise ValueError(
            f"a delay may be {LONGEST_DELAY:,} steps long, and one is {steps.max():,.0f}; take a longer step"
        )
    return steps


def _typical_diffusion(group: Group, routine: Routine, states: Array, inputs: Array) -> Array:
    """The diagonal's median over these states."""
    d = group.state.dimension
    values = np.nan_to_num(evaluated(routine, d * (d + 1) // 2, states, inputs).astype(float), posinf=0)
    return np.diag(np.median(values[np.cumsum(np.arange(1, d + 1)) - 1], axis=1))


def _dynamics(group: Group, parameters: Mapping[str, float], step: float) -> Dynamics:
    space, diffusion = group.state, group.diffusion_matrix(parameters)
    kernel, inputs, d = compile_kernel(group), _typical_inputs(group, parameters), space.dimension
    low, high = space.views.T[:, :, None] / space.scales[:, None]
    states = low + (high - low) * _shares(d)
    noisy, noise = np.diag(diffusion) > 0, eigen_roots(2 * diffusion)
    if group.noise_varies:
        noisy = np.array([(name, name) in group.diffusion for name in space.names])
        diffusion, noise = _typical_diffusion(group, kernel.noise, states, inputs), np.diag(noisy * 1.0)
    sharp = features(group, inputs)
    noise_width = 3 * np.sqrt(np.diag(diffusion) * step)[sharp[:, 0].astype(int)]  # which no split could get under
    sharp[:, 2] = np.maximum(np.maximum(sharp[:, 2], noise_width), group.tuning.width_floor / 2)
    sources = [group.population_names.index(each.source) for each in group.delays.values()]
    return Dynamics(
        dimension=d,
        step=step,
        velocity=trusted(kernel.velocity, d, states, inputs),
        observe=trusted(kernel.observe, len(group.means), states, inputs),
        means=len(group.means),
        means_are_affine=kernel.means_are_affine,
        own_means=np.array([name in group.own for name in group.means], bool),
        parameters=np.array([parameters[name] for name in group.parameters], float),
        diffusion=diffusion,
        noise=np.ascontiguousarray(noise),
        varying_noise=kernel.noise,
        periods=space.periods / space.scales,
        edge=kernel.edge,
        fires=space.names.index(group.firing.variable) if group.firing else -1,
        thaw=1 / float(space.scales[-1]) if REFRACTORY in space.names else 0.0,
        numbers=kernel.numbers,
        shared=len(group.shared),
        delays=np.ascontiguousarray(np.transpose([sources, delay_steps(group, parameters, step)]), float),
        formulas=len(group.formulas),
        bounds=space.bounds / space.scales[:, None],
        fluxes=_fluxes(group, parameters, step),
        far=np.array(far_variables(group)),
        waves=waves(group, inputs),
        fences=np.vstack([fences(group, inputs, noisy), sharp]),
    )


def make_dynamics(spec: Spec, parameters: Mapping[str, float], step: float) -> list[Dynamics]:
    runnable(spec, dict(parameters))
    return [_dynamics(group, parameters, step) for group in spec.groups]


def beyond_method(spec: Spec, method: str) -> str:
    """What the model has that this method cannot follow, if anything."""
    beyond = {
        "a `period`": any(group.periods for group in spec.groups),
        "a `spread`": spec.spreads,
        "a `threshold` and `reset`": any(group.firing for group in spec.groups),
        "a `diffusion` that is not constant": any(group.noise_varies for group in spec.groups),
    }
    return next((what for what, has in beyond.items() if has and method == "published"), "")


def check_method(spec: Spec, method: str) -> None:
    if beyond := beyond_method(spec, method):
        raise ValueError(f"the published rules cannot follow a model with {beyond}; use the tuned or the direct method")


def _seed(entropy: int | list[int], index: int) -> np.random.SeedSequence:
    """For the group with this index. The first has the same as a model without groups."""
    return np.random.SeedSequence(entropy, spawn_key=[index] if index else [])


def make_rules(tuning: Tuning, settings: Settings, seed: np.random.SeedSequence, d: int) -> RuleSet:
    stages = {name: each.load() for name, each in method_stages(settings.method, d).items()}
    tolerance, (key, stream) = settings.tolerance, seed.generate_state(2)
    solver_error = tuning.solver_error * min(max(tolerance, 0.1), 1.0) ** 0.5
    if settings.method == "direct":
        return CellRules(
            **stages, solver_error=solver_error, key=int(key), stream=int(stream), heun_error=HEUN_ERROR * tolerance
        )
    if settings.method == "published":
        return PublishedRules(
            **stages,
            merge_every=1,
            solver_error=solver_error,
            linearity=PUBLISHED_LINEARITY * tolerance,
            speed_floor=tuning.published_speed_floor,
            bucket=tuning.published_bucket * math.sqrt(tolerance),  # ε grows as the square of a width
            along_eigenvectors=tuning.published_split_along == "eigenvector",
        )
    return TunedRules(
        **stages,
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
    each, free = (
        runs * sum(CELL_BYTES + CELL_BYTES_A_VARIABLE * group.state.dimension for group in spec.groups),
        free_memory(),
    )
    if settings.cells * each > free:
        raise ValueError(
            f"{settings.cells:,} cells need about {settings.cells / 1e9 * each:,.1f} GB of memory"
            + f" in {runs} runs at once" * (runs > 1)
            + f", and {free / 1e9:,.1f} GB is free; use at most {float(f'{0.9 * free / each:.2g}'):,.0f} cells"
        )


def witness_table(spec: Spec, index: int, population: Mixture, settings: Settings) -> Array:
    """For the group with this index. It has no columns if the run is not to check itself."""
    group = spec.groups[index]
    if not settings.checked:
        return np.zeros((CENTER + group.state.dimension, 0))
    return cell_table(group, population, witness_count(group.state.dimension), _seed([settings.seed, 1], index))


def _beginning(
    spec: Spec, index: int, parameters: Mapping[str, float], start: Mixture, dynamics: Dynamics, settings: Settings
) -> Beginning:
    group, seed = spec.groups[index], _seed(settings.seed, index)
    start, rules = whole_state(group, start), make_rules(group.tuning, settings, seed, dynamics.dimension)
    if settings.method == "direct":  # cells need no room to split
        table, part_size = cell_table(group, start, settings.cells, seed), PART_CAPACITY - LANES
    else:
        table, part_size = particle_table(group, start, with_roots=settings.method == "published"), PART_SIZE
    if isinstance(rules, TunedRules):
        ranks = range(len(group.variables), len(group.variables) + len(group.spreads))
        table = wrapped(group, sliced(table, dynamics, ranks, _typical_inputs(group, parameters), rules.widest))
    parts = np.array_split(table, -(-table.shape[1] // part_size), axis=1)
    key, stream = _seed([settings.seed, 1], index).generate_state(2)
    watch = Watch(int(key), int(stream), max(round(min(spec.pace / LOOKS_A_SECOND / dynamics.step, 64)), 1))
    return Beginning(rules, dynamics, parts, witness_table(spec, index, start, settings), watch)


def start_driver(spec: Spec, parameters: Mapping[str, float], start: Mixtures, settings: Settings) -> Driver:
    check_memory(spec, settings)
    check_method(spec, settings.method)
    load_engine(spec, settings)
    dynamics = make_dynamics(spec, parameters, choose_step(spec, settings))
    groups = [_beginning(spec, index, parameters, start[index], each, settings) for index, each in enumerate(dynamics)]
    shared = [spec.constant(each.start, parameters, f"the start of `{name}`") for name, each in spec.shared.items()]
    return Driver(groups, np.array(shared), settings)
