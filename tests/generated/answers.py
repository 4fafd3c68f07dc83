"""Solve a whole circuit without the engine, and estimate how far each value of that answer can be trusted."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .circuits import STIMULUS, T_END, has_plain_mean
from .solvers import History, solver_for

STEP = 0.02  # the longest, at level 1
CONVERGED = 0.005  # the change between two levels, as a share of the scale, under which no finer one is tried
NUDGE = 0.005  # a change of the input, which shows where a circuit magnifies errors that are too small to matter
LEAST_SCALE, LEAST_SPIKES = 0.1, 0.05  # the scales of a variable that hardly moves, and of cells that hardly fire


class Quantity(NamedTuple):
    """The "mean" or the "sd" of a variable, or the "spikes" that a cell has fired so far, on average."""

    measure: str
    group: str
    variable: str = "x"


class Answer(NamedTuple):
    """One quantity at the records after time 0, in natural units."""

    values: np.ndarray
    scale: float
    doubt: np.ndarray  # how much the values move with the level and with the nudge
    scatter: np.ndarray  # the standard deviation among the cells, which sets a sample's error


def _values_at(part, events, time, nudge=0.0):
    values = dict(part.values)
    for event in sorted(events, key=lambda each: math.isfinite(each.duration)):  # a pulse hides a change
        if event.part == part.name and event.key != "x" and event.time <= time < event.time + event.duration:
            values[event.key] = event.value
    return values | ({"mu": values["mu"] + nudge * max(abs(values["mu"]), 1)} if "mu" in values else {})


def _edges(events):
    return {round(time, 9) for each in events for time in (each.time, each.time + each.duration) if time < T_END}


class Stimulus:
    """The exact integral of the stimulus."""

    def __init__(self, link, events):
        self.link, self.level = link, History()
        for start, end in itertools.pairwise(sorted({0, T_END, *_edges(events)})):
            self.level.add(end, (end - start) * _values_at(link, events, (start + end) / 2)["level"])

    def until(self, time):
        values, total = self.link.values, self.level.until(time)
        if not self.link.shape:
            return total
        since = (max(time, 0) - values["onset"]) / values["width"]
        share = min(max(since, 0), 1) if self.link.shape == "box" else math.erf(math.sqrt(math.pi) * since) / 2
        return total + share * values["height"] * values["width"]


class Filter:
    """The exact solution of dy/dt = (input - y)/tau, for an input that is a straight line in each step."""

    def __init__(self, value=0.0):
        self.value = value

    def advance(self, h, tau, first, last):
        """Take a step, and return the average over it."""
        before, behind = self.value, tau * (last - first) / h
        self.value = last - behind + (before - first + behind) * math.exp(-h / tau)
        return (first + last) / 2 - tau * (self.value - before) / h


def _times(circuit, events, level):
    """Return the ends of the steps. They are close together during a brief input, and after a shift."""
    stimulus = circuit.parts[STIMULUS]
    lags = {stimulus.values.get("lag", 0), *(each.value for each in events if each[1:3] == (STIMULUS, "lag"))}
    brief = [(each.time, each.duration) for each in events if each.key == "level" and math.isfinite(each.duration)]
    if stimulus.shape:
        onset, width = stimulus.values["onset"], stimulus.values["width"]
        brief += [(onset, width)] if stimulus.shape == "box" else [(onset - 1.5 * width, 3 * width)]
    growing = STEP * 0.6 ** np.arange(-2, 10)
    marks = [growing, list(_edges(events))]
    for (start, length), lag in itertools.product(brief, lags):
        marks += [start + lag + np.linspace(0, length, 21), start + lag + length + growing[::2]]
    for each in events:
        if each.key == "x":
            holds = {0, circuit.parts[each.part].values.get("hold", 0)}
            marks += [each.time + hold + np.r_[0, growing] for hold in holds]
    longest = [STEP, *(link.values["lag"] / 8 for link in circuit.links if link.feeds_back and not link.source.fires)]
    longest += [0.06 * each.values["tau"] / max(each.values["mu"], 1) for each in circuit.groups if each.fires]
    marks.append(np.linspace(0, T_END, round(T_END / circuit.window) * math.ceil(circuit.window / min(longest)) + 1))
    coarse = np.unique(np.concatenate(marks).clip(0, T_END).round(9))
    return np.interp(np.arange((len(coarse) - 1) * level + 1) / level, np.arange(len(coarse)), coarse).tolist()


class Population:
    """A group's solver with its fast variable, and the history of the firing rate or the mean that it puts out."""

    def __init__(self, group, level):
        self.group, self.solver, self.mean = group, solver_for(group, level), group.start[0]
        self.fast = Filter(self.mean if group.fast == "follower" else 0.0)
        self.output, self.counted = History(0.0 if group.fires else self.mean), 0.0

    def shift(self, by, values):
        self.solver.shift(by, values)
        self.mean = self.solver.moments()["x"][0]

    def advance(self, end, h, drive, values):
        if self.group.fast == "relay":
            drive = self.fast.advance(h, values["quick"], drive, drive)
        self.solver.advance(h, drive, values)
        if self.group.fast == "follower" or not self.group.fires:
            before, self.mean = self.mean, self.solver.moments()["x"][0]
            average = (before + self.mean) / 2
            if self.group.fast == "follower":
                average = self.fast.advance(h, values["quick"], before, self.mean)
            if not self.group.fires:
                self.output.add(end, h * average)

    def open_window(self, end):
        """Put out the spikes of the window that has just closed, evenly until the next one ends."""
        if self.group.fires:
            self.output.add(end, self.solver.fired - self.counted)
            self.counted = self.solver.fired

    def observed(self):
        """Return each quantity's value, and its standard deviation among the cells."""
        group, moments = self.group, self.solver.moments()
        if group.fast == "follower":
            moments["y"] = (self.fast.value, moments["x"][1])
        found = {Quantity("mean", group.name, name): each for name, each in moments.items()}
        if not has_plain_mean(group):
            del found[Quantity("mean", group.name)]
        if group.fires:  # the scatter is that of a Poisson process, which is about as irregular as these cells get
            found[Quantity("spikes", group.name)] = (self.solver.fired, math.sqrt(abs(self.solver.fired)))
        else:
            found[Quantity("sd", group.name)] = (moments["x"][1],) * 2
        if "jitter" in group.values:
            found[Quantity("sd", group.name, "y")] = (group.values["jitter"],) * 2
        return found


