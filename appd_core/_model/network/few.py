"""Choose the few nodes that stand for a whole network in the trial run and in the self-check."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..common import constant_values
from ..entries import Start
from ..language.expressions import evaluate, names_in, walk
from ..nodes import NODE, Network
from ..spec import Spec
from .links import links_of

FEW_NODES = 8
DIGITS = 3  # of a distance, so that rounding does not decide between nodes


def _traits(spec: Spec, network: Network) -> Iterator[Array]:
    """Yield all in which the nodes may differ: the equations' constant terms, the links, and the default start."""
    yield network.constants[NODE]
    for group in spec.groups:
        values = constant_values(group.definitions, {**group.defaults, **network.constants})
        terms = {term for each in group.expressions for term in walk(each) if names_in(term) <= values.keys()}
        yield from (evaluate(each, values) for each in terms)
    for links in links_of(spec, [spec.defaults] * spec.nodes):
        yield from (np.bincount(links.receivers, each, spec.nodes) for each in (links.weights, abs(links.weights)))
    for index in range(len(spec.groups)):
        mixtures = spec.starts[spec.default_start].mixtures[index :: len(spec.groups)]
        yield from np.transpose([[*each.mean(), *np.diag(each.covariance())] for each in mixtures])


@functools.lru_cache(maxsize=32)
@np.errstate(all="ignore")
def _choose(spec: Spec, count: int) -> tuple[list[int], Array]:
    """Return the few nodes, and for each node the index of the most similar among them.

    Each next node is the one that differs most from those before it, in any trait and as a share of that trait's range.
    `count` keeps a model and its reduced copy apart in the cache.
    """
    if not spec.network or count <= FEW_NODES:
        return list(range(count)), np.arange(count)
    traits = np.array(
        [each for each in _traits(spec, spec.network) if np.ndim(each) and np.isfinite(each).all()], float
    )
    traits = traits[np.ptp(traits, axis=1) > 1e-9 * np.abs(traits).max(axis=1)]
    traits /= np.ptp(traits, axis=1, keepdims=True)
    distances, node = {}, 0
    for _ in range(FEW_NODES):
        distances[node] = np.abs(traits - traits[:, [node]]).max(axis=0).round(DIGITS)
        node = int(np.min(list(distances.values()), axis=0).argmax())
    few = sorted(distances)
    return few, np.argmin([distances[each] for each in few], axis=0)


def few_nodes(spec: Spec) -> list[int]:
    """Return up to eight nodes that are as unlike each other as can be. A model without a network has node 0."""
    return _choose(spec, spec.nodes)[0]


def reduced(spec: Spec) -> Spec:
    """Return the model with only its few nodes. Each keeps its links, but hears the most similar of them for a sender.

    Use it only for a trial: it still compares equal to the whole.
    """
    if not (network := spec.network):
        return spec
    rows, stand_ins = _choose(spec, spec.nodes)
    few = Network(
        tuple(network.labels[row] for row in rows),
        {name: each[rows] for name, each in network.constants.items()},
        {name: each[rows] if isinstance(each, np.ndarray) else each for name, each in network.matrices.items()},
        stand_ins,
    )
    starts = {
        name: Start(start.label, tuple(each for row in rows for each in spec.of_node(start.mixtures, row)))
        for name, start in spec.starts.items()
    }
    return replace(spec, network=few, starts=starts)
