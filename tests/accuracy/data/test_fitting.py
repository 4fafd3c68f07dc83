"""Fits to traces that the engine did not make: the reference solutions, and a damped oscillator's formula."""

import functools
from concurrent.futures import ThreadPoolExecutor

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from scipy.special import i0, i1

import appd_core as appd
from tests import reference

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RINGING = """
step = 0.1
pace = 2
[parameters]
w = 1
a = 0.2
b = 0.25
rest = 0
idle = 0
lag = 0
size = 1
drift = 0
[population]
X = "mean(x)"
Y = "mean(y)"
seen = "size*(X*cos(lag) + Y*sin(lag)) + rest + drift*t"
[variables.x]
rate = "-a*b*x - w*y"
view = [-2, 2]
scale = 1
[variables.y]
rate = "-a*b*y + w*x"
view = [-2, 2]
scale = 1
[starts.point]
centers = [[1, 0]]
sd = [0, 0]
[tuning]
split = 0.1
"""
TIMES = np.linspace(0, 60, 301)


@functools.cache
def ringing():
    return appd.load_model(text=RINGING)


def noisy(values, seed=0, share=0.03):
    return values + share * np.ptp(values) * np.random.default_rng(seed).normal(size=len(values))


def rung(w=1.0, decay=0.05, times=TIMES, seed=0):
    return times, noisy(np.exp(-decay * times) * np.cos(w * times), seed)


def distances(found, truth):
    """In standard errors."""
    return np.abs(found["value"].values - truth) / found["error"].values


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "variable", "between"),
    [
        ("vdp_k0.05", "x1", {"alpha": (0, 1), "k": (0.01, 0.3)}),
        ("hh_k1_c0.25", "V", {"c": (0, 1), "k": (1e-6, 1e-4)}),
    ],
)
def test_the_coupling_and_the_noise_of_the_papers_models(name, variable, between):
    case, mean = reference.CASES[name], reference.SOLUTIONS[f"{name}.mean"]
    data = {variable: (np.arange(1, len(mean) + 1) / 10, noisy(mean))}
    guess = {key: high for key, (_, high) in between.items()}
    found = appd.fit(case["model"], case["t_end"], data, between, case["parameters"] | guess, case["start"])
    truth = [case["parameters"][key] for key in between]
    assert found["value"].values == pytest.approx(truth, rel=0.1)
    assert distances(found, truth).max() < 3
    assert reference.rms(found["fitted"].sel(series=variable).values - mean) < 0.005 * np.ptp(mean)


@pytest.mark.parametrize(("w", "first"), [(0.43, 0), (3.7, 0), (2.2, 150)])
def test_a_wrong_frequency_at_the_first_guess(w, first):
    found = appd.fit(ringing(), 60, {"x": rung(w, 0.03, TIMES[first:])}, {"w": (0.1, 5), "a": (0, 1)})
    assert distances(found, [w, 0.12]).max() < 3
    assert float(found["error"][0]) < 0.005


def test_six_parameters_from_two_series_at_other_times():
    truth = {"w": 1.7, "a": 0.2, "rest": 0.4, "lag": 0.6, "size": 2.5, "drift": -0.01}
    times = np.sort(np.random.default_rng(1).uniform(0, 60, 200))
    seen = noisy(2.5 * np.exp(-0.05 * times) * np.cos(1.7 * times - 0.6) + 0.4 - 0.01 * times, 2)
    between = {"w": (0.5, 3), "a": (0, 1), "rest": (-2, 2), "lag": (-1.5, 1.5), "size": (0.1, 10), "drift": (-0.1, 0.1)}
    found = appd.fit(ringing(), 60, {"x": rung(1.7), "seen": pd.Series(seen, times)}, between, check=False)
    assert distances(found, list(truth.values())).max() < 3
    assert int(found["data"].sel(series="seen").count()) == 200


@pytest.mark.slow
@pytest.mark.parametrize("memory", [0, 0.7])
def test_the_truth_is_mostly_within_two_standard_errors(memory):
    from scipy.signal import lfilter

    clean, found = np.exp(-0.05 * TIMES) * np.cos(TIMES), []
    for seed in range(20):
        noise = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(0, 0.015, len(TIMES)))
        fitted = appd.fit(ringing(), 60, {"x": (TIMES, clean + noise)}, {"w": (0.8, 1.3), "a": (0, 1)}, check=False)
        found += distances(fitted, [1, 0.2]).tolist()
    assert np.mean(np.less(found, 2)) >= 0.85
    assert np.mean(np.less(found, 0.5)) < 0.65  # or the errors would be needlessly large


def test_arbitrary_units():
    times, values = rung(1.3)
    found = appd.fit(ringing(), 60, {"x": (times, 900 - 40 * values)}, {"w": (0.1, 5), "a": (0, 1)}, rescale=True)
    assert distances(found, [1.3, 0.2]).max() < 3
    assert [found[key].item() for key in ("offset", "gain")] == pytest.approx([900, -40], rel=0.05)


