"""The page does what it shows after any sequence of commands. `--hypothesis-profile=long` tries many more."""

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

import appd_core as appd
from app.scenario import packed
from appd_core._model.model import Model
from appd_core._view.recording.setup import MOST_PARTICLES
from tests.support import forms
from tests.support.headless import Clock, HeadlessTab
from tests.support.pages import OWN, run_of, shown
from tests.support.runs import of_nodes

LINKS = (
    "",
    "?set=1:alpha:-0.8&pulse=1.51:k:0.4:0.3&shift=2.5:x1:1&until=4",
    "?set=1:alpha:0&set=3:mu:2&run.paused=0.5&run.reached=2&ghost=k=0.3%26until=3&cells=50",
    "?model=kuramoto&method=published&K=3&set=2:D:0.1&theory.R=0.9",
    "?model=delayed_coupling&set=1:tau:1&page.on_change=restart",
    "?model=rossler&view.turn=-40,10&set=0.5:g:0.1&traces=mean",
    "?model=common_noise&method=direct&numerics=cells:10:seed:2&layers=density,sample&traces=path,spectrum",
    "?model=shot_noise&set=3:a:6&speed=0.5&layers=density,sample&traces=raster,intervals",
    "?model=kuramoto&change.drive=0:hold:1.5:D:0,0.4:1,0.2&change.drive=0.5:linear:once:K:0,2:0,3&traces=actogram",
    "?model=travelling_wave&numerics=tolerance:16&view.node=3&pulse=0.5@3:I:1:1&traces=nodes,matrix",
    "?page.sliders=k&set=0.5:alpha:0&until=1",
    "?lesson=kuramoto&step=2&until=1",
    "?lesson=one_particle&step=3&speed=2",
    "?source=" + packed({"text": OWN, "name": "Leak", "estimates": ""}),
)
REFUSED = (
    ("value", "nothing", "1"),
    ("model", "nothing"),
    ("start", "nothing"),
    ("method", "nothing"),
    forms.pulse("nothing", "1", "1"),
    forms.drive("ramp", "nothing", "1", "1"),
    forms.drive("train", "nothing", "1", "1", period="2"),
    forms.recording("nothing", "drive:k"),
    ("fold", "0"),
    ("node", "1000"),
    ("shift", "far", "1"),
    ("cell_count", "1e9"),
    ("own_cells", "0"),
    ("speed", "0"),
    ("span", "1e9"),
    ("turn", "0", "100"),
    ("z", "nothing"),
    ("view", "1", "0", "0", "1"),
    ("lesson", "nothing"),
    forms.sweep(across="nothing"),
    forms.instrument("tuning", parameter="nothing", low="0", high="1", measure="synchrony", target="0.5", duration="1"),
    ("form", '{"nothing": "1"}'),
    ("upload", "empty.toml", "/w=="),
)
CHOICES = (
    ("play",),
    ("step",),
    ("pin",),
    ("cells", "on"),
    ("cell_count", "30"),
    ("speed", "2"),
    ("layer", "weights"),
    ("layer", "sample"),
    ("trace", "synchrony"),
    ("trace", "path"),
    ("scale", "linear"),
    ("fold", "2"),
    ("to_all_nodes", "on"),
    ("view", "-2", "2", "-1", "1"),
    ("equations", "on"),
    ("z", ""),
    ("presenting", "on"),
    ("on_change", "restart"),
    ("on_change", "perturb"),
    ("editor", "open"),
    ("sweep_view", "open"),
    ("form", '{"across-values": "1,2;3&4"}'),
)
ACTS = (
    ("restart",),
    ("reset",),
    ("refine",),
    ("shorten_step",),
    ("unpin",),
    ("end_drives",),
    forms.drive("ramp", "k", "0.2", "1"),
    ("shift", "0.5", "0"),
    ("method", "published"),
    ("method", "tuned"),
    ("own_cells", "12"),
    ("model", "kuramoto"),
    ("model", "van_der_pol"),
    ("model", ""),
    ("start", "together"),
    ("lesson", "delay"),
    ("lesson", "one_particle"),
    ("lesson", ""),
    ("lesson_step", "1"),
    ("lesson_step", "0"),
    ("apply", OWN),
)
OF_THE_RUN = ("setup", "moment", "reached", "until")  # an act that changes none of these leaves the run going


