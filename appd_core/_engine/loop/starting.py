"""Set the engine up for a model, a method and a start."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..._compile.simd.lanes import LANES, padded
from ..._compile.structs import Structs
from ..._compile.units import addresses
from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.mixture import Mixture, Mixtures
from ..._model.network.few import few_nodes
from ..._model.network.links import links_of
from ..._model.runnable import runnable_nodes
from ..._model.spec import Spec
from ..._system.resources import free_memory
from ..coupling.common_noise import noise_level
from ..coupling.delays import delay_steps, remembered_steps
from ..coupling.history import ENTRY, with_room
from ..coupling.registry import derived_kinds
from ..data.dynamics import Dynamics
from ..data.layout import CENTER, PART_CAPACITY, PART_SIZE
from ..data.numbers import ARRIVAL_COLUMNS, MEMORY, VALUE
from ..data.rule_set import RuleSet
from ..data.scratch import Scratch, new_scratch
from ..data.state import END, CheckRules
from ..integrators.registry import integrator_for
from ..methods.method import Seeding
from ..methods.registry import check_method
from ..methods.settings import Settings
from ..network.post import Post, check_lags, remembered_for_sums
from ..observers.self_check import CHECK_UNITS, check_cell_count, new_check
from ..particles.mixtures import cell_table, whole_state
from ..terms.registry import terms_of
from .binding import Binding
from .driver import MOST_HALVINGS, Driver, SharedState
from .loading import load_engine, may_be_implicit, term_units
from .samples import SampleStore
from .store import Store

LOOKS_A_SECOND = 9  # of the self-check, at the model's pace
CHECK_SEED, SAMPLE_SEED, COMMON_SEED = 1, 2, 3  # which set these random numbers apart from the run's own
CELL_BYTES, CELL_BYTES_A_VARIABLE = 32, 48  # measured at the peak, as a result is saved


def choose_step(spec: Spec, settings: Settings) -> float:
    """Return the wanted step, shortened where needed so that every flux's window is a whole number of steps."""
    wanted = settings.step or settings.declared.step(spec, settings.tolerance)
    if not spec.fluxes:
        return wanted
    windows = [Fraction(f"{flux.window:.12g}") for flux in spec.fluxes.values()]
    denominator = math.lcm(*(window.denominator for window in windows))
    common = math.gcd(*(int(window * denominator) for window in windows)) / denominator
    return common / math.ceil(common / wanted - 1e-9)


def check_memory(spec: Spec, settings: Settings, runs: int = 1) -> None:
    """Refuse cells that the free memory cannot hold, in this many runs at once.

    The system would grant the memory, and kill the process when it came to use it.
    """
    if not settings.declared.follows_cells:
        if settings.sample:
            check_memory(spec, settings.of_sample, runs)
        return
    counts, free = settings.cell_counts(spec), free_memory()
    sizes = [CELL_BYTES + CELL_BYTES_A_VARIABLE * group.state.dimension for group in spec.groups]
    needed = runs * spec.nodes * sum(count * size for count, size in zip(counts, sizes, strict=True))
    if needed > free:
        each = needed // max(counts)
        raise ValueError(
            f"{max(counts):,} cells{' at each node' * bool(spec.network)} need about {needed / 1e9:,.1f} GB of memory"
            + (f" in {runs} runs at once" if runs > 1 else "")
            + f", and {free / 1e9:,.1f} GB is free; use at most {float(f'{0.9 * free / each:.2g}'):,.0f} cells"
        )


def _seed(entropy: int | list[int], index: int) -> np.random.SeedSequence:
    """Return the seed of the group with this index. The first has the same as a model without groups."""
    return np.random.SeedSequence(entropy, spawn_key=[index] if index else [])


def _is_checked(spec: Spec, index: int, settings: Settings) -> bool:
    return settings.checked and index // len(spec.groups) in few_nodes(spec)


def check_cells(spec: Spec, index: int, population: Mixture, settings: Settings) -> Array:
    """Draw the self-check's cells for the member with this index. The table has no columns if there is no check."""
    group = spec.groups[index % len(spec.groups)]
    if not _is_checked(spec, index, settings):
        return np.zeros((CENTER + group.state.dimension, 0))
    return cell_table(
        group, population, check_cell_count(group.state.dimension), _seed([settings.seed, CHECK_SEED], index)
    )


