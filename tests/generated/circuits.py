"""Draw small models, and what is done to them, from a seed.

A circuit is one or two groups of cells in a chain. A stimulus drives the first, the first drives the second, and the
last may feed back on the first. All values here are in natural units, in which states and times are of order 1.
`writing.py` puts them into the circuit's own units.
"""

import math
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

T_END = 4.0
FIRING = ("leaky", "exponential", "quadratic")
KINDS = ("linear", "linear", "root", "wall", "wall", "leaky", "leaky", "exponential", "quadratic")
STIMULUS = "in"  # the name of the link that carries the stimulus
FIRST_NOISY = 250  # circuits from this number on have jumps or common noise
FIRST_NETWORK = 500  # and those from this one on are networks, of which some have jumps


class Jumps(NamedTuple):
    """Poisson input to x, at the rate `arrivals1` or `arrivals2` of the group, times 1 + tanh(drive) if `driven`."""

    key: str
    size: float
    exponential: bool
    driven: bool


class Spread(NamedTuple):
    key: str
    distribution: str
    width: float


@dataclass
class Group:
    """A population whose variable x has the input I = mu + drive, the time constant tau, and the diffusion K.

    | Kind        | tau dx/dt                              | Besides                                |
    | linear      | I - x                                  |                                        |
    | root        | max(I, 0) - x                          | The diffusion is K x, with a wall at 0 |
    | wall        | I - x                                  | Walls at 0 and at `ceiling`            |
    | leaky       | I - x - w                              | It fires at `peak`                     |
    | exponential | I - x - w + slope exp((x - 1) / slope) | Likewise                               |
    | quadratic   | I + x² - w                             | Likewise                               |

    The adaptation w exists if the values have `jump`. A fast variable y, with the time constant `quick`, either
    follows x or passes the drive on to it.
    """

    name: str
    kind: str
    values: dict[str, float]
    start: tuple[float, float]  # the mean and the standard deviation of x
    unit: float
    origin: float = 0.0  # the model's own variable is unit * (origin + x)
    ceiling: float = math.inf
    spread: Spread | None = None
    fast: str = ""  # "follower" or "relay"
    noisy_threshold: bool = False  # the noise is in the threshold, and x stands for the distance to it, plus 1
    jumps: list[Jumps] = field(default_factory=list)

    @property
    def fires(self):
        return self.kind in FIRING


@dataclass
class Link:
    """A path from the stimulus, or from a group's firing rate or mean, to a group's drive.

    Its values may have a `lag`, the time constant `rise` of a shared synapse, and a `gain`.
    """

    name: str
    source: Group | None
    target: Group
    values: dict[str, float]
    shape: str = ""  # of a brief stimulus in t: "box" or "bump", whose values are `onset`, `width` and `height`
    feeds_back: bool = False


@dataclass
class Circuit:
    groups: list[Group]
    links: list[Link] = field(default_factory=list)
    time_unit: float = 1.0
    window: float = 0.2  # of the firing rates, and between the records
    common: tuple[float, float] | None = None  # the sd and the correlation time of a noise in every group's drive
    # In a network, each link mixes these nodes with weights that add up to 1, so each is the circuit itself. One more
    # node has another input and none of the events, and sends to no other.
    twins: list[list[float]] = field(default_factory=list)

    @property
    def parts(self):
        return {each.name: each for each in (*self.groups, *self.links)}

    @property
    def is_one_point(self):
        """Return whether the cells of each group are all the same, for all time."""
        return not any(
            each.values["K"] or each.start[1] or each.spread or "jitter" in each.values or each.jumps
            for each in self.groups
        )


class Event(NamedTuple):
    """A shift of a group by `value` if the key is "x". Otherwise a change of a value, or a pulse if it ends."""

    time: float
    part: str
    key: str
    value: float
    duration: float = math.inf


class Dice(Random):
    """Random choices of numbers with two digits, as a user would type them."""

    def chance(self, probability):
        return self.random() < probability

    def between(self, low, high):
        return float(f"{self.uniform(low, high):.2g}")

    def across(self, low, high):
        """Draw a number whose logarithm is uniform."""
        return float(f"{low * (high / low) ** self.random():.2g}")

    def unit(self):
        if self.chance(0.2):
            return 1.0
        return min(self.choice([1, 1, 2.5, 3.7]) * 10.0 ** self.randint(-6, 6), 1e6)

    def moment(self):
        """Draw a time, which is often a round one that falls on a step's end or on a record."""
        return round(self.uniform(0.3, 2.6), self.choice([1, 3, 3]))

    def kick(self):
        return self.between(0.2, 0.8) * self.choice([1, 1, -1])


