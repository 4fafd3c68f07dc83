"""The background run and its pictures, without a browser."""

import math
import time

import numpy as np
import pytest

import appd_core as appd
from appd_core._live.picture import View, half_axes, take_picture
from appd_core._live.raster import PARTICLE_BLUR, PIXELS, density_image
from appd_core._live.recording import Recording, Setup, trace_window
from appd_core._live.runner import Runner

SPEC = appd.load_model("van_der_pol")._spec
SETUP = Setup(SPEC, "cycle", "tuned", SPEC.defaults)
VIEW = View((0, 1), (-3, 3), (-3, 3), False)


def tick_until(runner, wanted):
    deadline = time.monotonic() + 180
    while time.monotonic() < deadline:
        runner.tick()
        if (frame := runner.take_frame()) and wanted(frame):
            return frame
        time.sleep(0.01)
    pytest.fail("the frame never came")


def test_the_image_is_the_exact_marginal():
    plane = appd.simulate("hodgkin_huxley", 20).final.marginal([0, 2])
    ranges = (-25, 115), (0.2, 0.9)
    axes = [low + (np.arange(PIXELS) + 0.5) * (high - low) / PIXELS for low, high in ranges]
    blur = np.diag([(PARTICLE_BLUR * (axis[1] - axis[0])) ** 2 for axis in axes])
    expected = appd.Mixture(plane.weights, plane.centers, plane.covariances + blur).density(
        np.dstack(np.meshgrid(*axes))
    )
    assert np.abs(density_image(plane, *ranges, PARTICLE_BLUR) - expected).max() < 1e-4 * expected.max()


def test_far_and_huge_particles_paint_nothing():
    mixture = appd.Mixture([1, 1], [[1e30, -1e30], [0, 0]], [np.eye(2), 1e60 * np.eye(2)])
    assert not take_picture(mixture, np.ones(2), VIEW, False, None).shades.any()


def test_half_axes_span_the_covariance():
    covariances, scales = appd.simulate("hodgkin_huxley", 5).final.marginal([0, 1]).covariances, np.array([100, 1])
    axes = half_axes(covariances, scales)
    assert axes @ axes.swapaxes(1, 2) == pytest.approx(covariances)
    assert (axes / scales[:, None]).prod(axis=2).sum(axis=1) == pytest.approx(0, abs=1e-15)


def test_a_recording_keeps_one_window_of_the_same_run():
    recording = Recording(SETUP)
    recording.advance(100)
    recording.advance(2900)
    frame = recording.frame(VIEW)
    assert frame.time == 75
    assert frame.times[0] == pytest.approx(75 - trace_window(SPEC), abs=0.06)
    assert frame.traces["mean"][-1].tolist() == appd.simulate("van_der_pol", 75).traces["mean"][-1].values.tolist()


def test_one_drag_leaves_one_mark():
    recording = Recording(SETUP)
    for parameter, value in [("k", 0.2), ("k", 0.3), ("mu", 2)]:
        recording.advance(2)
        recording.perturb(parameter, value)
    assert recording.frame(VIEW).marks == [(0.05, "k", 0.3), (pytest.approx(0.15), "mu", 2)]


def test_a_run_never_outruns_its_pace():
    began = time.monotonic()
    assert tick_until(Runner(SETUP, VIEW), lambda frame: frame.time >= 1).time <= SPEC.pace * (time.monotonic() - began)


def test_a_run_that_is_not_ticked_stops():
    runner = Runner(SETUP, VIEW)
    runner.speed = math.inf
    tick_until(runner, lambda frame: frame.time > 10)
    time.sleep(1.5)
    runner.take_frame()
    time.sleep(0.3)
    assert runner.take_frame() is None
