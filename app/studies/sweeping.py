"""The actions of the sweep view."""

import math

from appd_core._model.checks import one_of, positive_number
from appd_core._model.text import parse_number
from appd_core._studies.plans import checked_vary
from appd_core._studies.point import Plan
from appd_core._studies.values import parse_values
from appd_core._view.recording.recording import record_spacing
from appd_core._view.recording.setup import Setup, default_setup, trace_window

from ..command import command
from ..models import built_in_specs
from ..scenario import SWEEP_FORM, Scenario
from ..state.controls import Controls
from ..state.edits import with_run
from .sweep_view import SweepView

MOST_POINTS = 150
LONGEST = 10  # windows of time
PAPERS_FIGURE = ("c", "0.1:0.3:5", "k", "5e-6,1e-5,2e-5,3e-5,4e-5", "100", "on")
PAPERS_CELLS = 41_080


def page_plan(setup: Setup, texts: dict[str, str], duration: str) -> Plan:
    """`texts` are the values of the parameters to vary."""
    spec, longest = setup.spec, LONGEST * trace_window(setup.spec)
    values = {name: parse_values(text, name) for name, text in texts.items()}
    if (count := math.prod(map(len, values.values()))) > MOST_POINTS:
        raise ValueError(f"the page sweeps at most {MOST_POINTS} points, not {count:,}; `appd sweep` takes more")
    t_end = positive_number(parse_number(duration, "the duration"), "the duration")
    if t_end > longest:
        raise ValueError(f"the page sweeps for a time of at most {longest:g}; `appd sweep` takes more")
    fixed = {name: value for name, value in setup.parameters.items() if name not in values}
    vary = checked_vary(spec, values) if values else {}
    return Plan(spec, t_end, vary, fixed, setup.mixtures, record_spacing(setup, t_end), setup.settings)


def _plan(setup: Setup, across: str, across_values: str, down: str, down_values: str, duration: str) -> Plan:
    if across == down:
        raise ValueError("choose two different parameters" if across else "this model has no parameter to sweep")
    return page_plan(setup, {across: across_values, **({down: down_values} if down else {})}, duration)


def _with_sweep(scenario: Scenario, form: tuple[str, ...]) -> Scenario:
    return scenario.with_forms(zip(SWEEP_FORM, form, strict=True))._replace(study="sweep")


class Sweeping:
    def __init__(self, controls: Controls, view: SweepView) -> None:
        self._controls, self._view = controls, view

    @command
    def sweep_view(self, choice: str) -> None:
        self._controls.choose(study="sweep" if choice == "open" else "")

    @command
    def form(self, *names_and_texts: str) -> None:
        """Note what the user has put in the studies' forms."""
        texts = zip(names_and_texts[::2], names_and_texts[1::2], strict=False)
        self._controls.choose(forms=self._controls.scenario.with_forms(texts).forms)

    @command
    def sweep(self, *form: str) -> None:
        setup, scenario = self._controls.standing, _with_sweep(self._controls.scenario, form)
        plan = _plan(setup, *form[:-1])
        self._controls.choose(study=scenario.study, forms=scenario.forms)
        self._begin(setup, plan, scenario.cell_count, form)

    @command
    def papers_figure(self) -> None:
        setup = default_setup(built_in_specs()["hodgkin_huxley"])
        plan = _plan(setup, *PAPERS_FIGURE[:-1])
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
        """Run the point at these places along the axes."""
        if plan := self._view.plan:
            sides = zip(places, plan.shape, strict=False)
            index = tuple(int(one_of("place", text, [*map(str, range(size))])) for text, size in sides)
            setup = self._setup._replace(parameters=self._setup.parameters | plan.values_at(index))
            scenario = with_run(self._controls.scenario, setup)
            self._controls.act("opening the sweep's point", scenario._replace(study="", playing=True))

    @command
    def sweep_save(self, ending: str = ".nc") -> None:
        self._view.save(ending)

    def _begin(self, setup: Setup, plan: Plan, cells: int, form: tuple[str, ...]) -> None:
        self._setup = setup
        self._view.begin(plan, cells if form[-1] else 0, form)
