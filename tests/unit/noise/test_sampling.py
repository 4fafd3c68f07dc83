"""Sampled cells and snapshots are kept whole, and change nothing."""

import copy

import numpy as np
import pytest

import appd_core as appd
from tests.support.runs import assert_same_bits

CELLS = {"method": "direct", "cells": 40}
RUNS = [
    ("van_der_pol", {"method": "published"}),
    ("hodgkin_huxley", {}),
    ("shot_noise", {"parameters": {"mu": 30}}),
    ("shot_noise", {"parameters": {"mu": 30}, **CELLS}),
    ("common_noise", {}),
    ("finite_size", CELLS),
]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "options"), RUNS)
def test_sampling_and_snapshots_change_no_bit(model, options):
    watched = appd.simulate(model, 12, sample=20, snapshots=[0, 3.333, 12], **options)
    assert_same_bits(watched, plain := appd.simulate(model, 12, **options))
    assert (plain.sample, plain.spikes, plain.snapshots) == (None, None, {})
    assert watched.sample.shape == (121, 20, plain.traces.sizes["variable"])
    for time, mixture in watched.snapshots.items():
        assert np.array_equal(mixture.centers, appd.simulate(model, time, **options).final.centers)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "options"), RUNS[1:])
def test_a_run_that_is_saved_between_steps_carries_on_with_its_noise_sample_and_snapshots(model, options, tmp_path):
    options = options | {"sample": 20, "snapshots": [2, 11], "seed": 4}
    whole, broken = appd.simulate(model, 14, **options), appd.Simulation(model, **options)
    broken.run_until(7.013)
    broken.save(tmp_path / "run.nc")
    for again in (appd.load_run(tmp_path / "run.nc"), copy.deepcopy(broken)):
        again.run_until(14)
        assert_same_bits(result := again.result(), whole)
        assert result.sample.identical(whole.sample)
        assert model == "common_noise" or (result.spikes.identical(whole.spikes) and whole.spikes.sizes["spike"])
        assert all(np.array_equal(result.snapshots[time].centers, whole.snapshots[time].centers) for time in (2, 11))


def test_a_direct_runs_sample_is_its_first_cells_and_their_spikes_make_its_rate():
    result = appd.simulate("finite_size", 50, method="direct", cells=10, sample=10, record_every=1)
    assert result.sample[-1].values == pytest.approx(result.final.centers)
    counts = np.histogram(result.spikes["time"], np.arange(51))[0]
    assert counts.sum() > 10
    assert counts / 10 == pytest.approx(result.traces["nu"].values[1:])


def test_spikes_do_not_depend_on_the_records():
    often, seldom = (appd.simulate("finite_size", 40, sample=30, record_every=each) for each in (0.03, 7))
    assert often.spikes.identical(seldom.spikes)
    assert len(often.intervals()) == often.spikes.sizes["spike"] - len(set(often.spikes["cell"].values))


@pytest.mark.slow
def test_groups_have_their_own_numbers_of_cells(tmp_path):
    result = appd.simulate("gamma", 30, method="direct", cells={"I": 10, "E": 40}, sample=25)
    assert {name: len(each) for name, each in result.final.items()} == {"E": 40, "I": 10}
    assert np.isfinite(result.sample[-1]).sum("cell").values.tolist() == [25, 25, 10, 10]
    assert {name: int(own["cell"].max()) for name, own in result.spikes.groupby("group")} == {"E": 24, "I": 9}
    result.save(tmp_path / "run.nc")
    assert repr(appd.load_run(tmp_path / "run.nc")).endswith("direct method, 50 cells>")


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"tolerance": 0.0005}, {"method": "direct", "cells": 12_000}])
def test_threads_change_no_bit_of_a_run_with_jumps(options):
    one, two = (appd.simulate("shot_noise", 20, {"a": 2}, threads=each, check=False, **options) for each in (1, 2))
    assert one.traces["particles"].max() > 2600
    assert_same_bits(one, two)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("van_der_pol", {"sample": -1}, "sample"),
        ("van_der_pol", {"sample": 10**13}, "GB of memory"),
        ("van_der_pol", {"sample": 2.5}, "sample"),
        ("van_der_pol", {"sample": 41, **CELLS}, "at most 40"),
        ("van_der_pol", {"snapshots": 1}, "list of times"),
        ("van_der_pol", {"snapshots": [2]}, "after the run's end"),
        ("van_der_pol", {"snapshots": [-1]}, "negative"),
        ("van_der_pol", {"method": "direct", "cells": {"E": 5}}, "no groups"),
        ("gamma", {"method": "direct", "cells": {"E": 5}}, "no number for the group `I`"),
        ("gamma", {"method": "direct", "cells": {"E": 5, "I": 5, "X": 1}}, "unknown group `X`"),
        ("gamma", {"method": "direct", "cells": {"E": 5, "I": 0}}, "cells of `I`"),
    ],
)
def test_a_bad_setting_is_named(model, options, cause):
    with pytest.raises(ValueError, match=cause):
        appd.simulate(model, 1, **options)


def test_a_snapshot_is_found_despite_rounding():
    snapshots = appd.simulate("van_der_pol", 1, snapshots=np.arange(0, 1, 0.1)).snapshots
    assert snapshots[0.3] is snapshots[3 * 0.1]
    with pytest.raises(KeyError, match=r"their times are \[0.0, 0.1, 0.2, 0.3,"):
        snapshots[0.35]


def test_what_a_run_lacks_is_named():
    with pytest.raises(ValueError, match="sample=200"):
        appd.simulate("van_der_pol", 1).intervals()
    with pytest.warns(UserWarning, match="no spikes"):
        assert len(appd.simulate("van_der_pol", 1, sample=3).intervals()) == 0
    with pytest.raises(ValueError, match="did you mean `nu`"):
        appd.simulate("finite_size", 20).spectrum("nuu")
    with pytest.warns(appd.AccuracyWarning, match="record_every=1"):
        appd.simulate("finite_size", 100, record_every=2).spectrum("nu")
