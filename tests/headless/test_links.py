"""A link holds a scenario exactly, and a bad field costs only itself."""

import math

import pytest

import appd_core as appd
from app.links.reading import read_fields, split_link
from app.links.writing import join_fields, write_fields
from app.models import built_in_specs
from app.scenario import Scenario
from appd_core._model.model import spec_of
from appd_core._view.recording.setup import Setup, default_setup
from appd_core._view.scene.display import default_display

SPEC = built_in_specs()["hodgkin_huxley"]


def read(link):
    return read_fields(split_link(link))


@pytest.mark.parametrize("mark", ["?", "#", "https://example.org/app?"])
def test_a_scenario_comes_back_from_its_link(mark):
    changes = (appd.Shift(0, {"V": -1e-7}), appd.Pulse(0.1 + 0.2, {"c": 1e22}, 1), appd.Change(3, {"k": 0, "c": 1 / 3}))
    setup = Setup(SPEC, "quiet", "published", SPEC.defaults | {"g_na": 100 / 3}, changes, 500)
    display = default_display(SPEC)._replace(axes=(3, 0), layers=(), traces=("synchrony",), log=False, span=30)
    ghost = Scenario(setup._replace(method="tuned", cells=0), default_display(SPEC), until=12.5)
    scenario = Scenario(setup, display, math.inf, 40, True, ghost, 7.25, False, ("k",))
    assert read(mark + join_fields(write_fields(scenario))) == (scenario, [])


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ("k=-1", "negative"),
        ("k=", "must be a number"),
        ("k=inf", "finite"),
        ("metod=direct", "did you mean `method`"),
        ("model=../secret", "unknown model"),
        ("format=2", "format 1"),
        ("cells=2.5", "whole number"),
        ("plane=x1,x1", "two different"),
        ("view=1,0,0,1", "left, right"),
        ("span=0", "from 1 to 200"),
        ("set=3:k", "in pairs"),
        ("set=3:k:-1", "negative"),
        ("set=-3:k:1", "must not be negative"),
        ("pulse=3:k:1", "duration"),
        ("shift=3:V:1", "unknown variable"),
        ("theory.R=1", "unknown population number"),
        ("theory.X=high", "must be a number"),
        ("run.paused=-1", "negative"),
        ("page.sliders=kk", "did you mean `k`"),
        ("page.instrument=tuning;k", "write tuning;parameter;low"),
        ("ghost=k=x", "must be a number"),
        ("ghost=ghost=k=1", "ghost cannot"),
        ("ghost=model=hodgkin_huxley", "same model"),
    ],
)
def test_a_bad_field_is_quoted_and_the_rest_applies(field, cause):
    scenario, (problem,) = read(f"?mu=2&{field}&set=1:alpha:1e+0")
    assert problem.startswith(f"“{field}”")
    assert cause in problem
    assert scenario == read("?mu=2&set=1:alpha:1")[0]


def test_a_level_from_theory_stays_in_the_link_while_its_parameters_do():
    scenario, _ = read("?theory.R=0.9&model=kuramoto&K=3")
    assert read(join_fields(write_fields(scenario))) == (scenario, [])
    other = scenario._replace(setup=scenario.setup._replace(parameters=scenario.setup.spec.defaults))
    assert "theory" not in join_fields(write_fields(other))


def test_a_parameter_may_have_the_name_of_a_newer_field(model_from):
    names = ("paused", "playing", "sliders", "instrument", "theory", "run", "page")
    text = "".join(f"parameters.{name} = 0\n" for name in names) + f'variables.x.rate = "{"+".join(names)} - x"'
    spec = spec_of(model_from(text))
    link = join_fields(write_fields(Scenario(default_setup(spec), default_display(spec))))
    scenario, problems = read(link + "".join(f"&{name}=2" for name in names))
    assert (scenario.setup.parameters, problems) == (dict.fromkeys(names, 2), [])
