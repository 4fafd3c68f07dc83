"""Test the dashboard's Python interface, without a browser."""

import panel as pn
import param
import pytest

import appd_core as appd
from tests.support.runs import assert_same_bits


def test_it_is_a_viewable_with_the_models_parameters():
    dashboard = appd.Dashboard("van_der_pol", {"k": 0.05}, height=500)
    assert isinstance(dashboard, pn.viewable.Viewable)
    assert isinstance(dashboard.parameters, param.Parameterized)
    assert (dashboard.parameters.k, dashboard.parameters.mu, dashboard.height) == (0.05, 1.5, 500)
    assert dashboard.model.name == "Van der Pol"


@pytest.mark.parametrize("start", ["opposed", appd.Mixture([1], [[1, 0]], [[[0.01, 0], [0, 0.01]]])])
def test_it_stands_still_until_it_is_shown_and_its_result_carries_on(start, tmp_path):
    dashboard = appd.Dashboard("van_der_pol", {"k": 0.05}, start)
    dashboard.parameters.alpha = 0.2
    assert [dashboard.result().traces["time"].values.tolist() for _ in range(2)] == [[0], [0]]
    dashboard.result().save(tmp_path / "run.nc")
    run = appd.load_run(tmp_path / "run.nc")
    run.run_until(3)
    assert_same_bits(run.result(), appd.simulate("van_der_pol", 3, {"k": 0.05, "alpha": 0.2}, start, 0.05))


@pytest.mark.parametrize(("value", "cause"), [(-1, "is negative"), (float("nan"), "NaN"), ("0.2", "numeric")])
def test_a_refused_value_changes_nothing_and_no_watcher_hears_it(value, cause):
    parameters, heard = appd.Dashboard().parameters, []
    parameters.param.watch(heard.append, "k")
    with pytest.raises(ValueError, match=cause):
        parameters.k = value
    parameters.k = 0.3
    assert [(each.old, each.new) for each in heard] == [(0.1, 0.3)]


def test_another_model_brings_other_parameters():
    dashboard, heard = appd.Dashboard(), []
    old = dashboard.parameters
    dashboard.param.watch(lambda event: heard.append(event.new.i_app), "parameters")
    with pytest.raises(appd.ModelError, match="did you mean `hodgkin_huxley`"):
        dashboard.model = "hodgkin_huxly"
    dashboard.model = "hodgkin_huxley"
    assert heard == [dashboard.model.parameters["i_app"]]
    assert dashboard.result().traces["variable"].values.tolist() == ["V", "m", "n", "h"]
    with pytest.raises(ValueError, match="an earlier model"):
        old.k = 0.2


@pytest.mark.slow
def test_parameters_with_names_that_param_needs(model_from, tmp_path):
    names = ["name", "name_", "param", "lambda", "__class__", "__slots__"]
    text = "[parameters]\n" + "".join(f"{name} = {n}\n" for n, name in enumerate(names))
    dashboard = appd.Dashboard(model_from(f'{text}[variables.x]\nrate = "-x"'))
    attributes = ["name__", "name_", "param_", "lambda", "__class___", "__slots___"]
    assert [getattr(dashboard.parameters, each) for each in attributes] == [*range(6)]
    dashboard.parameters.param.update(name__=7, param_=8)
    dashboard.result().save(tmp_path / "run.nc")
    assert appd.load_run(tmp_path / "run.nc").changes == (appd.Change(0, {"name": 7, "param": 8}),)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"parameters": {"kk": 1}}, "did you mean `k`"),
        ({"parameters": {"k": -1}}, "negative"),
        ({"start": "x"}, "start"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        appd.Dashboard(**arguments)
