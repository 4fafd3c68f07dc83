"""Test the background run and its pictures, without a browser."""

import functools
import math
import os
import sys
import threading
import time
import types

import numpy as np
import psutil
import pytest

import appd_core as appd
from app.live import children
from app.live import history as history_module
from app.live.frames import IN_A_CROWD
from app.live.history import History
from app.live.readings import findings
from app.live.run import LiveRun
from app.live.turns import BRIEF_SECONDS, Turns
from app.scenario import Scenario
from app.state.edits import with_change
from appd_core._model.model import spec_of
from appd_core._view.frames.composer import Composer
from appd_core._view.layers import flow
from appd_core._view.layers.glyphs import faded_glyphs
from appd_core._view.raster import PARTICLE_BLUR, PIXELS, bin_masses, density_image, shades
from appd_core._view.recording.setup import default_setup
from appd_core._view.recording.track import KEPT_RECORDS, SYNCHRONY
from appd_core._view.scene.display import default_display
from appd_core._view.scene.labels import marks
from appd_core._view.scene.parts import Plot

SPEC = spec_of(appd.load_model("van_der_pol"))
SETUP, DISPLAY = default_setup(SPEC), default_display(SPEC)


def started(speed=1):
    times = []
    runner = LiveRun(Scenario(SETUP, DISPLAY), lambda frame, _: times.append(frame.time))
    runner.follow(runner.scenario._replace(speed=speed))
    return runner, times


def go_to(recording, time):
    recording.seek(time)
    recording.advance(recording.goal - recording.number)
    return recording.run.population()[0].centers.tolist()


def tick_until(runner, times, wanted):
    deadline = time.monotonic() + 180
    while time.monotonic() < deadline:
        runner.tick(want_frame=True)
        if times and times[-1] >= wanted:
            return times[-1]
        time.sleep(0.01)
    pytest.fail("the frame never came")


@pytest.mark.parametrize("pixels", [PIXELS, *(each.pixels for each in IN_A_CROWD.values())])
def test_the_image_is_the_exact_marginal(pixels):
    plane = appd.simulate("hodgkin_huxley", 20).final.marginal([0, 2])
    ranges = (-25, 115), (0.2, 0.9)
    axes = [low + (np.arange(pixels) + 0.5) * (high - low) / pixels for low, high in ranges]
    blur = np.diag([(PARTICLE_BLUR * (axis[1] - axis[0])) ** 2 for axis in axes])
    expected = appd.Mixture(plane.weights, plane.centers, plane.covariances + blur).density(
        np.dstack(np.meshgrid(*axes))
    )
    assert np.abs(density_image(plane, *ranges, PARTICLE_BLUR, pixels) - expected).max() < 1e-4 * expected.max()
    line = appd.Mixture(plane.weights, plane.centers, plane.covariances + blur).marginal([0])
    masses = line.density(axes[0][:, None]) * 140 / pixels
    found = bin_masses(plane.weights, plane.centers[:, 0], plane.covariances[:, 0, 0], ranges[0], pixels)
    assert found == pytest.approx(masses, abs=1e-4 * masses.max())


@pytest.mark.parametrize(
    ("log", "expected"), [(True, [0, 0, 85, 170, 230, 255, 255]), (False, [0, 0, 2, 25, 128, 255, 255])]
)
def test_shades(log, expected):
    values = np.resize([0, 0.002, 0.02, 0.2, 1, 2, 1e30], 16)
    assert shades(values, 2, log)[:7].tolist() == expected


def test_far_and_huge_particles_paint_nothing():
    mixture = appd.Mixture([1, 1], [[1e30, -1e30], [0, 0]], [np.eye(2), 1e60 * np.eye(2)])
    assert not density_image(mixture, (-3, 3), (-3, 3), PARTICLE_BLUR).any()


def test_half_axes_span_the_covariance():
    plane, scales = appd.simulate("hodgkin_huxley", 5).final.marginal([0, 1]), np.array([100.0, 1.0])
    found = faded_glyphs(plane, np.zeros((1, 1), np.float32), Plot("plane", "", "", "", (0, 1), (0, 1), []), scales)
    axes = np.transpose([[found[f"{axis}_{side}"] for side in "xy"] for axis in ("major", "minor")])
    covariances = plane.covariances[np.argsort(-plane.weights, kind="stable")]
    assert axes @ axes.swapaxes(1, 2) == pytest.approx(covariances)
    assert (axes / scales[:, None]).prod(axis=2).sum(axis=1) == pytest.approx(0, abs=1e-15)


@pytest.mark.slow
def test_history_stays_within_its_limits_and_every_time_in_it_comes_back(monkeypatch):
    monkeypatch.setattr(history_module, "CHECKPOINT_BYTES", 200_000)
    recording = History(SETUP._replace(cells=200))
    recording.advance(48_000)
    assert recording.checkpoints.size <= 200_000
    assert recording.earliest == pytest.approx(1200 - 0.05 * (KEPT_RECORDS - 1))
    whole = recording.run.traces(0, 1200)["mean"].tolist()
    run = appd.Simulation("van_der_pol")
    expected = {}
    for moment in (200.5, 777.7, 1200):
        run.run_until(moment)
        expected[moment] = run.result().final.centers.tolist()
    for moment in (777.7, 200.5, 1200):
        assert go_to(recording, moment) == expected[moment]
        assert recording.cells.stepper.time == recording.time
    assert recording.run.traces(0, 1200)["mean"].tolist() == whole


