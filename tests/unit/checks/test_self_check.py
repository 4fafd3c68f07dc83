"""Witness cells beside the particles. Any other test fails if they warn."""

import itertools
import warnings

import numpy as np
import pytest

import appd_core as appd
from appd_core._engine.data.layout import CENTER
from appd_core._engine.observers.self_check import cells_at_work
from appd_core._run.simulation import stepper_of
from tests.reference import CASES, SOLUTIONS, mean_error, run

LOOSE = {"model": "van_der_pol", "t_end": 60, "tolerance": 300}


def test_it_changes_no_bit():
    changes = [appd.Shift(3.01, {"V": 5})]
    checked, unchecked = (appd.simulate("hodgkin_huxley", 20, changes=changes, check=each) for each in (True, False))
    assert checked.traces.equals(unchecked.traces)
    assert np.array_equal(checked.final.covariances, unchecked.final.covariances)
    assert checked.accuracy_warning == ""


def test_a_wrong_run_gives_one_warning_with_the_quantity_the_time_and_advice():
    with pytest.warns(appd.AccuracyWarning, match=r"from t = [\d.]+, .*`x[12]`.* Try a tolerance of 1") as caught:
        result = appd.simulate(**LOOSE)
    assert [(str(each.message), each.filename) for each in caught] == [(result.accuracy_warning, __file__)]
    assert appd.simulate(**LOOSE, check=False).accuracy_warning == ""


@pytest.mark.slow
def test_nearly_all_runs_that_are_five_percent_off_are_caught():
    caught = []
    with warnings.catch_warnings(action="ignore", category=appd.AccuracyWarning):
        for seed, (name, tolerance) in enumerate(itertools.product(CASES, (100, 300, 1000))):
            result = run(name, tolerance=tolerance, seed=seed)
            if mean_error(name, result) > 0.05 * np.ptp(SOLUTIONS[f"{name}.mean"]):
                caught.append(bool(result.accuracy_warning))
    assert len(caught) >= 10
    assert np.mean(caught) >= 0.9


@pytest.mark.slow
def test_the_published_rules_are_checked_only_on_request():
    assert appd.simulate("hodgkin_huxley", 60, method="published").accuracy_warning == ""
    with pytest.warns(appd.AccuracyWarning, match="Try the tuned method"):
        appd.simulate("hodgkin_huxley", 60, method="published", check=True)
    assert appd.simulate("van_der_pol", 20, method="direct", cells=10, check=True).accuracy_warning == ""


def test_a_saved_run_goes_on_with_its_check(tmp_path):
    appd.simulate("van_der_pol", 0.5, tolerance=300).save(tmp_path / "run.nc")
    resumed = appd.load_run(tmp_path / "run.nc")
    resumed.run_until(60)
    with pytest.warns(appd.AccuracyWarning) as caught:
        texts = {
            resumed.result().accuracy_warning,
            resumed.result().accuracy_warning,
            appd.simulate(**LOOSE).accuracy_warning,
        }
    assert (len(texts), len(caught)) == (1, 2)


def test_a_sweep_keeps_each_points_warning(tmp_path):
    with pytest.warns(appd.AccuracyWarning, match=r"1 point.s. failed their self-check. At k = 0.1, ") as caught:
        appd.sweep(**LOOSE, vary={"k": [0.1, -1]}, out=tmp_path / "sweep.nc")
    texts = appd.load_sweep(tmp_path / "sweep.nc")["accuracy_warning"].values
    assert (len(caught), texts[1]) == (1, "")
    assert texts[0].startswith("this run may be wrong")
    assert appd.sweep(**LOOSE, vary={"k": [0.1]}, check=False)["accuracy_warning"].item() == ""


def test_check_is_true_or_false():
    with pytest.raises(ValueError, match="check must be True or False"):
        appd.simulate("van_der_pol", 1, check="no")


def working_cells(run):
    return cells_at_work(stepper_of(run).driver.checks[0].cells)


def test_few_particles_get_few_cells_and_more_when_they_multiply(tmp_path):
    changes = [appd.Change(30, {"k": 0.1})]
    run = appd.Simulation("van_der_pol", {"k": 1e-6}, appd.Mixture([1], [[2, 0]], [1e-4 * np.eye(2)]), changes=changes)
    run.run_until(29)
    assert working_cells(run) == 160
    run.save(tmp_path / "run.nc")
    for each in (run, resumed := appd.load_run(tmp_path / "run.nc")):
        each.run_until(70)
        assert (working_cells(each), each.result().accuracy_warning) == (400, "")
    assert np.array_equal(*(stepper_of(each).driver.checks[0].sums for each in (run, resumed)))


def test_few_cells_still_find_an_error():
    run = appd.Simulation("double_well", {"k": 0.01}, appd.Mixture([1], [[1]], [[[0.01]]]))
    run.run_until(40)
    assert working_cells(run) < 400
    driver = stepper_of(run).driver
    snapshot = driver.snapshot()
    snapshot.groups[0].table[CENTER] *= -1  # the particles alone go to the other well
    driver.restore(snapshot)
    run.run_until(42)
    with pytest.warns(appd.AccuracyWarning, match=f"the {working_cells(run)} cells"):
        run.result()
