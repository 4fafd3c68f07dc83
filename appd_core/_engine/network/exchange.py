"""Pass the sums' sources from node to node.

Before a piece of a step, each node sends its sources as it predicts them, and then receives its sums as parabolas.
After the piece it sends them as they turned out. Those are kept for the delays, with one entry for each turn.
"""

from dataclasses import dataclass
from typing import Annotated

from ..._compile.jit import inlined
from ..._compile.structs import Doubles3, Integers, Matrix, Struct, Vector
from ..._compile.units import Unit, by_address
from ..._model.arrays import Array
from ..coupling.inputs import INSIDE, set_parameters
from ..coupling.parabola import through
from ..coupling.registry import call_settle_derived
from ..coupling.sources import sample
from ..data.dynamics import Dynamics
from ..data.numbers import AT_END, AT_MIDDLE, AT_START, ENDED, VALUE
from ..data.scratch import Scratch
from ..data.state import TURN, State
from ..data.step import Step

POINTS = 3  # of a piece, at which a source is sent


@dataclass(frozen=True, eq=False, kw_only=True)
class Exchange(Struct):
    """A network's links, and what has been sent along them. A model without sums has no passes.

    A sum has a channel for each node, with the number node × sums + sum. The channels of one further node, after the
    last, carry the averages over all.
    """

    passes: int  # that are needed, since one sum may be part of another's source
    sources: Integers  # the row of each sum's
    is_averaged: Annotated[Array, "?", 1]
    is_stepped: Annotated[Array, "?", 1]  # whether a delayed source jumps, as a flux does; a parabola would overshoot

    firsts: Integers  # where the links into each channel begin
    senders: Integers  # each link's channel
    weights: Vector
    lags: Vector  # in steps
    bookmarks: Integers  # the entry at which each link's search begins; it only saves time

    first_turn: Integers  # one number: the turn of entry 0, which holds for all time before its end
    ends: Vector  # the position at which each entry's piece ends
    past: Doubles3  # (entries, channels, POINTS); the one after the open entry has the predictions for it
    sent: Matrix  # the sources at one moment, in two rows that the passes read and write in turn

    send: int = 0  # the addresses of its units
    receive: int = 0
    average: int = 0
    settle: int = 0


@inlined
def open_entry(exchange: Exchange, turn: int) -> int:
    return int(turn - exchange.first_turn[0])


@inlined
def find_entry(exchange: Exchange, link: int, newest: int, position: float) -> int:
    """Return the number of the entry that holds this position, up to the newest."""
    number, ends = min(exchange.bookmarks[link], newest), exchange.ends
    while number < newest and ends[number] <= position:
        number += 1
    while number > 0 and ends[number - 1] > position:
        number -= 1
    exchange.bookmarks[link] = number
    return int(number)


@inlined
def value_in(exchange: Exchange, number: int, entry: Array, position: float) -> float:
    start, end = exchange.ends[max(number - 1, 0)], exchange.ends[number]
    share = (position - start) / (end - start) if position < end > start else 1.0
    return through(entry[AT_START], entry[AT_MIDDLE], entry[AT_END], share)


@inlined
def value_at(exchange: Exchange, link: int, newest: int, position: float, side: float) -> float:
    """Return a link's source at a position. At a jump, it is the value on that side."""
    number = find_entry(exchange, link, newest, position + side * INSIDE)
    return value_in(exchange, number, exchange.past[number, exchange.senders[link]], position)


@inlined
def delayed_piece(exchange: Exchange, link: int, step: Step) -> tuple[float, float, float]:
    """Return the parabola with the ends and the integral of what a delayed link brings in this piece."""
    newest, channel = open_entry(exchange, step.turn), exchange.senders[link]
    start, end = step.start - exchange.lags[link], step.end - exchange.lags[link]
    inside = min(INSIDE, (end - start) / 2)
    number, low, area, first, last = find_entry(exchange, link, newest, start + inside), start, 0.0, 0.0, 0.0
    while True:
        entry = exchange.past[number + (number == newest), channel]
        high = exchange.ends[number] if number < newest and exchange.ends[number] < end - inside else end
        begun, last = value_in(exchange, number, entry, low), value_in(exchange, number, entry, high)
        first = begun if low == start else first
        area += (high - low) * (begun + 4 * value_in(exchange, number, entry, (low + high) / 2) + last)
        if high == end:
            return first, (area / (end - start) - first - last) / 4 if end > start else first, last
        number, low = number + 1, high


