"""Carried sweeps, the bifurcation diagram, tuning and the phase response, against exact answers."""

from concurrent.futures import ThreadPoolExecutor

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray

import appd_core as appd
from app.models import built_in_specs
from app.state.description import describe_model
from tests.support.formulas import exact_coupling

approx = pytest.approx

# Desai and Zwanzig's (1978) double well, tilted by h
WELLS = """[parameters]
h = { value = 0, range = [-1, 1] }
[population]
X = "mean(x)"
[variables.x]
rate = "x - x^3 + h + (X - x)"
diffusion = 0.15
[starts.left]
centers = [[-1]]
"""
# Its cycle is the unit circle, and its isochrons are rays.
CLOCK = """[parameters]
push = 0
[variables.x]
rate = "x*(1 - x^2 - y^2) - y + push"
[variables.y]
rate = "y*(1 - x^2 - y^2) + x"
[starts.one]
centers = [[1, 0]]
"""


def test_a_carried_sweep_is_one_run_with_changes_delay_and_all(tmp_path):
    vary = {"D": [0.1, 0.3], "K": [2, 0.5, 1]}
    arguments = {"carry": True, "changes": [appd.Shift(1, {"theta": 0.5})], "out": tmp_path / "sweep.nc"}

    def stop(done, _):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        appd.sweep("delayed_coupling", 5, vary, progress=stop, **arguments)
    with ThreadPoolExecutor(1) as executor:
        grid = appd.sweep("delayed_coupling", 5, vary, executor=executor, **arguments)
    changes = [appd.Change(5, {"K": 0.5}), appd.Change(10, {"K": 1})]
    changes += [appd.Shift(time, {"theta": 0.5}) for time in (1, 6, 11)]
    whole = appd.simulate("delayed_coupling", 15, {"D": 0.3, "K": 2}, changes=changes).traces["R"].values
    assert grid["time"].values[[0, -1]].tolist() == [0, 5]
    assert grid["R"].sel(D=0.3).values[:, 1:].ravel() == approx(whole[1:], abs=1e-6)
    with pytest.raises(ValueError, match="another `settings`"):
        appd.sweep("delayed_coupling", 5, vary, **arguments | {"carry": False})


def test_kuramotos_transition_has_no_hysteresis():
    calls = []
    diagram = appd.bifurcation("kuramoto", 50, "K", [0.5, 0.8, 1.2, 2], "R", progress=lambda *each: calls.append(each))
    assert diagram.transition_up == diagram.transition_down == (0.8, 1.2)
    assert diagram.finding == "The transition is between K = 0.8 and 1.2. No hysteresis was found."
    for coupling in (1.2, 2):
        orders = diagram["measured"].sel(K=coupling).values
        assert [exact_coupling(order, 0.5) for order in orders] == approx([coupling] * 2, rel=0.02)
    assert calls == [(done, 8) for done in range(9)]


def test_hysteresis_lies_between_the_exact_folds(model_from, tmp_path):
    x, fields = np.linspace(-3, 3, 601), np.linspace(0, 2, 2001)[:, None]  # a field is h + X
    density = np.exp((fields * x - x**4 / 4) / 0.15)
    fold = np.max(density @ x / density.sum(axis=1) - fields[:, 0])
    values = np.linspace(-0.5, 0.5, 11)
    inside, outside = values[values < fold].max(), values[values > fold].min()
    diagram = appd.bifurcation(model_from(WELLS), 30, "h", values)
    assert 0.1 < fold < 0.4
    assert diagram.hysteresis == approx((-inside, inside))
    diagram.to_netcdf(tmp_path / "diagram.nc", engine="h5netcdf")
    assert len(xarray.load_dataset(tmp_path / "diagram.nc").appd.plot().traverse(specs=["VSpan"])) == 1
    assert diagram.transition_up == approx((inside, outside))
    assert diagram.transition_down == approx((-outside, -inside))

    diagram.appd.to_csv(tmp_path / "diagram.csv")
    table = pd.read_csv(tmp_path / "diagram.csv")
    assert table["direction"].tolist() == ["up"] * 11 + ["down"] * 11
    assert table["measured"].values == approx(diagram["measured"].values.ravel())
    curves = diagram.appd.plot().traverse(lambda each: each.dimension_values(1), [hv.Curve])
    assert np.array(curves[:2]) == approx(diagram["measured"].values)


@pytest.mark.parametrize(("order", "noise"), [(0.5, 0.3), (0.9, 0.2)])
def test_tuning_finds_kuramotos_coupling(order, noise):
    found = appd.tune("kuramoto", 100, "K", (0.1, 3), "R", order, {"D": noise})
    assert found.value == approx(exact_coupling(order, noise), rel=0.02)
    assert found.appd.plot().traverse(lambda each: each.data, [hv.VLine]) == [found.value]


def test_tuning_says_when_the_range_holds_no_answer(model_from):
    with pytest.raises(ValueError, match=r"No value of K from 1.5 to 2 gives 0.99\. .* stays between 0.72\d and 0.83"):
        appd.tune("kuramoto", 30, "K", (1.5, 2), "R", 0.99)
    stepped = model_from('parameters.a = 0\nvariables.x.rate = "heaviside(a - 0.3) - x"\nstarts.one.centers = [[0]]')
    with pytest.raises(ValueError, match=r"jumps from .* at a = 0.(3|299)"):
        appd.tune(stepped, 20, "a", (0, 1), "level", 0.5)


@pytest.mark.parametrize("push", [appd.Shift(10, {"x": 0.6}), appd.Pulse(10, {"push": 600}, 0.001)])
def test_the_phase_response_of_a_clock_with_straight_isochrons(model_from, push):
    curve = appd.phase_response(model_from(CLOCK), push, phases=8)
    before = np.exp(2j * np.pi * curve["phase"].values)
    assert curve["shift"].values == approx(np.angle((before + 0.6) / before) / (2 * np.pi), abs=0.003)
    assert curve["onset"].values == approx(2 * np.pi * (2 + curve["phase"].values), abs=0.02)
    assert curve["lasting_amplitude_change"].values == approx(0, abs=0.005)
    assert curve["amplitude_change"].argmin("phase") == 4
    assert len(curve.appd.plot()) == 2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: appd.bifurcation("kuramoto", 5, "K", [1]), "at least two values"),
        (lambda: appd.bifurcation("kuramoto", 5, "K", [1, 2], "synchrny"), "did you mean `synchrony`"),
        (lambda: appd.bifurcation("kuramoto", 5, "K", [1, 2], tolerence=2), "did you mean `tolerance`"),
        (lambda: appd.tune("kuramoto", 5, "K", (2, 1), "R", 0.5), "the lower first"),
        (lambda: appd.tune("kuramoto", 5, "K", (1, 2), "R", np.nan), "target"),
        (lambda: appd.phase_response("van_der_pol", appd.Change(1, {"k": 1})), "a Pulse or a Shift"),
        (lambda: appd.phase_response("van_der_pol", appd.Shift(1, {"x1": 1}), 0), "phases"),
        (lambda: appd.phase_response("van_der_pol", appd.Shift(300, {"x1": 1}), 2, {"alpha": 0}), "no lasting rhythm"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(
    ("name", "usual"),
    [("van_der_pol", ["alpha", "k"]), ("hodgkin_huxley", ["c", "k"]), ("kuramoto", ["K", "D"])],
)
def test_a_sweep_opens_on_the_coupling_and_the_noise(name, usual):
    assert describe_model(built_in_specs()[name])["usual"] == usual
