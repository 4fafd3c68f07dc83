"""Read one group of a model, and check it."""

import dataclasses
import graphlib
from typing import Any, NamedTuple

from ..analysis.equations import simplified
from ..checks import whole_number
from ..common import constant_values
from ..entries import Parameter, Tuning
from ..errors import ModelError, blaming
from ..group import Group
from ..language.expressions import Expression, names_in
from ..runnable import check_structure
from .dependencies import check_dependencies, check_network
from .fields import Fields, Scope
from .functions import read_functions
from .network import NetworkEntries
from .parameters import read_spreads
from .population import Population, check_flux, seen_by
from .sections import MOST_ENTRIES, TUNING_KEYS, Section, declared_names, fill_in
from .variables import VARIABLE_KEYS, read_diffusion, read_firing, read_jumps, read_variable

SPLIT_A_STEP = 0.008  # `tuning.split` times the step, where no trial run has chosen that limit
TUNING_CHOICES = {
    "published_split_along": ("column", "eigenvector"),
    "integrator": ("automatic", "explicit", "implicit"),
}


class Draft(NamedTuple):
    """A draft is the part of a group that can be read before the model's population numbers."""

    section: Section
    scope: Scope
    variables: dict[str, Fields]
    definitions: dict[str, Expression]
    unstated: set[str]

    @property
    def plain_names(self) -> dict[str, str]:
        """Map the whole model's names for this group's variables and definitions to its own, as `E.v` to `v`."""
        own = [*self.variables, *self.definitions] if self.section.name else []
        return {f"{self.section.name}.{name}": name for name in own}


def read_draft(section: Section, estimates: Fields, network: NetworkEntries) -> Draft:
    top = section.top
    with section.blame():
        names = [name for name in declared_names(top) if name not in network.pair_names]
        scope = Scope(names, read_functions(top.table("functions"), names), network.pair_names)
        variables = {name: top.table("variables").table(name, VARIABLE_KEYS) for name in top.table("variables")}
        if not variables:
            place = f"groups.{section.name}." if section.name else ""
            raise ModelError(f'a model needs a variable: add a table such as [{place}variables.x] with rate = "-x"')
        unstated = fill_in(top, variables, estimates.table("groups").table(section.name) if section.name else estimates)
        definitions = {name: network.table.table("values").expression(name, scope) for name in network.formulas}
        definitions |= {name: top.table("definitions").expression(name, scope) for name in top.table("definitions")}
    return Draft(section, scope, variables, definitions, unstated)


def read_group(
    draft: Draft, population: Population, own: frozenset[str], network: NetworkEntries, **common: Any
) -> Group:
    """Finish reading a group, and check it.

    `own` names the means and fluxes over its cells. `common` has the model's text, estimates, data, step, pace
    and parameters.
    """
    (name, label, top, stated), scope, tables = draft[:3]
    population, firing = seen_by(population, own, draft.plain_names, next(iter(tables))), read_firing(tables, scope)
    for number in filter(own.__contains__, population.fluxes):
        with blaming("population", number):
            check_flux(population.fluxes[number], tables, firing, f"{name}." if name else "")
    definitions = _in_dependency_order(top, draft.definitions, population.formulas)
    constants = constant_values(definitions, {key: each.value for key, each in common["parameters"].items()})
    of_node = {key: Parameter(float(each[0]), key) for key, each in network.constants.items()}
    common["parameters"] = of_node | common["parameters"]
    group = Group(
        **common,
        **population.fields(),
        name=name,
        label=label,
        stated=stated,
        node_constants=tuple(of_node),
        own=own,
        spreads=read_spreads(top.table("parameters"), scope),
        functions=dict(scope.functions),
        definitions=definitions,
        periods={key: table.expression("period", scope) for key, table in tables.items() if "period" in table},
        variables={
            key: read_variable(key, table, scope, constants, f"{key}.view" not in draft.unstated)
            for key, table in tables.items()
        },
        diffusion=read_diffusion(tables, scope),
        jumps=read_jumps(tables, scope),
        firing=firing,
        tuning=_tuning(top, common["step"]),
    )
    check_dependencies(group)
    check_network(group, network)
    group = _without_unused_spreads(group) if name else group
    if len(tables) + len(group.spreads) > MOST_ENTRIES["variables"]:
        raise top.fault("variables", f"and spreads may be {MOST_ENTRIES['variables']} in all, and here they are more")
    check_structure(group, group.defaults)
    simplified(group)  # simplifying may find a mistake too, such as a division by zero
    return group


def _without_unused_spreads(group: Group) -> Group:
    """Drop the spreads that a group's equations do not use, since each would cost it a dimension."""
    expressions = [*(each.rate for each in group.variables.values()), *group.diffusion.values(), *group.means.values()]
    expressions += group.jump_terms
    if firing := group.firing:
        expressions += [firing.threshold, *firing.reset.values(), firing.refractory or 0.0]
    used = set().union(*map(group.dependencies, expressions))
    return dataclasses.replace(group, spreads={name: each for name, each in group.spreads.items() if name in used})


def _in_dependency_order(
    top: Fields, definitions: dict[str, Expression], formulas: dict[str, Expression]
) -> dict[str, Expression]:
    definitions = definitions | formulas
    uses = {name: sorted(names_in(each) & definitions.keys()) for name, each in definitions.items()}
    try:
        return {name: definitions[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        first = error.args[1][0]
        table = top.table("population") if first in formulas else top.table("definitions")
        raise table.bad_key(first, f"these go in a circle: {' -> '.join(error.args[1])}") from None


def _tuning(top: Fields, step: float) -> Tuning:
    table = top.table("tuning", TUNING_KEYS)
    values: dict[str, Any] = {
        key: table.text(key) if key in TUNING_CHOICES else table.positive(key, 1.0) for key in table
    }
    for key in ("merge_every", "stride"):
        with table.blame(key):
            values[key] = whole_number(values.get(key, 1), "the value", 1)
    tuning = Tuning(**{"split": SPLIT_A_STEP / step, **values})
    for key, choices in TUNING_CHOICES.items():
        if getattr(tuning, key) not in choices:
            raise table.fault(key, "must be " + " or ".join(f'"{each}"' for each in choices))
    if tuning.split_keeps >= 1:
        raise table.fault("split_keeps", "is a share of the variance, so it must be under 1")
    return tuning
