"""Compile or load all that a run of a model needs. The list follows from what its parts declare."""

import math
from collections.abc import Callable

from ..._compile.kernel import compile_kernel
from ..._compile.units import Unit, helped, signature_of
from ..._model.spec import Spec
from ..coupling.registry import derived_kinds, derived_units
from ..integrators.registry import integrator_for, integrator_units
from ..methods.registry import CELL_METHOD, METHODS
from ..methods.settings import Settings
from ..network.exchange import EXCHANGE_UNITS
from ..observers.self_check import CHECK_UNITS
from ..terms.registry import terms_of
from ..terms.term import Term
from .time_loop import enter_engine


def term_units(term: Term, settings: Settings) -> dict[str, Unit]:
    """Return those of a term's units that a run with these settings calls."""
    method = settings.declared
    on_particles = not method.follows_cells and method.only_terms is None
    on_cells = method.follows_cells or settings.checked
    return {**(term.for_particles if on_particles else {}), **(term.for_cells if on_cells else {})}


def may_be_implicit(settings: Settings) -> bool:
    """Return whether a run may use an implicit integrator.

    It needs error control. The published rules take none, since their equation ties a particle's points together.
    """
    return settings.tolerance < math.inf and settings.declared.only_terms is None


def repeat_units(spec: Spec, settings: Settings) -> dict[str, Unit]:
    """Return the units of the cells with which a run's step is checked."""
    tables = [METHODS[CELL_METHOD].units(group.state.dimension) for group in spec.groups if settings.checks_step]
    return {f"{index}.{name}": unit for index, table in enumerate(tables) for name, unit in table.items()}


def needed_units(spec: Spec, settings: Settings) -> list[Unit]:
    """Return the units that a run calls, with the slowest to compile first."""
    kind = None if may_be_implicit(settings) else False
    tables = [settings.declared.units(group.state.dimension) for group in spec.groups]
    tables += [term_units(term, settings) for group in spec.groups for term in terms_of(group)]
    tables += [integrator_units(group, integrator_for(group, kind)) for group in spec.groups]
    tables += [CHECK_UNITS] if settings.checked else []
    tables += [repeat_units(spec, settings)]
    if settings.sample:
        tables += [settings.of_sample.declared.units(group.state.dimension) for group in spec.groups]
        tables += [term_units(term, settings.of_sample) for group in spec.groups for term in terms_of(group)]
    tables += [dict(kind.units) for group in spec.groups for kind in derived_kinds(group)]
    tables += map(derived_units, spec.groups)
    tables += [EXCHANGE_UNITS] if spec.sums else []
    return list(dict.fromkeys(unit for table in tables for unit in table.values()))


def load_engine(spec: Spec, settings: Settings, report: Callable[[float], None] = lambda share: None) -> None:
    """Load a run's units, from the list's other end than the helper processes. `report` is told the share done."""
    units = needed_units(spec, settings)
    with helped(units):
        for group in spec.groups:
            compile_kernel(group)
        report(1 / (2 + len(units)))
        enter_engine.compile(signature_of(enter_engine.py_func).args)  # type: ignore[attr-defined]
        for unit in reversed(units):
            report((2 + sum(each.is_ready for each in units)) / (2 + len(units)))
            unit.load()
