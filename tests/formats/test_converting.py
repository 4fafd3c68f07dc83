"""Other programs' files as a user runs them, and what they ask of the engine: single cells, and many variables."""

import warnings

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_lyapunov

import appd_core as appd
from appd_core._compile.kernel import compile_kernel, evaluated
from appd_core._model.importers.calculus import PARTIALS, derivative
from appd_core._model.language.expressions import Name, Operation, evaluate
from appd_core._model.model import spec_of
from tests.importers import FOLDER

RELAXER = FOLDER / "relaxer.ode"
CHAIN = "x1'=-x1\n" + "".join(f"x{n + 1}'=x{n}-x{n + 1}\n" for n in range(1, 16))


@pytest.fixture
def opened(tmp_path):
    def load(text, name="cell.ode"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return appd.load_model(tmp_path / name)

    return load


def test_at_first_it_is_the_users_own_cell():
    def rates(_, state):
        v, w = state
        return v - v**3 / 3 - w - 0.1 * max(v - 1, 0) + 0.4, 0.15 * (v + 0.6 - 0.7 * w)

    traces = appd.simulate(RELAXER, 100).traces
    exact = solve_ivp(rates, (0, 100), [-1.2, 0.25], t_eval=traces["time"].values, rtol=1e-10, atol=1e-12).y.T
    assert np.abs(traces["mean"].values - exact).max() < 0.004
    assert traces["particles"].max() == 1


def test_the_options_are_hints():
    spec = spec_of(appd.load_model(RELAXER))
    assert (spec.pace, spec.views.tolist()) == (12, [[-2.5, 2.5], [-1, 2]])


@pytest.mark.slow
@pytest.mark.parametrize(("size", "speed"), [(1, 1), (1e-6, 1e3), (1e4, 1e-2)])
def test_the_sliders_fit_whatever_the_units(opened, size, speed):
    model = opened(f"par s={size},r={speed}\nx'=r*(y+x*(1-(x/s)^2/3))\ny'=-r*x\ninit x={2 * size}")
    noise, coupling = (spec_of(model).parameters[name].range[1] for name in ("noise", "coupling"))

    def spread(**values):
        return appd.simulate(model, 30 / speed, values, record_every=0.1 / speed).traces["sd"][200:, 0].mean() / size

    assert spread(noise=noise / 100) < 0.4
    assert spread(noise=noise) > 0.8
    assert spread(noise=noise / 4, coupling=coupling) < spread(noise=noise / 4) / 2


def test_a_cell_at_rest_gets_a_view_that_holds_its_noise(opened):
    model = opened("v'=-(v+65)/10\ninit v=-65")
    top, (low, high) = spec_of(model).parameters["noise"].range[1], spec_of(model).views[0]
    sd = float(appd.simulate(model, 100, {"noise": top}).traces["sd"][-1, 0])
    assert sd == pytest.approx(np.sqrt(10 * top), rel=0.01)
    assert 2 * sd < high - low < 20 * sd


def test_the_molecules_noise_is_poissons():
    """200 units of substance are 2,000 molecules, in a volume of 2."""
    final = appd.simulate(FOLDER / "turnover.xml", 30, {"molecular_noise": 0.1}).final
    assert [final.mean()[0], final.covariance()[0, 0]] == pytest.approx([100, 2000 / (10 * 2) ** 2], rel=0.01)


@pytest.mark.slow
def test_a_neuron_fires_at_its_own_period(opened):
    traces = appd.simulate(opened("v'=2-v\nn'=0\nglobal 1 v-1 {v=0;n=n+1}"), 10).traces
    assert traces["mean"].values[-1] == pytest.approx([2 - 2 * np.exp(14 * np.log(2) - 10), 14], abs=0.01)


def test_an_event_that_would_come_again_at_once_is_refused(opened):
    with pytest.raises(appd.ModelError, match="line 3: an event that leaves `v` above its threshold"):
        opened("v'=1-v\ntop'=-top\nglobal 1 v-top {v=0.3}\ninit top=1")


def test_cautions_are_warnings(opened):
    with pytest.warns(UserWarning, match="cell.ode: line 2: `x` starts at this formula"):
        assert opened("x'=-x\nx(0)=1/4").starts["default"].mean() == [0.25]


def test_a_stiff_file_opens_with_a_long_step_and_no_caution(opened):
    spec = spec_of(opened("x'=1e6*(y-x)\ny'=-y\ninit x=1,y=1"))
    assert spec.step > 1e-3
    assert "Caution" not in spec.text


@pytest.mark.parametrize(("name", "encoding"), [("a.ODE", "cp1252"), ("a.txt", "utf-16"), ("a", "utf-8-sig")])
def test_a_file_is_known_by_its_ending_or_its_content(opened, name, encoding):
    assert opened("# 5 µM\r\nx'=-x\r\n".encode(encoding), name).variables == ("x",)


@pytest.mark.parametrize("name", PARTIALS)
def test_each_derivative_is_a_limit_of_differences(name):
    formula = Operation(name, (Name("a"), Name("b"))[: len(PARTIALS[name])])
    ahead, behind = (evaluate(formula, {"a": 1.3 + 2 * h, "b": 0.4 - 3 * h}) for h in (1e-6, -1e-6))
    found = evaluate(derivative(formula, {"a": 2.0, "b": -3.0}), {"a": 1.3, "b": 0.4})
    assert found == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)


