"""Measure what a change of a parameter costs, against the steps of the same run, and how the total grows."""

import math

import appd_core as appd
from appd_core._engine.loop.starting import choose_step
from appd_core._engine.methods.settings import checked_settings
from appd_core._model.model import spec_of

from .speed import Rows
from .timing import least_seconds

CASES = {
    "hodgkin_huxley": "i_app",
    "van_der_pol": "alpha",
    "integrate_and_fire": "mu",
    "kuramoto": "K",
    "circadian": "lux",
}
STEPS = 1000


def _seconds(name: str, steps: int, changing: bool) -> float:
    """Time a run that takes its steps one by one, and perhaps gives its parameter a new value before each."""
    model, parameter = appd.load_model(name), CASES[name]
    step, usual = choose_step(spec_of(model), checked_settings()), spec_of(model).defaults[parameter]

    def run() -> None:
        simulation = appd.Simulation(model, threads=1, record_every=steps * step)
        for number in range(1, steps + 1):
            if changing:
                simulation.set_parameters({parameter: usual * (1 + 0.01 * math.sin(number))})
            simulation.run_until(number * step)

    return least_seconds(run)


def changes() -> Rows:
    for name, parameter in CASES.items():
        plain, changing = (_seconds(name, STEPS, each) for each in (False, True))
        cost = changing - plain
        yield f"`{name}`, a change of `{parameter}`", f"{cost / STEPS * 1e3:.2f} ms, or {cost / plain:.1f} single steps"
    few, many = (_seconds("hodgkin_huxley", steps, True) for steps in (STEPS, 16 * STEPS))
    yield f"{16 * STEPS:,} steps with changes, over {STEPS:,}", f"{many / few:.1f}×"
