"""Evaluate the weights and the delays of a network's sums."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..common import constant_values, describe_values
from ..entries import Sum
from ..errors import blaming
from ..group import Group
from ..language.expressions import Expression, evaluate, names_in
from ..nodes import SENDER, Network
from ..spec import Spec


class Links(NamedTuple):
    """These are the terms of one sum whose weights are not zero, in the order of their receivers."""

    receivers: Array
    senders: Array
    weights: Array
    delays: Array
    longest: float = 0.0  # of the delays, with those of the pairs that have no link now


NO_LINKS = Links(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))


def _parameters_behind(network: Network, group: Group, expressions: list[Expression]) -> list[str]:
    """Return the user's parameters on which these depend, if only through a matrix."""
    names = set().union(*map(names_in, expressions))
    for name, matrix in reversed(network.matrices.items()):
        if name in names and not isinstance(matrix, np.ndarray):
            expressions, names = [*expressions, matrix], names | names_in(matrix)
    return [name for name in group.parameters_behind(expressions) if name not in network.constants]


@functools.lru_cache(maxsize=128)
def link_parameters(spec: Spec) -> list[str]:
    """Return the parameters on which any weight or delay depends."""
    terms = [term for each in spec.sums.values() for term in each.terms]
    return _parameters_behind(spec.network, spec.groups[0], terms) if spec.network else []


def _links(network: Network, group: Group, own: Sum, values: Mapping[str, Array]) -> Links:
    if own.weights is None:
        return NO_LINKS
    shape = len(network.labels), len(network.stand_ins)
    weights, delays = (np.broadcast_to(evaluate(each, values), shape) for each in (own.weights, own.delay or 0.0))
    receivers, senders = np.nonzero(weights)
    found = Links(
        receivers, network.stand_ins[senders], weights[receivers, senders] * 1.0, delays[receivers, senders] * 1.0
    )
    for what, term, values_found, is_bad, fault in (
        ("weight", own.weights, found.weights, ~np.isfinite(found.weights), "must be finite"),
        ("delay", own.delay, found.delays, ~np.isfinite(found.delays), "must be finite"),
        ("delay", own.delay, found.delays, found.delays < 0, "must not be negative"),
    ):
        for link in np.flatnonzero(is_bad)[:1]:
            behind = _parameters_behind(network, group, [term or 0.0])
            cause = describe_values(behind, {name: values[name][receivers[link], 0] for name in behind})
            way = f"from {network.name(found.senders[link])} to {network.name(receivers[link])}"
            raise ValueError(f"the {what} {way} is {values_found[link]:g}{cause}; it {fault}")
    return found._replace(longest=float(delays.max(initial=0, where=np.isfinite(delays))))


@functools.lru_cache(maxsize=8)
def _all_links(
    network: Network, group: Group, names: tuple[str, ...], rows: tuple[tuple[float, ...], ...]
) -> list[Links]:
    given = dict(zip(names, np.transpose(rows), strict=True))
    columns = {name: each[:, None] for name, each in (given | network.constants).items()}
    values = constant_values(group.definitions, columns) | {SENDER: np.arange(len(network.stand_ins), dtype=float)}
    for name, matrix in network.matrices.items():
        if isinstance(matrix, np.ndarray):
            values[name] = matrix
        elif names_in(matrix) <= values.keys():  # or else no sum uses it
            values[name] = evaluate(matrix, values)
    links = []
    for name, own in group.sums.items():
        with blaming("population", name):
            links.append(_links(network, group, own, values))
    return links


def links_of(spec: Spec, parameters: Sequence[Mapping[str, float]]) -> list[Links]:
    """Check and return each sum's links, given each node's parameters. A link has those of its receiver."""
    if not spec.network:
        return []
    names = tuple(link_parameters(spec))
    rows = tuple(tuple(own[name] for name in names) for own in parameters)
    return _all_links(spec.network, spec.groups[0], names, rows)


def total_weights(spec: Spec) -> list[float]:
    """Return for each sum the total of the weights into the node where that is largest, under the defaults."""
    found = links_of(spec, [spec.defaults] * spec.nodes)
    totals = [np.bincount(each.receivers, each.weights, 1) for each in found]
    pairs = zip(spec.sums.values(), totals, strict=True)
    return [1.0 if own.weights is None else float(each[np.abs(each).argmax()]) for own, each in pairs]
