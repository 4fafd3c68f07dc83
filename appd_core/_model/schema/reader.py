"""Read the text of a model file into a `Spec`, and check it."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

from ..checks import LARGEST
from ..entries import Shade, Start
from ..errors import EntryError, located
from ..group import Group
from ..language.expressions import names_in
from ..network.links import links_of
from ..network.starts import node_starts
from ..nodes import Network
from ..spec import Spec
from .dependencies import check_start
from .document import read_document
from .fields import Fields, Scope
from .group_reader import Draft, read_draft, read_group
from .network import NETWORK_KEYS, Slot, read_labels, read_network, read_slots
from .parameters import read_parameters
from .places import find_span
from .population import owners, read_population
from .sections import NAME_TABLES, read_sections
from .starts import joint_starts, read_starts

FORMAT = 1
DEFAULT_STEP = 0.025
STEPS_A_SECOND = 80  # the page's pace for a model that sets none
TOP_KEYS = (
    "format",
    "name",
    "description",
    "time_unit",
    "step",
    "pace",
    "plane",
    "traced",
    "shade",
    "starts",
    "tuning",
    "functions",
    "groups",
    "network",
    *NAME_TABLES,
)
ESTIMATED_KEYS = ("step", "pace", "starts", "variables", "tuning", "groups")


@contextlib.contextmanager
def _locating(text: str) -> Iterator[None]:
    """Add to an entry's error its line in the text."""
    try:
        yield
    except EntryError as error:
        span = find_span(text, error)
        line = f"line {text.count(chr(10), 0, span[0]) + 1}: " if span else ""
        raise located(f"{line}{error}", text, span) from None


def read_spec(text: str, default_name: str, estimates: str = "", data: str = "") -> Spec:
    """Read and check a model file's text. It opens no file: `data` has the numbers of any that the text names.

    `estimates` is TOML with a trial run's choices for what the text leaves out.
    """
    with _locating(text):
        spec = _read(text, default_name, estimates, data)
        links_of(spec, [spec.defaults] * spec.nodes)
        return spec


def network_slots(text: str) -> tuple[tuple[int | str, ...], dict[str, Slot]]:
    """Return the nodes' labels, and the values and the matrices of a model's text. Without a network it has none."""
    with _locating(text):
        top = read_document(text, FORMAT, TOP_KEYS)
        table = top.table("network", NETWORK_KEYS)
        return (read_labels(table), read_slots(table)) if "network" in top else ((), {})


def _starts(network: Network | None, groups: list[Group], starts: dict[str, Start]) -> dict[str, Start]:
    """Return the starts with a mixture for each group of each node."""
    if not network:
        return starts
    for start in starts.values():
        for group, law in zip(groups, start.laws, strict=False):
            with group.blame():
                check_start(group, law)
    defaults, count = groups[0].defaults, len(network.labels)
    return {
        name: dataclasses.replace(
            each, mixtures=node_starts(network, groups, each.laws, defaults) if each.laws else each.mixtures * count
        )
        for name, each in starts.items()
    }


