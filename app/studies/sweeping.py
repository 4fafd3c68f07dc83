"""These commands of the page run a sweep, open its points and save its results."""

import math
from collections.abc import Mapping
from typing import Any

from appd_core._model.checks import one_of
from appd_core._studies.plans import varying
from appd_core._studies.point import SEED, Plan, is_seed
from appd_core._studies.study import Study
from appd_core._studies.sweep import SWEEP
from appd_core._view.recording.recording import record_spacing
from appd_core._view.recording.setup import Setup, default_setup, trace_window, unusual

from ..command import command
from ..models import built_in_specs
from ..scenario import Scenario
from ..state.controls import Controls
from ..state.edits import with_run
from ..state.forms import form_texts, whole_form
from .sweep_view import SweepView

MOST_POINTS = 150
LONGEST = 10  # the longest run, as a multiple of the time that the traces show by default
PAPERS_FIGURE = {
    "across": "c",
    "across-values": "0.1:0.3:5",
    "down": "k",
    "down-values": "5e-6,1e-5,2e-5,3e-5,4e-5",
    "sweep-duration": "100",
    "sweep-forcing": "",
    "with-cells": "on",
}
PAPERS_CELLS = 41_080


def page_plan(study: Study[Any], setup: Setup, form: Mapping[str, str]) -> tuple[Plan, dict[str, Any]]:
    """Check a study's form against the model and the page's limits, and return its plan and its own arguments."""
    arguments, t_end, vary = study.form.read(form, LONGEST * trace_window(setup.spec))
    if (count := math.prod(len(list(values)) for values in vary.values())) > MOST_POINTS:
        raise ValueError(f"the page sweeps at most {MOST_POINTS} points, not {count:,}; `appd sweep` takes more")
    spacing = record_spacing(setup, t_end)
    plan = Plan(setup.spec, t_end, {}, setup.parameters, setup.mixtures, spacing, setup.settings, setup.changes)
    return study.check(varying(plan, vary, study is SWEEP), **arguments)


def _with_sweep(scenario: Scenario, form: dict[str, str]) -> Scenario:
    return scenario.with_forms(form.items())._replace(study="sweep")


class Sweeping:
    def __init__(self, controls: Controls, view: SweepView) -> None:
        self._controls, self._view = controls, view

    @command
    def sweep_view(self, choice: str) -> None:
        self._controls.choose(study="sweep" if choice == "open" else "")

    @command
    def form(self, form: str) -> None:
        """Record what the user has typed in the studies' forms, so that a reload or a link has it."""
        self._controls.choose(forms=self._controls.scenario.with_forms(form_texts(form).items()).forms)

    @command
    def sweep(self, form: str) -> None:
        texts = whole_form(form, SWEEP.form.names, optional=["sweep-forcing"])
        setup, scenario = self._controls.standing, _with_sweep(self._controls.scenario, texts)
        plan, _ = page_plan(SWEEP, setup, texts)
        self._controls.choose(study=scenario.study, forms=scenario.forms)
        self._begin(setup, plan, scenario.cell_count, texts)

    @command
    def papers_figure(self) -> None:
        setup = default_setup(built_in_specs()["hodgkin_huxley"])
        plan, _ = page_plan(SWEEP, setup, PAPERS_FIGURE)
        self._controls.act("the paper's figure", _with_sweep(with_run(self._controls.scenario, setup), PAPERS_FIGURE))
        self._begin(setup, plan, PAPERS_CELLS, PAPERS_FIGURE)

    @command
    def sweep_cancel(self) -> None:
        self._view.cancel()

    @command
    def measure(self, name: str) -> None:
        self._view.show(name)

    @command
    def sweep_open(self, *places: str) -> None:
        """Open the run at the point that has these indices along the sweep's axes."""
        if plan := self._view.plan:
            sides = zip(places, plan.shape, strict=False)
            index = tuple(int(one_of("place", text, [*map(str, range(size))])) for text, size in sides)
            values, settings = plan.values_at(index), self._setup.settings
            if is_seed(plan.spec, SEED):
                settings = settings._replace(seed=int(values.pop(SEED, settings.seed)))
            setup = self._setup._replace(parameters=self._setup.parameters | values, numerics=unusual(settings))
            scenario = with_run(self._controls.scenario, setup)
            self._controls.act("opening the sweep's point", scenario._replace(study="", playing=True))

    @command
    def sweep_save(self, ending: str = ".nc") -> None:
        self._view.save(ending)

    def _begin(self, setup: Setup, plan: Plan, cells: int, form: dict[str, str]) -> None:
        self._setup = setup
        self._view.begin(plan, cells if form["with-cells"] else 0, form)