def _check_rules(spec: Spec, index: int, settings: Settings, step: float) -> CheckRules:
    key, stream = map(int, _seed([settings.seed, CHECK_SEED], index).generate_state(2))
    every = max(round(min(spec.pace / LOOKS_A_SECOND / step, 64)), 1)
    return CheckRules(key, stream, every, **addresses(CHECK_UNITS if _is_checked(spec, index, settings) else {}))


def _rules(group: Group, settings: Settings, seed: np.random.SeedSequence) -> RuleSet:
    method, tolerance, (key, stream) = settings.declared, settings.tolerance, map(int, seed.generate_state(2))
    solver_error = group.tuning.solver_error * min(max(tolerance, 0.1), 1.0) ** 0.5
    units = addresses(method.units(group.state.dimension))
    return method.rules(group.tuning, tolerance, key, stream, solver_error=solver_error, **units)


def _scratch(group: Group, dynamics: Dynamics, settings: Settings) -> Scratch:
    """Allocate one thread's working memory, with that which the method, the integrator and the terms declare."""
    terms = [
        term.context(group, dynamics, **addresses(units))
        for term in terms_of(group)
        if (units := term_units(term, settings))
    ]
    workspaces = settings.declared.workspace(dynamics), integrator_for(group).workspace(dynamics)
    return new_scratch(dynamics, *workspaces, Structs(terms))