def _relaxing(dice, name, kind):
    values = {"mu": dice.between(-1, 1), "tau": dice.across(0.4, 2), "K": dice.across(0.02, 0.3)}
    group = Group(name, kind, values, (dice.between(0.3, 0.7), dice.choice([0, 0.02, 0.05])), dice.unit())
    if kind == "linear":
        values["K"] = dice.choice([0, dice.across(0.001, 0.1), dice.across(0.001, 0.1)])
    elif kind == "root":
        values |= {"mu": dice.choice([0, 0.1, dice.between(0.1, 1)]), "K": dice.across(0.05, 1)}
    else:
        group.ceiling = dice.choice([1.0, math.inf])
    return group


def _firing(dice, name, kind):
    noisy = dice.chance(0.6)
    values = {"mu": dice.between(0.7 if noisy else 1.1, 2.5), "tau": dice.across(0.5, 1.5)}
    values |= {"K": dice.across(0.02, 0.2) if noisy else 0, "peak": 1.0, "reset": dice.choice([0, 0, 0.5, 0.9])}
    if dice.chance(0.6):
        values["hold"] = dice.across(0.002, 0.6)
    if kind == "exponential":
        values["slope"] = dice.choice([0.05, 0.1, 0.2])
        values["peak"] = 1 + values["slope"] * dice.choice([5, 10, 25, 35])
    elif kind == "quadratic":
        values |= {"mu": dice.between(-0.3 if noisy else 0.3, 2), "tau": dice.across(0.2, 0.5), "K": 10 * values["K"]}
        values["peak"] = dice.choice([5, 20, 100, 1000])
        values["reset"] = dice.choice([-values["peak"], -1])
    elif values.get("hold", 0) > 0.15 and dice.chance(0.5):
        values["mu"] = dice.between(4, 10)  # the refractory time sets the rate
    if not noisy and dice.chance(0.6):
        values |= {"jump": dice.between(0.05, 0.4), "slow": dice.across(0.5, 4)}
        values |= {} if kind == "quadratic" else {"leak": dice.between(0, 0.3)}
    group = Group(name, kind, values, (dice.between(0, 0.5), dice.choice([0, 0.05, 0.1])), dice.unit())
    group.noisy_threshold = kind == "leaky" and noisy and "hold" not in values and dice.chance(0.4)
    return group


def _spread(dice, group):
    if group.kind == "leaky" and not group.values["K"] and group.values.get("hold", 0) > 0.05 and dice.chance(0.5):
        return Spread("mu", "lorentzian", dice.between(0.05, 0.2))  # the refractory time bounds the far tail's rate
    if dice.chance(0.6):
        return Spread("mu", dice.choice(["normal", "uniform"]), dice.between(0.05, 0.3))
    if dice.chance(0.5):
        return Spread("tau", "lognormal", dice.between(0.1, 0.4))
    return Spread("tau", "uniform", dice.between(0.1, 0.5) * group.values["tau"])


def _group(dice, name):
    kind = dice.choice(KINDS)
    group = (_firing if kind in FIRING else _relaxing)(dice, name, kind)
    if kind not in ("root", "quadratic"):
        group.origin = dice.choice([0, 0, -4, 30])
    if dice.chance(0.3):
        group.spread = _spread(dice, group)
    if dice.chance(0.25):
        group.fast = "relay" if not has_plain_mean(group) or dice.chance(0.5) else "follower"
        group.values["quick"] = dice.across(1e-4, 1e-2)
        if kind == "linear" and group.fast == "relay":
            group.values["jitter"] = dice.between(0.1, 0.5)  # the standard deviation that its own noise gives y
    return group


def has_plain_mean(group):
    """Return whether the mean of x is known, and is not ruled by a few cells that are far out."""
    lorentzian = group.spread and group.spread.distribution == "lorentzian"
    return not (group.kind == "quadratic" or group.noisy_threshold or lorentzian)


def _stimulus(dice, target):
    link = Link(STIMULUS, None, target, {"level": 0.0}, dice.choice(["", "", "box", "bump"]))
    if link.shape:
        width = dice.across(0.001, 0.1)
        link.values |= {"onset": dice.moment(), "width": width, "height": _height(dice, target, width)}
    if dice.chance(0.6):
        link.values["lag"] = dice.choice([dice.across(0.003, 1), dice.between(0.3, 1.2)])
    return link


def _height(dice, target, duration):
    """Draw the height of an input that moves the cells by a good part of their range within this time."""
    return float(f"{dice.kick() * target.values['tau'] / min(duration, 0.5):.2g}")


def _link(dice, name, source, target, gain):
    if source.fires:  # one unit of drive for about the rate at which the source fires
        climb = 1 - source.values["reset"] if source.kind != "quadratic" else 1
        gain *= min(climb * source.values["tau"] / max(source.values["mu"] - 1, 1) + source.values.get("hold", 0), 0.5)
    values = {"gain": float(f"{gain:.2g}")}
    values |= {"lag": dice.across(0.01, 1)} if dice.chance(0.6) else {}
    values |= {"rise": dice.across(0.01, 0.5)} if dice.chance(0.4) else {}
    return Link(name, source, target, values)