def comparisons(tab):
    return tab.scenario.ghost, tab.scenario.setup.cells


class PageInAnyOrder(RuleBasedStateMachine):
    """`undone` is this test's own list of acts, each with what was shown before it."""

    clock: Clock

    @initialize(link=st.sampled_from(LINKS), framed=st.booleans())
    def open_page(self, link, framed):
        self.framed, self.undone = framed, []
        self.tab = HeadlessTab(self.clock, f"{link}&page.cell_count=40", framed)

    def teardown(self):
        if hasattr(self, "tab"):
            self.tab.close()

    def act(self, *commands):
        tab = self.tab
        before, everything, compared, scenario = run_of(tab), shown(tab), comparisons(tab), tab.scenario
        for command in commands:
            tab.send(*command)
        if tab.state["notice"]["kind"] == "refusal":
            assert shown(tab) == everything
        elif tab.scenario != scenario:
            moved = any(getattr(tab.scenario, key) != getattr(scenario, key) for key in OF_THE_RUN)
            self.undone.append((before if moved else None, compared, comparisons(tab), everything["lesson"]))

    def parameter(self, share):
        """Return one of the running model's sliders, and the value at this share of its length."""
        sliders = [each for each in self.tab.state["model"]["parameters"] if each["slider"]]
        each = sliders[int(share * 97) % len(sliders)]
        return each["name"], f"{each['slider']['min'] + share * (each['slider']['max'] - each['slider']['min']):.3g}"

    @rule(seconds=st.sampled_from([0.25, 1]))
    def play(self, seconds):
        if not self.tab.state["playing"]:
            self.tab.send("play")
        self.tab.play_for(seconds)

    @rule(share=st.sampled_from([0, 0.3, 0.6, 1]))
    def rewind(self, share):
        self.tab.send("seek", share * self.tab.frame["readings"]["latest"])

    @rule(share=st.sampled_from([0.1, 0.35, 0.6, 0.8]))
    def change(self, share):
        tab, (name, value) = self.tab, self.parameter(share)
        before, expected = tab.scenario, tab.values | {name: float(value)}
        self.act(("value", name, value))
        assert tab.values[name] == float(value)
        if before.on_change == "perturb" and tab.scenario != before:
            kept = [each for each in before.setup.changes if not before.moment < each.time <= before.reached]
            assert tab.values == expected
            assert list(tab.scenario.setup.changes) == sorted(
                [*kept, appd.Change(before.moment, {name: float(value)})], key=lambda each: each.time
            )

    @rule(share=st.sampled_from([0.2, 0.5]))
    def drag(self, share):
        name, value = self.parameter(share)
        gesture = f"drag {len(self.undone)} {self.tab.session.run.serial}"
        self.act(*(("value", name, float(value) * each, gesture) for each in (0.913, 0.957, 0.991)))

    @rule(share=st.sampled_from([0.2, 0.5]))
    def pulse(self, share):
        self.act(forms.pulse(*self.parameter(share), "0.33"))

    @rule(command=st.sampled_from(ACTS))
    def other_act(self, command):
        self.act(command)

    @rule(link=st.sampled_from(LINKS))
    def follow_link(self, link):
        self.act(("open", f"{link}&page.cell_count=40"))

    @rule(command=st.sampled_from(CHOICES))
    def choose(self, command):
        self.tab.send(*command)

    @rule()
    def refused(self):
        tab = self.tab
        before, undoable = shown(tab), tab.state["undoable"]
        noise = "k" if "k" in tab.values else "D"
        not_offered = {"published"} - {value for value, _ in tab.state["menus"]["method"][1]}
        of_this_model = [
            ("value", noise, "-1"),
            forms.pulse(noise, "-1", "1"),
            *(("method", each) for each in not_offered),
        ]
        for command in (*REFUSED, *of_this_model):
            tab.send(*command)
            assert tab.notice.startswith("Not done: "), command
            assert (shown(tab), tab.state["undoable"]) == (before, undoable), command

    @rule(command=st.sampled_from(ACTS), choices=st.lists(st.sampled_from(CHOICES), max_size=3))
    def act_compare_and_undo(self, command, choices):
        """This order matters most, and chance alone would seldom find it."""
        self.act(command)
        for choice in (("cells", "on"), ("pin",), *choices):
            self.tab.send(*choice)
        self.undo()

    @rule()
    def undo(self):
        tab = self.tab
        now, compared, model = run_of(tab), comparisons(tab), tab.state["model"]["title"]
        run, before, after, lesson = (
            self.undone.pop() if self.undone else (now, compared, compared, tab.state["lesson"])
        )
        tab.send("undo")
        assert (run_of(tab), tab.state["lesson"]) == (run or now, lesson)
        ghost, cells = (old if old != new else since for old, new, since in zip(before, after, compared, strict=True))
        assert comparisons(tab) == (ghost if tab.state["model"]["title"] == model else before[0], cells)

    @rule()
    def reload(self):
        self.tab.close()
        self.tab, self.undone = HeadlessTab(self.clock, self.tab.address, self.framed), []

    @invariant()
    def the_address_gives_a_new_tab_the_same_page(self):
        other = HeadlessTab(self.clock, self.tab.address, self.framed)
        try:
            assert other.notice == ""
            assert shown(other) == shown(self.tab)
            assert (other.scenario.script, other.scenario.until) == (self.tab.scenario.script, self.tab.scenario.until)
            assert comparisons(other) == comparisons(self.tab)
        finally:
            other.close()

    @invariant()
    def the_controls_show_the_values_in_force(self):
        tab = self.tab
        in_force, setup = tab.ask(lambda history: (history.parameters, history.setup))
        driven = tab.frame["readings"]["driven"]  # which the browser shows in place of the others
        assert driven.items() <= tab.ask(lambda history: history.run.stepper.parameters).items()
        in_force |= {name: getattr(tab.dashboard.parameters, name) for name in driven}
        assert tab.values == pytest.approx(in_force, rel=1e-11)
        assert {name: getattr(tab.dashboard.parameters, name) for name in in_force} == in_force
        assert [tab.state["menus"][key][0] for key in ("method", "start")] == [setup.method, setup.start]
        assert tab.state["model"]["title"] == setup.spec.name == tab.dashboard.model.name
        assert tab.state["switches"]["on"]["cells"] == (["on"] if setup.cells else [])
        assert tab.state["ghost"] == bool(tab.session.run.ghost)
        assert bool(tab.state["undoable"]) == bool(self.undone)
        assert tab.frame["number"] >= tab.state["firstFrame"]

    @invariant()
    def the_traces_are_those_of_an_unbroken_run(self):
        setup, traces = self.tab.scenario.setup, self.tab.traces()
        if len(times := traces["time"]) > 1:
            arguments = Model(setup.spec), times[-1], setup.parameters, setup.start, times[1], setup.method
            numerics = {"max_particles": MOST_PARTICLES} | dict(setup.numerics)  # the page's limit is not Python's
            unbroken = appd.simulate(*arguments, changes=setup.changes, check=False, **numerics)
            means = of_nodes(setup.spec, traces, "mean") if setup.spec.network else traces["mean"]
            assert np.array_equal(unbroken.traces["mean"].values, means)


@pytest.mark.slow
def test_the_page_in_any_order(monkeypatch):
    PageInAnyOrder.clock = Clock().replace(monkeypatch)
    run_state_machine_as_test(
        PageInAnyOrder, settings=settings(stateful_step_count=20, suppress_health_check=list(HealthCheck))
    )
