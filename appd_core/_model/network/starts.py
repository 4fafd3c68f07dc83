"""Evaluate the starts whose centres or widths differ from node to node."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..common import constant_values
from ..entries import StartLaw
from ..errors import blaming
from ..group import Group
from ..language.expressions import evaluate
from ..mixture import Mixture, Mixtures
from ..nodes import Network


def _mixtures(network: Network, group: Group, law: StartLaw, parameters: Mapping[str, float]) -> list[Mixture]:
    count = len(network.labels)
    if not law.expressions:
        return [law.mixture] * count
    values = constant_values(group.definitions, {**parameters, **network.constants})
    found = np.transpose([evaluate(each, values) + np.zeros(count) for each in law.expressions])
    centers, sds = np.split(found, [len(law.expressions) - len(law.sd)], axis=1)
    mixtures, given = [], law.mixture
    for node, (center, sd) in enumerate(zip(centers, sds, strict=True)):
        with group.blame(), blaming(*law.keys), network.blame(node):
            if not (sd >= 0).all():
                raise ValueError(f"an sd is {sd[~(sd >= 0)][0]:g}; it must be zero or more")
            covariances = [np.diag(sd**2)] * len(given) if law.sd else given.covariances
            places = center.reshape(given.centers.shape) if law.centers else given.centers
            mixtures.append(Mixture(given.weights, places, covariances))
    return mixtures


def node_starts(
    network: Network, groups: Sequence[Group], laws: Sequence[StartLaw], parameters: Mapping[str, float]
) -> Mixtures:
    """Return the mixture of each group of each node, under these parameters."""
    columns = [_mixtures(network, group, law, parameters) for group, law in zip(groups, laws, strict=True)]
    return tuple(each for row in zip(*columns, strict=True) for each in row)
