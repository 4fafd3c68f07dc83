"""Each lesson's exercise, done as it is worded, once its step has come to its end."""

import re

import numpy as np
import pytest

from app.links.lessons import lessons
from tests.support import forms

WORDS = {
    ("kuramoto", 2): "Drag K down, and find where the bunch melts.",
    ("chimera", 4): "Find the gaps between which it lives, with RB still under 1 at the end.",
    ("delay", 3): "Try the slider between them, and give the bunch 50 units of time to grow back.",
    ("gamma", 4): "Drag the excitation up again, and it returns.",
    ("integrate_and_fire", 4): "Shorten the delay to 0.5, and the rhythm goes.",
    ("shot_noise", 4): "Raise the size of an input to 4, and the CV grows to over 0.45.",
    ("coexistence", 3): "Give your own pulse under **Disturb**.",
    ("noise_and_coupling", 4): "drag the time slider back, move **Coupling c**, and press **Play**.",
    ("noise_and_coupling", 5): "Drag the picture until V points at you.",
    ("particles_and_cells", 4): "Try other numbers under **Compare**.",
    ("singularity", 3): "Click the amplitude's lowest point to watch that run",
}
TEXTS = {
    (name, number): " ".join(step.text.split())
    for name, lesson in lessons().items()
    for number, step in enumerate(lesson.steps, 1)
}


@pytest.fixture
def finished(open_headless):
    def finish(lesson, step):
        assert WORDS[lesson, step] in TEXTS[lesson, step]
        tab = open_headless(f"?lesson={lesson}&step={step}")
        tab.play_until(tab.scenario.until)
        assert not tab.state["playing"]
        return tab

    return finish


def watch(tab, name, duration, last):
    """Let the run go on by itself, and return the end of a trace."""
    tab.play_until(tab.scenario.moment + duration)
    traces = tab.traces()
    values = traces[name][traces["time"] > traces["time"][-1] - last]
    return values if values.ndim == 1 else values[:, 0]


def drag(tab, name, end):
    for value in np.linspace(tab.values[name], end, 4)[1:]:
        tab.send("value", name, f"{value:.3g}", f"to {end}")


def test_every_exercise_is_here():
    """Those that only point at a plot are with the tests of the pointer."""
    asks = re.compile(r"(^|[.:] )(drag|try|find|give|shorten|click|move|set|press|choose|raise|lower) ", re.IGNORECASE)
    assert {place for place, text in TEXTS.items() if asks.search(text)} == set(WORDS)


def test_the_loop_is_one_sheet_when_the_voltage_points_at_the_viewer(finished):
    tab = finished("noise_and_coupling", 5)
    tab.send("turn", "90", "0")
    picture = tab.session.run.full_frame()
    tab.wait(lambda: tab.session.run.wake() or picture.done())
    (seen,) = (layer.data for layer in picture.result().plots[0].layers if layer.name == "particles")
    covariance = np.cov(seen["x"], seen["y"], aweights=seen["weight"])
    assert covariance[0, 1] < -0.95 * np.sqrt(covariance[0, 0] * covariance[1, 1])


def test_the_bunch_melts_below_the_threshold_of_theory(finished):
    tab = finished("kuramoto", 2)
    drag(tab, "K", 1.2)
    assert watch(tab, "R", 40, 5).min() > 0.5
    drag(tab, "K", 0.8)
    assert watch(tab, "R", 40, 5).max() < 0.05


@pytest.mark.slow
def test_the_chimera_lives_between_two_gaps(finished):
    tab, lives = finished("chimera", 4), {}
    for gap in (0.1, 0.22, 0.3, 0.42):
        drag(tab, "gap", gap)
        lives[gap] = bool(watch(tab, "RB", 400, 20).max() < 0.95)
        assert (tab.scenario.moment, tab.state["playing"]) == (400, False)
        assert tab.traces()["RA"][-1] > 0.99
    assert lives == {0.1: False, 0.22: True, 0.3: True, 0.42: False}


@pytest.mark.parametrize(("tau", "returns"), [(2.3, False), (3.5, True)])
def test_the_bunch_grows_back_near_a_whole_cycle(finished, tau, returns):
    tab = finished("delay", 3)
    drag(tab, "tau", tau)
    order = watch(tab, "R", 50, 1).mean()
    assert order > 0.9 if returns else order < 0.05


@pytest.mark.slow
def test_the_gamma_beat_returns(finished):
    tab = finished("gamma", 4)
    beat = np.ptp(tab.traces()["s_e"][(tab.traces()["time"] > 50) & (tab.traces()["time"] < 100)])
    drag(tab, "w_ei", 4)
    assert np.ptp(watch(tab, "s_e", 120, 40)) == pytest.approx(beat, rel=0.25)


def test_a_short_delay_ends_the_rhythm(finished):
    tab = finished("integrate_and_fire", 4)
    rhythm = watch(tab, "nu", 0, 30).std()
    drag(tab, "lag", 0.5)
    assert watch(tab, "nu", 60, 20).std() < 0.1 * rhythm


def test_strong_inputs_make_the_intervals_uneven(finished):
    tab = finished("shot_noise", 4)
    drag(tab, "a", 4)
    watch(tab, "nu", 500, 0)
    (title,) = (plot["title"] for plot in tab.frame["plots"] if plot["name"] == "intervals")
    assert float(title.split()[-1]) > 0.45


def test_a_pulse_of_ones_own_wakes_the_resting_cells(finished):
    tab = finished("coexistence", 3)
    before, model = watch(tab, "mean", 0, 20).max(), tab.state["model"]
    (offered,) = (each for each in model["parameters"] if each["name"] == model["pulsed"])
    tab.send(*forms.pulse(offered["name"], *offered["pulse"]))
    assert watch(tab, "mean", 20, 20).max() > 2 * before


@pytest.mark.slow
def test_a_coupling_of_ones_own_replaces_the_lessons(finished):
    tab = finished("noise_and_coupling", 4)
    tab.send("seek", "70")
    drag(tab, "c", 0.05)
    tab.send("play")
    tab.play_until(200)
    assert tab.values["c"] == 0.05
    assert tab.frame["readings"]["synchrony"][0] < 0.2


@pytest.mark.slow
def test_more_cells_leave_a_smaller_gap(finished):
    tab = finished("particles_and_cells", 4)
    gap = tab.frame["readings"]["gap"]
    tab.send("cell_count", "10000")
    assert tab.frame["readings"]["time"] == 50
    assert tab.frame["readings"]["gap"] < gap / 3


@pytest.mark.slow
def test_the_lowest_point_is_a_run_whose_rhythm_stops(finished):
    tab = finished("singularity", 3)
    tab.wait(lambda: tab.state["instrument"]["stage"] == "done")
    points = tab.state["instrument"]["points"]
    tab.send("instrument_open", min((each["y"], n) for n, each in enumerate(points) if each["plot"] == 1)[1])
    assert (tab.state["views"]["study"], tab.state["lesson"]["index"]) == ("", 2)
    assert np.abs(watch(tab, "mean", 80, 30)).max() < 0.05 * np.abs(tab.traces()["mean"][:, 0]).max()