def test_a_chaotic_cell_without_noise_stays_one_cell_and_raises_no_doubt(opened):
    traces = appd.simulate(opened("x'=10*(y-x)\ny'=x*(28-z)-y\nz'=x*y-8*z/3\ninit x=1"), 100).traces
    assert (traces["particles"].max(), traces["sd"].max()) == (1, 0)


def test_noise_that_varies_but_is_switched_off_splits_nothing(model_from):
    model = model_from(
        'parameters.s = 0\n[variables.x]\nrate = "-x"\ndiffusion = "s*x^2"\n[starts.a]\ncenters = [[1]]\nsd = [1e-9]'
    )
    assert appd.simulate(model, 5).traces["particles"].max() == 1


@pytest.mark.slow
def test_sixteen_variables_with_noise_in_one_have_the_exact_covariance(opened):
    """Its particle is as thin as can be."""
    drift, noise = np.eye(16, k=-1) - np.eye(16), np.diag([0.02] + [0] * 15)
    final = appd.simulate(opened(CHAIN), 60, {"noise": 0.01}).final
    assert final.covariance() == pytest.approx(solve_continuous_lyapunov(drift, -noise), abs=1e-4)


def five_variables(opened, count):
    model, centers = opened(CHAIN.partition("x6'")[0]), np.random.default_rng(0).normal(0, 50, (count, 5))
    return model, appd.Mixture(np.ones(count), centers, np.zeros((count, 5, 5)))


@pytest.mark.parametrize(("count", "options", "advised"), [(4000, {}, 1), (100, {}, 0), (4000, {"tolerance": 0.3}, 0)])
def test_it_says_when_cells_would_be_cheaper(opened, count, options, advised):
    model, start = five_variables(opened, count)
    with warnings.catch_warnings(record=True, action="always") as caught:
        appd.simulate(model, 0.2, start=start, check=False, **options)
    assert ['method="direct"' in str(each.message) for each in caught] == [True] * advised


def test_it_says_so_for_one_variable_too(opened):
    centers = np.linspace(-3000, 3000, 6000)[:, None]
    start = appd.Mixture(np.ones(6000), centers, np.zeros((6000, 1, 1)))
    with pytest.warns(UserWarning, match='method="direct"'):
        appd.simulate(opened("x'=-x\n"), 0.1, start=start, check=False)