@pytest.mark.parametrize(
    ("between", "message", "unknown"),
    [
        ({"a": (0.05, 1), "b": (0.05, 1), "w": (0.5, 2)}, "^a and b cannot be told apart", [True, True, False]),
        ({"a": (0, 1), "idle": (0, 1)}, "^The data say little about idle.$", [False, True]),
        ({"a": (0.21, 1), "w": (0.5, 2)}, "^a is at its lower bound, 0.21,[^.]*.$", [False, False]),
        ({"a": (0, 1), "w": (1.2, 2)}, "^The model does not fit: it misses mean x by", None),
    ],
)
def test_the_finding_says_what_is_doubtful(between, message, unknown):
    with pytest.warns(UserWarning, match=message) as heard:
        found = appd.fit(ringing(), 60, {"x": rung()}, between)
    assert str(heard[0].message) in found.finding
    assert unknown is None or np.isinf(found["error"].values).tolist() == unknown


def test_a_model_that_lacks_a_slow_drift_does_not_fit():
    times, values = rung()
    with pytest.warns(UserWarning, match="in a pattern that is not white noise"):
        appd.fit(ringing(), 60, {"x": (times, values + 0.1 * np.sin(times / 7))}, {"a": (0, 1), "w": (0.5, 2)})


def test_targets_for_measures():
    found = appd.fit("kuramoto", 60, {"R": 0.8}, {"K": (0.5, 4)}, {"D": 0.5})
    sharpness = found["value"].item() * 0.8 / 0.5
    assert i1(sharpness) / i0(sharpness) == pytest.approx(0.8, abs=0.004)
    assert found.finding.endswith("It meets the target.")
    assert hv.render(found.appd.plot())
    with pytest.warns(UserWarning, match="K and D cannot be told apart"):
        appd.fit("kuramoto", 60, {"R": 0.8}, {"K": (0.5, 4), "D": (0.1, 1)})
    with pytest.warns(UserWarning, match="does not fit: the average of R is 0.83.*K is at its upper bound"):
        appd.fit("kuramoto", 60, {"R": 0.95}, {"K": (0.5, 2)}, {"D": 0.5})
    with pytest.warns(UserWarning, match="twice as long the amplitude of mean x is 0.1.*had not settled"):
        found = appd.fit(ringing(), 40, {"amplitude": 0.4, "frequency": 0.3}, {"w": (0.5, 4), "a": (0, 1)})
    assert found["value"].values == pytest.approx([0.6 * np.pi, 4 * np.log(1 / 0.4) / 21], rel=0.05)


def test_a_fit_of_a_driven_run_on_an_executor_is_the_same_and_can_be_stopped(tmp_path):
    ramp = appd.Drive(0, {"rest": ([0, 60], [0, 3])}, "linear")
    (times, values), calls = rung(), []
    arguments = ringing(), 60, {"seen": (times, values + times / 20)}, {"a": (0, 1)}
    found = appd.fit(*arguments, changes=[ramp], progress=lambda *counts: calls.append(counts))
    assert distances(found, [0.2]).max() < 3
    assert calls[-1] == (found.sizes["run"],) * 2
    with ThreadPoolExecutor(3) as pool:
        assert appd.fit(*arguments, changes=[ramp], executor=pool).identical(found)

    def stop(done, _):
        if done > 12:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as interrupt:
        appd.fit(*arguments, changes=[ramp], progress=stop)
    assert 0 < interrupt.value.result["value"].item() < 0.5
    found.appd.to_csv(tmp_path / "fit.csv")
    table = pd.read_csv(tmp_path / "fit.csv", encoding="utf-8-sig")
    assert table["found"][table["kind"] == "sample"].values == pytest.approx(found["fitted"].values[0])
    assert table["error"][0] == pytest.approx(found["error"].item())
    assert hv.render(found.appd.plot())


@pytest.mark.parametrize(
    ("data", "between", "message"),
    [
        ({}, {"a": (0, 1)}, "data must be a dict"),
        ({"z": rung()}, {"a": (0, 1)}, "unknown variable or population number `z`"),
        ({"x": 1}, {"a": (0, 1)}, "`x` is a variable, so it needs a series"),
        ({"amplitud": 1}, {"a": (0, 1)}, "did you mean `amplitude`"),
        ({"x": ([70, 80], [0, 1])}, {"a": (0, 1)}, "no sample after time 0 and up to t_end = 60"),
        ({"x": ([1, 2], [0, 1])}, {"a": (0, 1), "w": (0, 1)}, "at least 3 samples"),
        ({"x": rung()}, {}, "between must be a dict"),
        ({"x": rung()}, {"q": (0, 1)}, "unknown parameter `q`"),
        ({"x": rung()}, {"a": (1, 0)}, "the lower first"),
        ({"x": rung()}, {"a": 1}, "the lower first"),
        ({"x": rung()}, {"a": (-1e4, -1e3)}, "no run in these ranges came to its end: the run blew up"),
    ],
)
def test_bad_arguments_are_named(data, between, message):
    with pytest.raises(ValueError, match=message):
        appd.fit(ringing(), 60, data, between)
