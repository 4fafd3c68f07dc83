"""Set the engine up for a model, a method and a start."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from .._compile.kernel import compile_kernel
from .._compile.simd.lanes import LANES
from .._model.mixture import Mixture
from .._model.spec import Spec
from .._system.resources import free_memory
from .context import PART_CAPACITY, PART_SIZE, Dynamics
from .driver import Driver
from .mixtures import cell_table, eigen_roots, particle_table
from .rule_set import RuleSet
from .rules.direct import CellRules
from .rules.published import PublishedRules
from .rules.tuned import GRAIN, TunedRules
from .settings import Settings

PUBLISHED_LINEARITY = 0.05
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


def make_dynamics(spec: Spec, parameters: Mapping[str, float], step: float) -> Dynamics:
    diffusion, names = spec.diffusion_matrix(parameters), list(spec.variables)
    fluxes = [
        (
            names.index(flux.variable),
            spec.constant(flux.threshold, parameters, f"the threshold of `{name}`")
            / spec.variables[flux.variable].scale,
            round(flux.window / step),
        )
        for name, flux in spec.fluxes.items()
    ]
    kernel = compile_kernel(spec)
    return Dynamics(
        dimension=len(names),
        step=step,
        velocity=kernel.velocity,
        observe=kernel.observe,
        means=len(spec.means),
        means_are_affine=kernel.means_are_affine,
        parameters=np.array([parameters[name] for name in spec.parameters], float),
        diffusion=diffusion,
        noise=np.ascontiguousarray(eigen_roots(2 * diffusion)),
        bounds=spec.bounds / spec.scales[:, None],
        fluxes=np.array(fluxes, float).reshape(-1, 3),
    )


def make_rules(spec: Spec, settings: Settings) -> RuleSet:
    tuning, tolerance = spec.tuning, settings.tolerance
    key, stream = np.random.SeedSequence(settings.seed).generate_state(2)
    solver_error = tuning.solver_error * min(max(tolerance, 0.1), 1.0) ** 0.5
    if settings.method == "direct":
        return CellRules(int(key), int(stream))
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
        merge_radius=tuning.merge_radius,
        merge_every=tuning.merge_every,
    )


def check_memory(spec: Spec, settings: Settings, runs: int = 1) -> None:
    """Of this many runs at once. The system would grant the memory, and kill the process when it came to use it."""
    if settings.method != "direct":
        return
    each, free = runs * (CELL_BYTES + CELL_BYTES_A_VARIABLE * len(spec.variables)), free_memory()
    if settings.cells * each > free:
        raise ValueError(
            f"{settings.cells:,} cells need about {settings.cells / 1e9 * each:,.1f} GB of memory"
            + f" in {runs} runs at once" * (runs > 1)
            + f", and {free / 1e9:,.1f} GB is free; use at most {float(f'{0.9 * free / each:.2g}'):,.0f} cells"
        )


def start_driver(spec: Spec, parameters: Mapping[str, float], start: Mixture, settings: Settings) -> Driver:
    check_memory(spec, settings)
    dynamics = make_dynamics(spec, parameters, choose_step(spec, settings))
    rules = make_rules(spec, settings)
    if settings.method == "direct":  # cells need no room to split
        table = cell_table(spec, start, settings.cells, settings.seed)
        return Driver(rules, dynamics, table, PART_CAPACITY - LANES, settings.cells, settings.threads)
    table = particle_table(spec, start, with_roots=settings.method == "published")
    return Driver(rules, dynamics, table, PART_SIZE, settings.max_particles, settings.threads)