@inlined
def publish(exchange: Exchange, coupling: Array, node: int, done: int) -> None:
    """Send a node's sources as they stand, after this many passes."""
    for index, source in enumerate(exchange.sources):
        exchange.sent[done % 2, node * len(exchange.sources) + index] = coupling[source, VALUE]


@Unit
def send(
    exchange: Exchange, dynamics: Dynamics, step: Step, coupling: Matrix, node: int, taken: bool, scratch: Scratch
) -> None:
    """Write a node's sources over a piece: as in `coupling` if that has been taken, or else as predicted."""
    entry, sums = exchange.past[open_entry(exchange, step.turn) + (not taken)], len(exchange.sources)
    set_parameters(scratch, dynamics)
    for point in range(POINTS):
        sample(dynamics, step, coupling, point / 2, taken, scratch)
        for index in range(sums):
            entry[node * sums + index, point] = scratch.numbers[exchange.sources[index]]
    if taken:
        publish(exchange, coupling, node, 0)


@Unit
def receive(exchange: Exchange, dynamics: Dynamics, step: Step, node: int) -> None:
    """Predict a node's sums over a piece."""
    predicted, sums = exchange.past[open_entry(exchange, step.turn) + 1], len(exchange.sources)
    for index in range(sums):
        first, middle, last = 0.0, 0.0, 0.0
        for link in range(exchange.firsts[node * sums + index], exchange.firsts[node * sums + index + 1]):
            own, weight = predicted[exchange.senders[link]], exchange.weights[link]
            a, b, c = delayed_piece(exchange, link, step) if exchange.lags[link] else (own[0], own[1], own[2])
            first, middle, last = first + weight * a, middle + weight * b, last + weight * c
        if exchange.is_stepped[index]:
            first = middle = last = (first + 4 * middle + last) / 6
        arrival = dynamics.arrivals[index]
        arrival[AT_START], arrival[AT_MIDDLE], arrival[AT_END] = first, middle, last


@Unit
def average(exchange: Exchange, values: Matrix) -> None:
    """Fill the channels that carry the averages over the nodes. `values` has a row for each channel."""
    sums = len(exchange.sources)
    nodes = len(values) // sums - 1
    for index in range(sums):
        for column in range(values.shape[1] if exchange.is_averaged[index] else 0):
            total = 0.0
            for node in range(nodes):
                total += values[node * sums + index, column]
            values[nodes * sums + index, column] = total / nodes


@Unit
def settle(
    exchange: Exchange,
    dynamics: Dynamics,
    state: State,
    position: float,
    taken: bool,
    node: int,
    done: int,
    scratch: Scratch,
) -> None:
    """Give a node's sums, and all that follows from them, their values at a position. This is the pass after `done`.

    The position is the end of the piece that was `taken`, or else where the run stands.
    """
    turn, sums = int(state.clock[TURN]), len(exchange.sources)
    newest, coupling = open_entry(exchange, turn) - (not taken), state.coupling[(turn + taken) % 2]
    for index in range(sums):
        value, ended = 0.0, 0.0
        for link in range(exchange.firsts[node * sums + index], exchange.firsts[node * sums + index + 1]):
            channel, lag, weight = exchange.senders[link], exchange.lags[link], exchange.weights[link]
            if lag > INSIDE and newest >= 0:
                ended += weight * value_at(exchange, link, newest, position - lag, -1.0)
                value += weight * value_at(exchange, link, newest, position - lag, 1.0)
            else:
                ended += weight * exchange.past[max(newest, 0), channel, AT_END]
                value += weight * exchange.sent[done % 2, channel]
        coupling[dynamics.sums.first + index, VALUE] = value
        dynamics.arrivals[index, ENDED] = dynamics.arrivals[index, AT_END] if exchange.is_stepped[index] else ended
    if dynamics.settle_derived:
        set_parameters(scratch, dynamics)
        call_settle_derived(dynamics.settle_derived, dynamics, position, coupling, state.history, scratch)
    publish(exchange, coupling, node, done + 1)


EXCHANGE_UNITS = {"send": send, "receive": receive, "average": average, "settle": settle}  # by the fields of `Exchange`
call_send, call_receive, call_average, call_settle_sums = (
    by_address(each.function) for each in EXCHANGE_UNITS.values()
)