def _read(text: str, default_name: str, estimates: str, data: str) -> Spec:
    top, estimated = read_document(text, FORMAT, TOP_KEYS), read_document(estimates, FORMAT, ESTIMATED_KEYS)
    entries = read_network(top, data)
    drafts = [read_draft(section, estimated, entries) for section in read_sections(top)]
    unstated = {key for key in ("step", "pace") if not top.values.get(key)}
    top.values |= {key: estimated.values[key] for key in unstated if key in estimated and key not in top}
    step = top.positive("step", DEFAULT_STEP)
    common: dict[str, Any] = {
        "text": text,
        "estimates": estimates,
        "data": data,
        "step": step,
        "pace": top.positive("pace", min(STEPS_A_SECOND * step, LARGEST)),
        "parameters": read_parameters(top.table("parameters")),
    }
    names = dict.fromkeys(name for draft in drafts for name in (*draft.scope.names, *draft.plain_names))
    population = read_population(top.table("population"), drafts[0].scope._replace(names=names))
    shared = _shared_names(drafts)
    entries = entries.with_matrices(drafts[0].scope._replace(names=shared))
    owner = owners(
        population, {draft.section.name: draft.scope.names for draft in drafts}, {*shared, *entries.pair_names}
    )
    groups, starts = [], []
    for draft in drafts:
        own = frozenset(number for number in owner if owner[number] == draft.section.name)
        with draft.section.blame():
            groups.append(group := read_group(draft, population, own, entries, **common))
            starts.append(read_starts(draft.section.top.table("starts"), group.variables, draft.scope))
        unstated |= {group.prefix + key for key in draft.unstated}
    stated = [each for each, draft in zip(starts, drafts, strict=True) if "starts" not in draft.unstated]
    return Spec(
        **common,
        **population.fields(),
        name=top.text("name", default_name),
        description=top.text("description"),
        time_unit=top.text("time_unit"),
        groups=tuple(groups),
        network=(network := entries.network()),
        plane=_plane(top, groups),
        traced=_traced(top, list(top.table("population"))),
        shade=_shade(top, groups[0], Scope(shared, drafts[0].scope.functions)),
        spreads={name: each for group in groups for name, each in group.spreads.items()},
        functions=groups[0].functions,
        definitions={name: each for name, each in groups[0].definitions.items() if name in shared},
        variables={
            group.prefix + name: dataclasses.replace(each, label=group.prefix + each.label)
            for group in groups
            for name, each in group.variables.items()
        },
        starts=_starts(network, groups, joint_starts(starts, stated)),
        unstated=frozenset(unstated),
    )


def _shared_names(drafts: list[Draft]) -> set[str]:
    """Return the names that mean the same in every group."""
    first = drafts[0]
    if not first.section.name:
        return set(first.scope.names)
    alike = {
        name: each
        for name, each in first.definitions.items()
        if all(draft.definitions.get(name) == each for draft in drafts)
    }
    shared = set(first.scope.names) - first.variables.keys() - (first.definitions.keys() - alike.keys())
    while own := {name for name in shared & alike.keys() if names_in(alike[name]) - shared}:
        shared -= own
    return shared


def _traced(top: Fields, numbers: list[str]) -> tuple[str, ...]:
    names = top.values.get("traced", [])
    if not isinstance(names, list) or any(name not in numbers for name in names):
        raise top.fault("traced", f"must be a list of some of the population numbers {', '.join(numbers)}")
    return tuple(names)


def _shade(top: Fields, group: Group, scope: Scope) -> Shade | None:
    if "shade" not in top:
        return None
    table = top.table("shade", ("label", "when"))
    when = table.expression("when", scope)
    if others := sorted(
        group.dependencies(when) - {"t"} - (group.parameters.keys() - {*group.spreads, *group.node_constants})
    ):
        raise table.fault("when", f"may depend only on t and the parameters, and not on `{others[0]}`")
    return Shade(table.text("label"), when)


def _plane(top: Fields, groups: list[Group]) -> tuple[int, ...]:
    """Return the indices of the two or three axes that the page shows first."""
    axes = list(
        dict.fromkeys(name for key in ("variables", "spreads") for each in groups for name in getattr(each, key))
    )
    if "plane" not in top:
        return 0, axes.index([*groups[0].variables, *groups[0].spreads, *axes[1:], axes[0]][1])
    plain = {group.prefix + name: name for group in groups for name in group.variables}
    with top.blame("plane"):
        match top.values["plane"]:
            case ([str(), str()] | [str(), str(), str()]) as given:
                names = [plain.get(name, name) for name in given]
                if len(set(names) & set(axes)) == len(names):
                    return tuple(map(axes.index, names))
        raise ValueError(
            f"write a list of two or three of the variables {', '.join(axes)}, not {top.values['plane']!r}"
        )