def test_a_change_in_the_past_replaces_what_was_seen_and_keeps_what_was_only_planned():
    seen, planned = appd.Change(5, {"k": 0.3}), appd.Change(9, {"mu": 2})
    recording = History(SETUP._replace(changes=(seen, planned), cells=100))
    recording.advance(280)
    recording.seek(3.1)  # and the change comes before the replay has got there
    shifted = with_change(Scenario(recording.setup, DISPLAY, moment=3.1, reached=7), appd.Shift(0, {"x1": 1}))
    assert recording.revise(shifted.setup, shifted.moment, shifted.reached)
    changes = (appd.Shift(3.1, {"x1": 1}), planned)
    assert recording.setup.changes == recording.cells.stepper.changes == changes
    assert go_to(recording, 10) == appd.simulate("van_der_pol", 10, changes=changes).final.centers.tolist()
    fresh = History(recording.setup)
    fresh.advance(400)
    assert np.array_equal(fresh.marginals.read(0, 200)[1], recording.marginals.read(0, 200)[1])
    assert np.array_equal(fresh.cells.records.read(0, 400)[1], recording.cells.records.read(0, 400)[1])


def test_slow_motion_draws_between_steps_and_leaves_the_run_alone():
    recording = History(SETUP._replace(start="single", method="published", parameters=SPEC.defaults | {"k": 0}))
    places = [Composer().frame(recording, DISPLAY, None, share).plots[0].layers[1].data["y"][0] for share in (0, 0.5)]
    recording.advance(1)
    assert places[1] == pytest.approx((places[0] + recording.run.population()[0].centers[0, 1]) / 2, abs=1e-3)
    assert places[1] < places[0] - 0.02


def test_one_drag_leaves_one_mark():
    changes = [appd.Change(0.05, {"k": 0.2}), appd.Change(0.1, {"k": 0.3}), appd.Change(0.15, {"mu": 2})]
    assert marks(SPEC, changes) == [(0.05, "k = 0.3"), (0.15, "μ = 2")]
    endless = [appd.Change(n / 2, {"k": n}) for n in range(25)]
    assert marks(SPEC, endless) == [(0, "k varies"), (12, "k = 24")]


@pytest.mark.parametrize(("current", "fires"), [(5, False), (6, False), (6.5, True), (20, True)])
def test_the_noise_free_cycle_is_there_only_where_a_neuron_can_keep_firing(current, fires):
    spec = spec_of(appd.load_model("hodgkin_huxley"))
    voltages = flow.cycle(spec.groups[0], spec.defaults | {"i_app": current}, default_display(spec)).data["x"]
    assert (voltages.max(initial=0) > 80) == fires == bool(len(voltages))


def test_a_run_never_outruns_its_pace():
    began = time.monotonic()
    assert tick_until(*started(), 1) <= SPEC.pace * (time.monotonic() - began)


def test_a_run_that_is_not_ticked_stops():
    runner, times = started(math.inf)
    tick_until(runner, times, 10)
    time.sleep(1.5)
    recording = runner._history  # noqa: SLF001 (asking would wake it)
    stopped = recording.time
    time.sleep(0.3)
    assert recording.time == stopped


@pytest.mark.parametrize("method", ["tuned", "direct"])
def test_a_column_of_the_distribution_and_the_synchrony_reading_are_of_their_moment(method):
    spec = spec_of(appd.load_model("hodgkin_huxley"))
    recording = History(default_setup(spec, method))
    for steps in (100 * recording.column_steps, 300 * recording.column_steps):
        recording.advance(steps)
        now, view = recording.run.population()[0], spec.variables["V"].view
        masses = bin_masses(now.weights, now.centers[:, 0], now.covariances[:, 0, 0], view, 96)
        (column,) = recording.marginals.read(recording.number // recording.column_steps, 10**6)[1]
        assert column.max() > 100
        assert np.abs(column - shades(masses, 0.25, log=True).astype(int)).max() <= 1
        assert findings(recording, None)["synchrony"] == pytest.approx(recording.run.traces(0, 1e3)[SYNCHRONY][-1])


def test_an_urgent_turn_goes_first_and_brief_ones_in_their_order(monkeypatch):
    monkeypatch.setattr("app.live.turns.time", types.SimpleNamespace(monotonic=lambda: 0.0))
    turns, taken = Turns(1), []
    begun, queued, done = threading.Event(), threading.Event(), threading.Event()
    turns.submit("first", lambda: (begun.set(), queued.wait(60)))
    assert begun.wait(60)
    turns.submit("costly", done.set, 100.0)
    for run, cost in enumerate((0.9 * BRIEF_SECONDS, 0.1 * BRIEF_SECONDS, 0.5 * BRIEF_SECONDS, None)):
        turns.submit(run, functools.partial(taken.append, run), cost)
    queued.set()
    assert done.wait(60)
    assert taken == [3, 0, 1, 2]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has classes of priority")
@pytest.mark.parametrize("kind", children.AT_ONCE)
def test_a_child_has_low_priority_unless_a_page_waits_for_its_compiling(kind, monkeypatch):
    """The other tests give all children that they wait for the usual priority."""

    def start(*arguments):
        process = usual(*arguments)
        priorities.append(psutil.Process(process.pid).nice())
        process.kill()
        return process

    usual, priorities = children._start, []  # noqa: SLF001
    monkeypatch.setattr(children, "_start", start)
    monkeypatch.setattr(children, "NICENESS", 19)
    assert "its process was ended" in str(children.Child(kind, "compile_units", []).future.exception(180))
    assert priorities == [os.nice(0) if kind == "compile" else 19]
