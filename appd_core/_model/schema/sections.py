"""Assemble each group's tables from its own entries in a model file and those that it inherits."""

import contextlib
import dataclasses
import re
from typing import NamedTuple

from ..checks import LONGEST_NAME
from ..entries import Tuning
from ..errors import EntryError
from ..group import within_group
from ..language.expressions import NAME
from ..nodes import RESERVED
from .fields import Fields
from .network import AXES, NETWORK_KEYS

MOST_ENTRIES = {
    "variables": 16,
    "parameters": 100,
    "definitions": 400,
    "population": 20,
    "starts": 50,
    "functions": 100,
    "groups": 8,
}
NAME_TABLES = ("parameters", "variables", "definitions", "population")
INHERITED = ("variables", "definitions", "starts", "tuning")
TUNING_KEYS = [each.name for each in dataclasses.fields(Tuning)]


class Section(NamedTuple):
    """A section is one group's part of a model file.

    `top` is the top level as it would be in a file with only this group. `stated` has the keys that it does not
    inherit.
    """

    name: str
    label: str
    top: Fields
    stated: frozenset[tuple[str, ...]]

    def blame(self) -> contextlib.AbstractContextManager[None]:
        return within_group(self.name, self.stated)


def _check_counts(top: Fields) -> None:
    for table, most in MOST_ENTRIES.items():
        if (count := len(top.table(table).values)) > most:
            raise EntryError(f"{table}: a model may have {most}, and this one has {count}", (table,))


def _check_name(table: Fields, name: str) -> None:
    if not re.fullmatch(NAME, name):
        raise table.bad_key(name, f"`{name}` is no name; use letters, then digits or _")
    if len(name) > LONGEST_NAME:
        raise table.bad_key(name, f"a name may have {LONGEST_NAME} characters, and one has {len(name)}")


def read_sections(top: Fields) -> list[Section]:
    _check_counts(top)
    groups, sections = top.table("groups"), []
    for name in groups:
        _check_name(groups, name)
        own = groups.table(name, ("label", *INHERITED))
        keys = {table: TUNING_KEYS if table == "tuning" else None for table in INHERITED}
        tables = {
            table: top.table(table, keys[table]).values | own.table(table, keys[table]).values
            for table in INHERITED
            if table in own
        }
        stated = frozenset((table, key) for table in INHERITED for key in own.table(table, keys[table]))
        sections.append(Section(name, own.text("label", name), Fields(top.values | tables), stated))
    return sections or [Section("", "", top, frozenset())]


def declared_names(top: Fields) -> list[str]:
    """Return `t` and all names that the tables declare, after checking that each is valid and unique."""
    _check_counts(top)
    owners = {"t": "time"} | dict.fromkeys(RESERVED if "network" in top else (), "the nodes of a [network]")
    network = top.table("network", NETWORK_KEYS)
    for table in (*map(top.table, NAME_TABLES), *map(network.table, AXES)):
        for name in table:
            _check_name(table, name)
            if name in owners:
                raise table.bad_key(name, f"`{name}` is already used for {owners[name]}; rename it")
            owners[name] = f"one of the {table.place[-1]}"
    return list(owners)


def fill_in(top: Fields, variables: dict[str, Fields], estimates: Fields) -> set[str]:
    """Add the trial run's estimates to a group's tables where its file gives no value, and return those keys."""
    unstated = set() if top.values.get("starts") else {"starts"}
    if "starts" in estimates and top.values.get("starts", {}) == {}:
        top.values["starts"] = estimates.values["starts"]
    for name, table in variables.items():
        needed = ("scale",) if "period" in table else ("scale", "view")
        unstated |= {f"{name}.{key}" for key in needed if key not in table}
        estimated = estimates.table("variables").table(name, ("scale", "view", "log")).values
        log = {"log": estimated.pop("log")} if "log" in estimated else {}
        if f"{name}.view" in unstated and table.values.get("log", True) is True:
            unstated.add(f"{name}.log")
            table.values |= log
        table.values = estimated | table.values
    tuning, estimated = top.table("tuning", TUNING_KEYS), estimates.table("tuning").values
    if "tuning" in top and list(tuning) != ["integrator"]:  # its constants assume the default scales, so those stay
        unstated -= {f"{name}.scale" for name in variables}
    if "split" in tuning:
        estimated = {key: value for key, value in estimated.items() if key in ("integrator", "published_step")}
    else:
        unstated.add("split")
    if estimated or "split" not in tuning:
        top.values["tuning"] = estimated | tuning.values
    return unstated