@pytest.mark.slow
def test_the_page_opens_both_kinds_and_says_what_it_refuses(tab, tmp_path):
    tab.upload(RELAXER)
    tab.wait("state.model.title == 'relaxer' && layer('plane', 'point') && clock() > 1")
    assert tab.read("page.editorText()") == spec_of(appd.load_model(RELAXER)).text
    assert len(tab.array("plane", "point", "x")) == 1
    tab.type("noise", "0.02")
    tab.wait("state.frame.readings.count > 10")
    (tmp_path / "late.ode").write_text("x'=1\ny'=delay(x,1)")
    tab.upload(tmp_path / "late.ode")
    expect(tab.page.get_by_role("alert")).to_contain_text("late.ode: line 2: a delay within one cell")
    carry = "text => { const held = new DataTransfer(); held.items.add(new File([text], 'a.xml')); return held }"
    held = tab.page.evaluate_handle(carry, (FOLDER / "turnover.xml").read_text("utf-8"))
    tab.box("Model file").dispatch_event("drop", {"dataTransfer": held})
    tab.wait("state.model.title == 'Protein turnover' && 'molecular_noise' in state.values")
    tab.wait("layer('plane', 'point') === undefined && state.frame.readings.count == 1 && clock() > 1")


@pytest.mark.slow
def test_the_page_offers_cells_when_they_are_cheaper(tab, opened, tmp_path):
    model, start = five_variables(opened, 4000)
    appd.Simulation(model, start=start).save(tmp_path / "crowd.nc")
    tab.upload(tmp_path / "crowd.nc")
    tab.click("Use cells")
    tab.wait("state.frame.readings.method == 'direct'")
    expect(tab.page.get_by_role("button", name="Use cells")).to_be_hidden()


@pytest.mark.slow
def test_the_editor_takes_pasted_equations(tab):
    tab.explore("Edit the model")
    tab.wait("page.editorText()")
    tab.box("Model file").fill("du/dt=1-u")
    tab.click("Apply")
    tab.wait("state.model.title == 'My model' && page.editorText().includes('[variables.u]')")


def test_the_noise_of_nanomolar_species_needs_no_careful_kernel(opened):
    text = (FOLDER / "turnover.xml").read_text("utf-8").replace('"20"', '"2e-8"').replace('"100"', '"1e-7"')
    group = spec_of(opened(text, "cell.xml")).groups[0]
    routine, values = compile_kernel(group).noise, group.defaults | {"noise": 1e-17, "molecular_noise": 1e-10}
    found = evaluated(
        routine._replace(fallback=routine.fast), 1, 1e-7 / group.scales[:, None], group.inputs(0, [0], values)
    )
    assert found * group.scales**2 / 1e-17 == pytest.approx(np.array([[1 + 2 / 8]]), rel=1e-5)


def test_the_noise_of_billions_of_cells_needs_no_careful_kernel(model_from):
    model = model_from(
        'parameters = { a = 0.01, b = 1e-3 }\n[variables.x]\nrate = "-x"\ndiffusion = "a*abs(b*x^2) + a*abs(x)"\n'
        "scale = 1e9\n[starts.s]\ncenters = [[2e9]]"
    )
    group = spec_of(model).groups[0]
    routine, inputs = compile_kernel(group).noise, group.inputs(0, [], group.defaults)
    found = evaluated(routine._replace(fallback=routine.fast), 1, np.array([[2.0]]), inputs)
    assert found * 1e18 == pytest.approx(np.array([[4e13 + 2e7]]), rel=1e-6)


def test_a_power_whose_exponent_changes_only_much_later(opened):
    traces = appd.simulate(opened("par a=2\nx'=a^heav(t-1e9)+sin(t)"), 3).traces
    assert traces["mean"].values[-1] == pytest.approx([4 - np.cos(3)], rel=1e-4)


def test_a_cell_on_a_wall_at_an_unstable_rest_stays_there(model_from):
    model = model_from('[variables.x]\nrate = "x - x^2"\nbounds = [0, inf]\n[starts.none]\ncenters = [[0]]')
    assert appd.simulate(model, 100).traces["mean"].max() == 0


def test_a_single_cell_crosses_jumps_in_its_rate(opened):
    """It falls from rest at 1 to 0 in 0.2, so its period is 0.8."""
    traces = appd.simulate(opened("x'=v\nv'=-50*sign(x)\ninit x=1"), 1.6).traces
    assert traces["mean"].values[-1, 0] == pytest.approx(1, abs=0.01)
