"""Own the memory of a network's exchange, and bind its links to values of the parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._compile.units import addresses
from ..._model.arrays import Array
from ..._model.network.links import Links, links_of
from ..._model.spec import Spec
from ..coupling.delays import LONGEST_DELAY, too_long
from .exchange import EXCHANGE_UNITS, POINTS, Exchange

LEAST_ROOM = 256  # entries
LONGER, FEWEST_REMEMBERED = 8, 512  # a run remembers this many times its longest delay, and at least so many steps
SMALL_PAST = 1_000_000  # bytes, up to which a small network remembers more
NO_PAST = np.zeros((0, 0))


def remembered_for_sums(spec: Spec, parameters: Mapping[str, float], step: float) -> int:
    """Return how many steps of its sources' past a run keeps, if it begins with these parameters."""
    if all(each.delay is None for each in spec.sums.values()):
        return 0
    longest = max(each.longest for each in links_of(spec, [parameters] * spec.nodes)) / step
    cheap = min(SMALL_PAST // (8 * POINTS * (spec.nodes + 1) * len(spec.sums)), LONGEST_DELAY)
    return max(FEWEST_REMEMBERED, cheap, math.ceil(min(LONGER * longest, LONGEST_DELAY)) + 2)


def check_lags(spec: Spec, links: Sequence[Links], step: float, remembered: int) -> None:
    """Refuse a delay that is too long, or longer than the run remembers."""
    for name, own in zip(spec.sums, links, strict=True):
        if (longest := float(own.delays.max(initial=0))) and longest / step > min(LONGEST_DELAY, remembered - 2):
            raise too_long(f"the longest in `{name}` is {longest:g}", longest / step, step, remembered)


def _sums_behind(spec: Spec, name: str) -> int:
    """Count the sums along the longest chain that leads to this population number, with itself."""
    return (name in spec.sums) + max((_sums_behind(spec, each) for each in spec.sources.get(name, ())), default=0)


def _follows_a_flux(spec: Spec, name: str) -> bool:
    return name in spec.fluxes or any(_follows_a_flux(spec, each) for each in spec.sources.get(name, ()))


def _link_fields(spec: Spec, links: Sequence[Links], step: float) -> dict[str, Any]:
    """Return the fields of `Exchange` that hold all sums' links, in the order of the channels that receive."""
    count, nodes = len(links), spec.nodes
    to_all = Links(np.arange(nodes), np.full(nodes, nodes), np.ones(nodes), np.zeros(nodes))
    parts = [own if each.terms else to_all for own, each in zip(links, spec.sums.values(), strict=True)]
    columns = [
        (each.receivers * count + index, each.senders * count + index, each.weights, each.delays / step)
        for index, each in enumerate(parts)
    ]
    receivers, senders, weights, lags = (np.concatenate(each) for each in zip(*columns or [([],) * 4], strict=True))
    order = receivers.argsort(kind="stable")
    return {
        "firsts": receivers[order].searchsorted(np.arange(nodes * count + 1)).astype(np.int64),
        "senders": senders[order].astype(np.int64),
        "weights": weights[order],
        "lags": lags[order],
        "bookmarks": np.full(len(order), LONGEST_DELAY**2, np.int64),
    }


class Post:
    """This holds a run's `exchange`, which is replaced when its links or its room change."""

    def __init__(self, spec: Spec, parameters: Mapping[str, float], step: float) -> None:
        self._spec, self._step, sums = spec, step, spec.sums.values()
        self._links = links_of(spec, [parameters] * spec.nodes)
        self.remembered, channels = remembered_for_sums(spec, parameters, step), (spec.nodes + 1) * len(sums)
        check_lags(spec, self._links, step, self.remembered)
        self.exchange = Exchange(
            passes=max((_sums_behind(spec, name) for name in spec.sums), default=0),
            sources=np.array([spec.population_names.index(each.source) for each in sums], np.int64),
            is_averaged=np.array([not each.terms for each in sums], bool),
            is_stepped=np.array([each.delay is not None and _follows_a_flux(spec, each.source) for each in sums], bool),
            first_turn=np.zeros(1, np.int64),
            ends=np.zeros(LEAST_ROOM),
            past=np.zeros((LEAST_ROOM, channels, POINTS)),
            sent=np.zeros((2, channels)),
            **_link_fields(spec, self._links, step),
            **addresses(EXCHANGE_UNITS if sums else {}),
        )

    def set_parameters(self, parameters: Sequence[Mapping[str, float]]) -> None:
        """Take each node's parameters."""
        if self.exchange.passes and (links := links_of(self._spec, parameters)) is not self._links:
            check_lags(self._spec, links, self._step, self.remembered)
            self._links, self.exchange = links, replace(self.exchange, **_link_fields(self._spec, links, self._step))

    def close_start(self) -> None:
        """Let the sources as they were first measured stand for all earlier times."""
        exchange = self.exchange
        exchange.past[0], exchange.first_turn[0] = exchange.sent[exchange.passes % 2, :, None], -1

    def entries(self, turn: int) -> Array:
        """Return the closed entries that the run remembers, each as its end and then the values of all channels."""
        exchange = self.exchange
        if not exchange.passes:
            return NO_PAST
        ends = exchange.ends[: turn - exchange.first_turn[0]]
        first = max(ends.searchsorted(ends[-1] - self.remembered) - 1, 0)
        return np.column_stack([ends[first:], exchange.past[first : len(ends)].reshape(len(ends) - first, -1)])

    def fits(self, entries: Array, position: float) -> bool:
        """Tell whether these can be the entries of a run at this position."""
        if not self.exchange.passes:
            return True
        is_whole = (
            entries.shape[1:] == (1 + self.exchange.past[0].size,) and len(entries) and np.isfinite(entries).all()
        )
        return bool(is_whole and (np.diff(entries[:, 0]) > 0).all() and entries[-1, 0] == position)

    def restore(self, entries: Array, turn: int) -> None:
        """Make these the closed entries at this turn, with room for more."""
        exchange, count = self.exchange, len(entries)
        if not exchange.passes:
            return
        if 1.5 * count + 2 > len(exchange.ends):
            room = np.zeros((2 * count + 2, *exchange.past.shape[1:]))
            exchange = self.exchange = replace(exchange, ends=np.zeros(len(room)), past=room)
        exchange.ends[:count], exchange.past[:count] = entries[:, 0], entries[:, 1:].reshape(count, -1, POINTS)
        exchange.first_turn[0], exchange.bookmarks[:] = turn - count, count