def solve(circuit, events, noise, level, nudge=0.0):
    """Return each quantity's values and scatters at the records after time 0, as two rows."""
    populations = {group.name: Population(group, level) for group in circuit.groups}
    sources = {
        link.name: populations[link.source.name].output if link.source else Stimulus(link, events)
        for link in circuit.links
    }
    synapses, records, edges = defaultdict(Filter), defaultdict(list), {0, *_edges(events)}
    for population in populations.values():
        population.open_window(circuit.window)
    for start, end in itertools.pairwise(_times(circuit, events, level)):
        h = end - start
        if start in edges:
            values = {name: _values_at(part, events, start + h / 2, nudge) for name, part in circuit.parts.items()}
            for event in events:
                if event.key == "x" and event.time == start:
                    populations[event.part].shift(event.value, values[event.part])
        for name, population in populations.items():
            drive = (noise.until(end) - noise.until(start)) / h
            for link in circuit.links:
                if link.target.name == name:
                    own, source = values[link.name], sources[link.name]
                    signal = (source.until(end - own.get("lag", 0)) - source.until(start - own.get("lag", 0))) / h
                    if "rise" in own:
                        signal = synapses[link.name].advance(h, own["rise"], signal, signal)
                    drive += own.get("gain", 1) * signal
            population.advance(end, h, drive, values[name])
        if abs(math.remainder(end, circuit.window)) < 1e-11:
            for population in populations.values():
                population.open_window(end + circuit.window)
                for quantity, each in population.observed().items():
                    records[quantity].append(each)
    return {quantity: np.transpose(each) for quantity, each in records.items()}


def _scale(circuit, quantity, solution):
    """Return the final count of spikes, or the larger of the range of a variable's mean and its widest scatter."""
    if quantity.measure == "spikes":
        return max(solution[quantity][0, -1], LEAST_SPIKES)
    values, scatter = solution.get(quantity._replace(measure="mean"), solution[quantity])
    first = [circuit.parts[quantity.group].start[0]] if quantity.variable == "x" else []
    return max(np.ptp([*first, *values]), scatter.max(), LEAST_SCALE)


def _is_touchy(circuit):
    """Return whether a tiny error can move a spike past a record, or grow in a loop of firing cells."""
    loop = any(link.feeds_back for link in circuit.links)
    return any(group.fires and (loop or not group.values["K"]) for group in circuit.groups)


def answers(circuit, events, finer=False, noise=None):
    """Return the `Answer` for each quantity of the circuit. `finer` goes on to level 8, whatever the others show.

    `noise` is the `History` of the common noise, if there is any.
    """
    noise = noise or History()
    first = fine = solve(circuit, events, noise, 1)
    doubts = dict.fromkeys(first, 0.0)
    for nudge in (-NUDGE, NUDGE) if _is_touchy(circuit) else ():
        nudged = solve(circuit, events, noise, 1, nudge)
        doubts = {each: np.maximum(doubts[each], np.abs(nudged[each][0] - first[each][0])) for each in first}
    for level in (4, 8) if finer else (2, 4):
        coarse, fine = fine, solve(circuit, events, noise, level)
        scales = {each: _scale(circuit, each, fine) for each in fine}
        changes = {each: np.abs(fine[each][0] - coarse[each][0]) for each in fine}
        if not finer and all((changes[each] < CONVERGED * scales[each] + doubts[each]).all() for each in fine):
            break
    return {each: Answer(fine[each][0], scales[each], changes[each] + doubts[each], fine[each][1]) for each in fine}
