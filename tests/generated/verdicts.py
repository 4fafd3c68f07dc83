"""Run a seed through the public interface, and class the outcome."""

import functools
import math
import re
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import appd_core as appd
from appd_core._model.model import spec_of

from .answers import answers
from .circuits import T_END, draw_circuit, draw_events
from .solvers import History
from .writing import model_text, noise_text, timed_change, typed, variable_name

METHODS = ("tuned", "direct")
SEEDS_A_MODEL = 4  # two sets of timed changes under both methods, since compiling a model costs more than running it
SOUND = ("right", "warned", "refused")
WITHIN = 0.02  # of a quantity's scale
MOST_DOUBT = 0.05  # of the scale; a value that is less certain than this is not compared
STANDARD_ERRORS = 4
CELLS, EQUAL_CELLS, MORE = (1_000, 10_000), 16, 16  # the last is a factor, for a second try
CELL_STEPS, IMPLICIT_COST = 1e7, 8  # the steps that all cells of a run should take, and what an implicit one counts as
NOISE_RECORDS = 8000
GROSS = 5  # times the allowance, which no sampling error explains


class Verdict(NamedTuple):
    """The outcome is one of `SOUND`, or a failure: "wrong", "blew up", "crashed" or "too slow"."""

    seed: int
    outcome: str
    excess: float | None = None  # the largest error, as a share of what is allowed
    detail: str = ""
    seconds: float = 0.0  # of the processor


class Case:
    """The model and the call that a seed stands for."""

    def __init__(self, seed):
        self.seed, self.method, self.finer = seed, METHODS[seed % len(METHODS)], False
        self.circuit = circuit = draw_circuit(seed // SEEDS_A_MODEL)
        self.events, self.text = draw_events(circuit, seed // len(METHODS)), model_text(circuit)
        self.arguments = {
            "t_end": typed(T_END * circuit.time_unit),
            "record_every": typed(circuit.window * circuit.time_unit),
            "method": self.method,
            "changes": [timed_change(circuit, each) for each in self.events],
            "seed": seed - seed % len(METHODS) if circuit.common else seed,  # both methods have one answer
        }

    @property
    def answers(self):
        return _answers(self.seed - self.seed % len(METHODS), self.finer)

    def script(self):
        """Return a Python program that repeats the run."""
        arguments = "".join(f"    {name}={value!r},\n" for name, value in self.arguments.items())
        return (
            "from pathlib import Path\n\nfrom appd_core import Change, Pulse, Shift, simulate\n\n"
            f"Path('generated.toml').write_text('''\n{self.text}''')\n"
            f"result = simulate(\n    'generated.toml',\n{arguments})\n"
        )

    @functools.cached_property
    def model(self):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "generated.toml").write_text(self.text, "utf-8")
            return appd.load_model(path)

    def noise(self):
        """Return the history of the common noise, as a model with nothing else in it records it under this seed."""
        if not self.circuit.common:
            return None
        history, end = History(), self.arguments["t_end"]
        model, options = (
            appd.load_model(text=noise_text(self.circuit)),
            {"method": "direct", "cells": 1, "check": False},
        )
        path = appd.simulate(
            model, end, record_every=end / NOISE_RECORDS, seed=self.arguments["seed"], **options
        ).traces
        for number, area in enumerate((path["xi"].values[1:] + path["xi"].values[:-1]) / 2, 1):
            history.add(number * T_END / NOISE_RECORDS, area * T_END / NOISE_RECORDS)
        return history

    def cells(self):
        """Return how many cells the direct method gets: fewer where each takes many steps."""
        spec = spec_of(self.model)
        cost = sum(IMPLICIT_COST if each.tuning.integrator == "implicit" else 1 for each in spec.groups)
        affordable = CELL_STEPS * spec.step / (self.arguments["t_end"] * cost)
        return EQUAL_CELLS if self.circuit.is_one_point else int(np.clip(affordable, *CELLS))

    def run(self, **options):
        """Return the traces, and the warnings that the result may be wrong. Advice on speed is not one of those."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = appd.simulate(self.model, **self.arguments, threads=1, **options)
        said = [str(each.message) for each in caught if issubclass(each.category, appd.AccuracyWarning)]
        traces = result.traces.isel(node=0) if self.circuit.twins else result.traces
        return traces, said + (["the run reached max_particles"] if result.coarsened else [])

    def measured(self, traces, quantity):
        """Return a quantity at the records after time 0, in natural units."""
        group = self.circuit.parts[quantity.group]
        if quantity.measure == "spikes":
            return traces[f"out_{group.name}"].values[1:].cumsum() * self.arguments["record_every"]
        values = traces[quantity.measure].sel(variable=variable_name(self.circuit, group, quantity.variable)).values
        is_level = quantity.variable == "x" or (quantity.variable == "y" and group.fast == "follower")
        return values[1:] / group.unit - (group.origin if is_level and quantity.measure == "mean" else 0)

    def worst(self, traces, cells):
        """Return the largest error as a share of what is allowed, and a description of it in natural units."""
        found = []
        for quantity, answer in self.answers.items():
            sampling = STANDARD_ERRORS * answer.scatter / math.sqrt(cells) if self.method == "direct" else 0
            values = self.measured(traces, quantity)
            excess = np.abs(values - answer.values) / (WITHIN * answer.scale + answer.doubt + sampling)
            excess = np.where(
                np.isfinite(values), np.where(answer.doubt > MOST_DOUBT * answer.scale, 0, excess), np.inf
            )
            at = int(excess.argmax())
            text = (
                f"{quantity.measure} of {quantity.group}.{quantity.variable} at record {at + 1} is {values[at]:.4g} "
                f"for {answer.values[at]:.4g}, on a scale of {answer.scale:.2g}"
            )
            found.append((round(float(excess[at]), 2), text))
        return max(found)


@functools.lru_cache(maxsize=2)
def _answers(seed, finer):
    case = Case(seed)
    return answers(case.circuit, case.events, finer, case.noise())


def _names_a_cause(error, text):
    """Return whether an error's message points at a line of the model, or quotes one of its names."""
    quoted = {name.rpartition(".")[2] for name in re.findall(r"`([\w.]+)`", str(error))}
    return bool(getattr(error, "line", None) or quoted & set(re.findall(r"\w+", text)))


def _outcome(case):
    for factor in (1,) if case.circuit.is_one_point else (1, MORE):
        try:
            cells = factor * case.cells()
            traces, said = case.run(**({"cells": cells} if case.method == "direct" else {}))
        except appd.BlowUpError as error:  # every circuit has a finite answer, so whatever cause this gives is untrue
            return "blew up", None, str(error)
        except Exception as error:
            refused = isinstance(error, ValueError) and _names_a_cause(error, case.text)
            return "refused" if refused else "crashed", None, f"{type(error).__name__}: {error}"
        excess, detail = case.worst(traces, cells)
        if said:
            return "warned", excess, f"{said[0]} [{detail}]"
        # The allowance covers a group's own sampling error, but not what the links pass on. More cells remove that.
        if case.method != "direct" or not 1 < excess < GROSS:
            break
    if 1 < excess < GROSS:  # two coarse levels of the answer can agree by chance
        case.finer = True
        excess, detail = case.worst(traces, cells)
    return "right" if excess <= 1 else "wrong", excess, detail


def judge(case):
    began = time.process_time()
    return Verdict(case.seed, *_outcome(case), round(time.process_time() - began, 2))