def _in_parts(table: Array, of_cells: bool) -> list[Array]:
    part_size = PART_CAPACITY - LANES if of_cells else PART_SIZE  # cells need no room to split
    return np.array_split(table, -(-table.shape[1] // part_size), axis=1)


def _scratches(group: Group, dynamics: Dynamics, settings: Settings) -> Callable[[int], Scratch]:
    """Return the function that gives a thread's working memory for this group, which serves all nodes."""
    return functools.cache(lambda thread: _scratch(group, dynamics, settings))


def _bindings(spec: Spec, parameters: Sequence[Mapping[str, float]], settings: Settings) -> list[Binding]:
    """Bind each group of each node."""
    step, bindings = choose_step(spec, settings), []
    firsts = [Binding(group, parameters[0], step, may_be_implicit(settings)) for group in spec.groups]
    common_seed, level = (
        settings.seed if settings.common_seed is None else settings.common_seed,
        noise_level(spec, step),
    )
    for node, own in enumerate(parameters):
        key = int(_seed([common_seed, COMMON_SEED], node).generate_state(1)[0])
        of_node: dict[str, Any] = {"noise_key": key, "arrivals": np.zeros((len(spec.sums), ARRIVAL_COLUMNS))}
        for first in firsts:
            bindings.append(binding := first.for_another_node(own) if spec.network else first)
            binding.dynamics = replace(binding.dynamics, path_steps=settings.path_steps, noise_level=level, **of_node)
    return bindings


class _Member(NamedTuple):
    """What the memory of one group of one node is made from."""

    number: int  # among `Spec.members`
    binding: Binding
    parameters: Mapping[str, float]
    start: Mixture  # of the whole state
    shared: dict[str, Array]


def _store(spec: Spec, member: _Member, settings: Settings, scratch: Callable[[int], Scratch]) -> Store:
    (index, binding, parameters, start, shared), method = member, settings.declared
    group, cells = spec.groups[index % len(spec.groups)], settings.cell_counts(spec)[index % len(spec.groups)]
    dynamics, inputs, seed = binding.dynamics, binding.typical_inputs(parameters), _seed(settings.seed, index)
    table = method.first_table(Seeding(group, start, dynamics, inputs, settings.tolerance, cells, seed))
    return Store(
        _rules(group, settings, seed),
        binding,
        scratch,
        _in_parts(table, method.follows_cells),
        max_particles=cells if method.follows_cells else max(settings.max_particles // len(spec.groups), 1),
        most_halvings=MOST_HALVINGS if settings.halves and settings.tolerance < math.inf else 0,
        check=new_check(dynamics, check_cells(spec, index, start, settings)),
        check_rules=_check_rules(spec, index, settings, dynamics.step),
        **shared,
    )


def sampled_parts(spec: Spec, index: int, population: Mixture, parts: list[Array], settings: Settings) -> list[Array]:
    """Return a group's sampled cells in parts: the first blocks of a direct simulation's `parts`, or else new draws."""
    if not settings.declared.follows_cells:
        seed = _seed([settings.seed, SAMPLE_SEED], index)
        return _in_parts(
            cell_table(spec.groups[index % len(spec.groups)], population, settings.sample, seed), of_cells=True
        )
    before = np.cumsum([0, *(each.shape[1] for each in parts)])
    wanted = (settings.sample - int(each) for each in before if each < settings.sample)
    return [part[:, : padded(count)] for part, count in zip(parts, wanted, strict=False)]


def _sample_store(
    spec: Spec, member: _Member, settings: Settings, store: Store, scratch: Callable[[int], Scratch]
) -> SampleStore:
    index, own = member.number, settings.of_sample
    group, cells = spec.groups[index % len(spec.groups)], own.cell_counts(spec)[index % len(spec.groups)]
    parts = sampled_parts(spec, index, member.start, store.part_tables(0), settings)
    rules = store.rules if own is settings else _rules(group, own, _seed([settings.seed, SAMPLE_SEED], index))
    return SampleStore(
        group,
        min(settings.sample, cells),
        rules,
        store.binding,
        scratch,
        parts,
        max_particles=settings.sample,
        most_halvings=0,
        check=new_check(store.dynamics, parts[0][:, :0]),
        check_rules=CheckRules(0, 0, 1),
        **member.shared,
    )


def _shared_state(spec: Spec, parameters: Sequence[Mapping[str, float]]) -> SharedState:
    coupling, group = np.zeros((spec.nodes, 2, len(spec.population_names), len(MEMORY))), spec.groups[0]
    for kind in derived_kinds(group):
        first, size = kind.rows(group)
        for node, own in enumerate(parameters):
            with spec.blame(node):
                coupling[node, 0, first : first + size, VALUE] = kind.first_values(group, own)
    history = with_room(np.zeros((spec.nodes * len(spec.delays), 1, len(ENTRY))))
    return SharedState(np.zeros(END + 1), coupling, history)


def remembered_for_delays(spec: Spec, parameters: Mapping[str, float], step: float) -> int:
    """Return how many steps of its delays' past a run keeps, if it begins with these parameters."""
    nodes = range(spec.nodes if spec.delays else 1)
    return max(remembered_steps(delay_steps(spec.groups[0], spec.at_node(parameters, node), step)) for node in nodes)


def check_parameters(
    spec: Spec, parameters: Sequence[Mapping[str, float]], first: Mapping[str, float], step: float
) -> None:
    """Refuse these parameters of each node, unless a run that began with the `first` can go on with them."""
    values = runnable_nodes(spec, parameters)
    if spec.delays:
        remembered = remembered_for_delays(spec, first, step)
        for own in values:
            delay_steps(spec.groups[0], own, step, remembered)
    if spec.sums:
        check_lags(spec, links_of(spec, parameters), step, remembered_for_sums(spec, first, step))


def start_driver(spec: Spec, parameters: Mapping[str, float], start: Mixtures, settings: Settings) -> Driver:
    """Check that a run can begin, compile what it needs, and return it at time 0."""
    check_memory(spec, settings)
    check_method(spec, settings.method)
    load_engine(spec, settings)
    values, step, size = runnable_nodes(spec, [parameters] * spec.nodes), choose_step(spec, settings), len(spec.groups)
    shared, remembered = _shared_state(spec, values), remembered_for_delays(spec, parameters, step)
    post, bindings = Post(spec, parameters, step), _bindings(spec, values, settings)
    members = [
        _Member(index, binding, values[index // size], whole_state(group, mixture), shared.of_node(index // size))
        for index, (group, binding, mixture) in enumerate(zip(spec.members, bindings, start, strict=True))
    ]
    scratches, of_samples = (
        [_scratches(group, binding.dynamics, own) for group, binding in zip(spec.groups, bindings, strict=False)]
        for own in (settings, settings.of_sample)
    )
    stores = [_store(spec, each, settings, scratches[each.number % size]) for each in members]
    sampled = zip(members, stores, strict=True) if settings.sample else ()
    samples = [_sample_store(spec, each, settings, store, of_samples[each.number % size]) for each, store in sampled]
    return Driver(stores, shared, post, settings.threads, remembered, samples)
