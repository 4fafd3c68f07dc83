"""Timed changes, pulses and shifts, and going back to a checkpoint."""

import numpy as np
import pytest

import appd_core as appd
from appd_core._run.simulation import stepper_of

METHODS = ["tuned", "published", "direct"]
DRIFT = '[parameters]\nv = 0\n[variables.x]\nrate = "v"\n'
CHANGES = [appd.Shift(2, {"V": 8, "n": 0.02}), appd.Pulse(3.02, {"i_app": 40}, 1), appd.Change(3.5, {"k": 4e-5})]


def position(model, changes, times):
    start = appd.Mixture([1], [[0]], [[[0.01]]])
    return appd.simulate(model, 5, start=start, changes=changes).traces["mean"].sel(time=times).values[:, 0]


def test_each_kind_moves_a_drifting_cell_as_it_should(model_from):
    changes = [appd.Shift(4, {"x": -10}), appd.Pulse(1, {"v": 2}, 0.5), appd.Change(3, {"v": 1})]
    assert position(model_from(DRIFT), changes, [1, 1.5, 3, 4, 5]) == pytest.approx([0, 1, 1, 2, -7], abs=1e-5)


def test_a_pulse_ends_on_a_value_that_was_set_during_it(model_from):
    changes = [appd.Pulse(1, {"v": 2}, 1), appd.Change(1.5, {"v": -1})]
    assert position(model_from(DRIFT), changes, [2, 3]) == pytest.approx([2, 1], abs=1e-5)


def test_a_pulse_shorter_than_a_step_keeps_its_length(model_from):
    assert position(model_from(DRIFT), [appd.Pulse(1, {"v": 1e6}, 1e-6)], [2]) == pytest.approx([1], abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_shift_moves_the_mean_and_the_coupling_and_keeps_the_shape(method):
    run = appd.Simulation("van_der_pol", method=method, record_every=0.05)
    run.run_until(2)
    before = run.result().final
    run.schedule(appd.Shift(2, {"x1": 1}))
    assert run.result().final.centers == pytest.approx(before.centers + np.array([1, 0]))
    assert run.result().final.covariances == pytest.approx(before.covariances)
    run.run_until(2.05)
    assert np.diff(run.result().traces["X"])[-1] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_shift_past_a_bound_is_reflected(model_from, method):
    model = model_from('[variables.x]\nrate = "0"\nbounds = [0, 1]\n[variables.y]\nrate = "0"')
    start = appd.Mixture([1], [[0.5, 0]], [[[2e-4, 1e-4], [1e-4, 2e-4]]])
    final = appd.simulate(model, 0.1, start=start, method=method, changes=[appd.Shift(0, {"x": 0.8})]).final
    assert final.mean() == pytest.approx([0.7, 0])
    assert final.covariance() == pytest.approx(np.array([[2e-4, -1e-4], [-1e-4, 2e-4]]), rel=1e-3)


def test_particles_and_cells_agree_under_the_same_changes():
    particles = appd.simulate("hodgkin_huxley", 30, changes=CHANGES).traces["mean"].sel(variable="V")
    cells = appd.simulate("hodgkin_huxley", 30, method="direct", cells=40_000, changes=CHANGES).traces["mean"]
    undisturbed = appd.simulate("hodgkin_huxley", 30).traces["mean"].sel(variable="V")
    assert np.sqrt(((particles - cells.sel(variable="V")) ** 2).mean()) < 0.3
    assert np.sqrt(((particles - undisturbed) ** 2).mean()) > 2


@pytest.mark.parametrize("method", METHODS)
def test_changes_made_on_the_way_replay_from_their_list_and_from_a_checkpoint(method):
    run = appd.Simulation("hodgkin_huxley", method=method)
    checkpoints = []
    for change in CHANGES:
        run.run_until(change.time)
        checkpoints.append(stepper_of(run).saved())
        run.schedule(change)
    run.run_until(6)
    expected = run.result().traces
    assert appd.simulate("hodgkin_huxley", 6, method=method, changes=run.changes).traces.equals(expected)
    for saved in checkpoints:
        for target in (run, appd.Simulation("hodgkin_huxley", method=method, changes=run.changes)):
            stepper_of(target).restore(saved.checkpoint, saved.records)
            target.run_until(6)
            assert target.result().traces.equals(expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (appd.Change(0.5, {"k": 0.2}), "before the run's time"),
        (appd.Change(9, {"k": -1}), "negative"),
        (appd.Change(float("nan"), {}), "NaN"),
        (appd.Pulse(2, {"kk": 1}, 1), "did you mean `k`"),
        (appd.Pulse(2, {"k": 1}, 0), "duration must be positive"),
        (appd.Shift(2, {"x3": 1}), "unknown variable `x3`"),
        (appd.Shift(2, [1, 0]), "must be a dict"),
        ((2, {"k": 1}), "must be a Change"),
    ],
)
def test_a_bad_change_is_refused_with_those_that_came_with_it(change, cause):
    run = appd.Simulation("van_der_pol")
    run.run_until(1)
    with pytest.raises(ValueError, match=cause):
        run.schedule(appd.Change(1, {"mu": 2}), change)
    assert run.changes == ()
    assert run.parameters["mu"] == 1.5


@pytest.mark.parametrize("spread", [0, 1, 2, np.pi])
def test_synchrony_of_rotating_cells_is_kuramotos_order_parameter(model_from, spread):
    model = model_from('[variables.x]\nrate = "-y"\n[variables.y]\nrate = "x"')
    phases = spread * np.linspace(-1, 1, 12, endpoint=False)
    start = appd.Mixture(np.ones(12), np.c_[np.cos(phases), np.sin(phases)], np.zeros((12, 2, 2)))
    synchrony = appd.simulate(model, 30, start=start).synchrony().sel(variable="x")
    assert synchrony.sel(time=slice(16, None)).values == pytest.approx(abs(np.exp(1j * phases).mean()), abs=0.005)
    assert synchrony.sel(time=slice(0, 7.9)).isnull().all()


@pytest.mark.parametrize("pull", [1, 400])  # the second needs its steps in pieces
@pytest.mark.parametrize("spacing", [0.013, 0.17])
def test_a_record_between_steps_is_what_a_run_that_ends_there_has(model_from, pull, spacing):
    model = model_from(
        f'parameters.a = 1\n[variables.x]\nrate = "{pull}*(a - x)"\ndiffusion = 0.1\n[starts.s]\ncenters = [[0]]'
    )
    options = {"changes": [appd.Change(0.12, {"a": 2}), appd.Shift(0.2, {"x": 1})], "step": 0.05, "check": False}
    traces = appd.simulate(model, 0.4, record_every=spacing, **options).traces
    for time in traces["time"].values[1:]:
        earlier = options | {"changes": [each for each in options["changes"] if each.time < time]}
        end = appd.simulate(model, time, **earlier).traces.isel(time=-1)
        for name in ("mean", "sd"):
            assert traces[name].sel(time=time).values == pytest.approx(end[name].values, rel=1e-9)


def test_a_conflict_with_a_later_change_says_when_it_would_arise(model_from):
    model = model_from('[parameters]\na = 1\nb = 0\n[variables.x]\nrate = "-x"\ndiffusion = "a - b"')
    run = appd.Simulation(model, changes=[appd.Change(3, {"b": 0.8})])
    with pytest.raises(ValueError, match="from t = 3, the diffusion of `x` is negative"):
        run.set_parameters({"a": 0.5})
    assert run.changes == (appd.Change(3, {"b": 0.8}),)