def _feedback(dice, groups):
    first, last = groups[0], groups[-1]
    link = _link(dice, "back", last, first, -dice.between(0.3, 1.2))
    link.feeds_back = True
    if first is last and first.kind in ("linear", "root"):
        # dx/dt = -a x(t - lag) is stable while a lag < π/2.
        lag = dice.across(max(0.03, 20 * first.values.get("quick", 0)), 0.5)
        link.values = {"gain": float(f"{-dice.between(0.4, 1.3) * first.values['tau'] / lag:.2g}"), "lag": lag}
    elif not last.fires:
        link.values["lag"] = dice.across(0.1, 1)
    return link


def _add_jumps(dice, group):
    """Give a group one or two kinds of jump, from a few strong ones to many weak ones, at the same mean input."""
    for number in range(1, dice.choice([2, 2, 3])):
        size = dice.across(0.02, 0.6) * (1 if group.kind == "root" else dice.choice([1, 1, -1]))
        group.values[key := f"arrivals{number}"] = rate = float(f"{dice.between(0.2, 1) / abs(size):.2g}")
        group.jumps.append(Jumps(key, size, dice.chance(0.4), not group.fast and dice.chance(0.3)))
        if group.kind != "root":
            group.values["mu"] = round(group.values["mu"] - rate * size * group.values["tau"], 2)


def _with_noise(circuit, dice):
    """Add jumps, common noise or both. Cells that fire without diffusion get no jumps, since no solver here suits."""
    able = [each for each in circuit.groups if (each.values["K"] or not each.fires) and not each.noisy_threshold]
    for group in able:
        if dice.chance(0.7):
            _add_jumps(dice, group)
    if dice.chance(0.3) or not any(each.jumps for each in able):
        circuit.common = dice.between(0.1, 0.6), dice.across(0.05, 1)
    return circuit


def _as_network(circuit, dice):
    """Make twins of a circuit. They get no common noise, since each would have its own."""
    count = dice.randint(2, 4)
    for _ in range(count):
        senders = dice.choices(range(count), k=4)
        circuit.twins.append([senders.count(each) / 4 for each in range(count)])
    if dice.chance(0.3):
        _with_noise(circuit, dice).common = None
    return circuit


def draw_circuit(seed):
    dice = Dice(f"circuit {seed}")
    groups = [_group(dice, name) for name in ("AB" if dice.chance(0.4) else "A")]
    links = [_stimulus(dice, groups[0])]
    if len(groups) == 2:
        links.append(_link(dice, "on", *groups, dice.between(0.5, 1.5) * dice.choice([1, 1, -1])))
    if dice.chance(0.4):
        links.append(_feedback(dice, groups))
    circuit = Circuit(groups, links, dice.unit(), dice.choice([0.05, 0.1, 0.2]))
    if seed >= FIRST_NETWORK:
        return _as_network(circuit, dice)
    return _with_noise(circuit, dice) if seed >= FIRST_NOISY else circuit


def _other_value(dice, circuit):
    """Draw a change or a pulse of a value that is not the stimulus. None makes a feedback less stable."""
    factors = {"mu": (0.5, 1.5), "K": (0.5, 3), "tau": (1.2, 2), "gain": (0, 0.8), "lag": (0.5, 0.9)}
    factors["arrivals1"] = (0.5, 2)
    choices = [(part, key) for part in circuit.parts.values() for key in factors if part.values.get(key)]
    part, key = dice.choice(choices)
    factor = dice.between(*factors[key]) if (part.name, key) != (STIMULUS, "lag") else dice.between(0.5, 1.8)
    duration = dice.choice([math.inf, dice.across(0.05, 1)])
    return Event(dice.moment(), part.name, key, float(f"{factor * part.values[key]:.3g}"), duration)


def draw_events(circuit, seed):
    dice, events = Dice(f"events {seed}"), []
    if dice.chance(0.6):
        duration = dice.across(0.001, 0.5)
        events.append(Event(dice.moment(), STIMULUS, "level", _height(dice, circuit.groups[0], duration), duration))
    if dice.chance(0.25):
        events.append(Event(dice.moment(), STIMULUS, "level", dice.kick()))
    if dice.chance(0.3):
        events.append(_other_value(dice, circuit))
    for group in circuit.groups:
        if dice.chance(0.5):  # the moments of square-root noise are known only while nothing is reflected
            events.append(
                Event(dice.moment(), group.name, "x", abs(dice.kick()) if group.kind == "root" else dice.kick())
            )
    return sorted(events)
