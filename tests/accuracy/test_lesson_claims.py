"""Every claim in a built-in lesson is measured, on the very run that its step sets up."""

import base64
import functools
import os
import re

import numpy as np
import pytest
from scipy import signal, special

import appd_core as appd
from app.links.lessons import lessons, read_lesson
from app.links.reading import read_fields, split_link
from app.live.history import History
from app.live.readings import findings
from app.studies.sweeping import page_plan
from appd_core._run.simulation import stepper_of
from appd_core._studies.fitting.study import FIT
from appd_core._studies.study import finish
from appd_core._system.folders import ASSETS
from appd_core._view.frames.composer import Composer
from appd_core._view.recording.track import SYNCHRONY
from tests.accuracy import adaptive_cells
from tests.support.browser import ROOT
from tests.support.formulas import siegert, stein_intervals
from tests.support.runs import of_nodes
from tools.lesson_data import COUPLING, NOISE, week_of_light
from tools.split_figures import SKEWED, densities

approx = pytest.approx
LESSONS = lessons()


def scenario(lesson, step):
    return read_fields(split_link(LESSONS[lesson].steps[step - 1].run))[0]


class Run:
    def __init__(self, scenario):
        self.setup, self.end = scenario.setup, scenario.until
        recording = History(scenario.setup)
        recording.advance(round(self.end / recording.step))
        self.traces = recording.run.traces(0, self.end)
        self.final = recording.run.population()[0]
        frame = Composer().frame(recording, scenario.display, None)
        self.times, self.plots = frame.times, {plot.name: plot for plot in frame.plots}
        self.theory = [layer.data for plot in frame.plots for layer in plot.layers if layer.name == "theory"]
        self.readings = findings(recording, frame)
        self.synchrony, self.gap = self.readings["synchrony"][0], self.readings.get("gap")
        self.widths = np.sqrt(np.linalg.eigvalsh(self.final.covariance()))

    def during(self, name, first=0, last=np.inf):
        values = self.traces[name][(self.traces["time"] >= first - 1e-9) & (self.traces["time"] <= last + 1e-9)]
        return values if values.ndim == 1 else values[:, 0]

    def drawn(self, plot, layer):
        return next(each.data for each in self.plots[plot].layers if each.name == layer)

    def distribution(self, first, last):
        """Return the voltages of that trace's rows, and its shades between these times, with a column for each time."""
        image = self.drawn("distribution", "distribution")
        (left, right, bottom, top), (rows, columns) = image["extent"], image["shades"].shape
        times = left + (np.arange(columns) + 0.5) * (right - left) / columns
        voltages = bottom + (np.arange(rows) + 0.5) * (top - bottom) / rows
        return voltages, image["shades"][:, (times >= first) & (times <= last)].astype(int)

    def level_line(self, first):
        """Return the voltage and the shade of the row of the distribution that stays brightest from this time on."""
        voltages, shades = self.distribution(first, self.end)
        return voltages[shades.min(axis=1).argmax()], shades.min(axis=1).max()

    def spikes(self, first, last):
        """Return the brightest shade above 80 mV in the distribution."""
        voltages, shades = self.distribution(first, last)
        return shades[voltages > 80].max()

    def count(self, first=0, last=np.inf):
        return self.during("particles", first, last).mean()

    def level(self):
        """Of the line from theory, as it is drawn."""
        (line,) = self.theory
        return line["y"][0]

    def period(self, first, last=np.inf):
        """Between the bursts in the firing rate."""
        rate = np.convolve(self.during("Q", first, last), np.hanning(15), "valid")
        high = rate > (rate.max() + rate.min()) / 2
        return np.diff(np.flatnonzero(high[1:] & ~high[:-1])).mean() * 0.1

    def beat(self, first):
        """Between the bursts of excitation."""
        values = self.during("s_e", first)
        return np.diff(self.during("time", first)[signal.find_peaks(values, prominence=np.ptp(values) / 2)[0]]).mean()

    def hertz(self, first, last=np.inf):
        return 1000 * self.during("Q", first, last).mean()

    def unevenness(self, first, last=np.inf):
        rate = np.convolve(self.during("Q", first, last), np.ones(20), "valid")
        return rate.std() / rate.mean()

    def states(self):
        """Cells drawn from the final population, and followed for 40 ms without noise."""
        start = appd.Mixture(self.final.weights, self.final.centers, self.final.covariances)
        cells = appd.Simulation("hodgkin_huxley", self.setup.parameters | {"k": 0}, start, method="direct", cells=2000)
        voltages = []
        for time in np.arange(20, 40, 0.5):
            cells.run_until(time)
            voltages.append(stepper_of(cells).present()[1][0].centers[:, 0])
        return np.max(voltages, axis=0)


@functools.cache
def run(lesson, step):
    return Run(scenario(lesson, step))


def ghost_is(lesson, step, other_step):
    ghost, other = scenario(lesson, step).ghost, scenario(lesson, other_step)
    return ghost.setup == other.setup and ghost.until >= other.until


def test_the_lessons_fit_on_the_page():
    assert [len(lesson.steps) for lesson in LESSONS.values()] == [int(n) for n in "545444443344344444443333"]
    assert max(len(step.text) for lesson in LESSONS.values() for step in lesson.steps) < 330


TRACES_NAMED = {"the distribution": "distribution", "the firing rate": "rate", "the rate": "rate", "the count": "count"}


def ends_with_its_changes_in_view(ended):
    return all(ended.times[0] <= change.time < ended.end <= ended.times[1] for change in ended.setup.changes)


@pytest.mark.parametrize("lesson", LESSONS)
def test_a_step_ends_with_its_changes_and_the_traces_that_it_names_in_view(lesson):
    for number, step in enumerate(LESSONS[lesson].steps, 1):
        ended, text = run(lesson, number), " ".join(step.text.lower().split())
        assert ends_with_its_changes_in_view(ended), number
        assert {trace for words, trace in TRACES_NAMED.items() if words in text} <= ended.plots.keys(), number
        for name in re.findall("`(.*?)`", step.text):
            assert name in [layer.legend for layer in ended.plots["numbers"].layers], number


def test_the_lesson_in_the_docs_shows_its_change_and_the_fading_mean(tmp_path):
    (text,) = re.findall("```toml\n(.*?)```", (ROOT / "docs/teaching.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "example.toml").write_text(text, "utf-8")
    ended = Run(read_fields(split_link(read_lesson(tmp_path / "example.toml").steps[0].run))[0])
    assert ended.setup.changes
    assert ends_with_its_changes_in_view(ended)
    assert np.ptp(ended.during("mean", 90)) < 0.1 * np.ptp(ended.during("mean", 20, 30))


def test_one_particle():
    stretch, diffuse, split, again, merge = (run("one_particle", step) for step in range(1, 6))
    assert stretch.widths[1] / 0.08 == approx(3, abs=0.1)
    assert stretch.widths[0] / 0.08 < 0.5
    assert diffuse.final.mean() == approx(stretch.final.mean(), abs=0.01)
    assert diffuse.widths[0] / stretch.widths[0] == approx(2, abs=0.2)
    assert np.sqrt(stretch.setup.mixtures[0].covariance().diagonal()) == approx(0.08)
    thin, wide = (np.sqrt(each.final.covariance()[1, 1]) for each in (stretch, diffuse))  # as pointing tells them
    assert wide == approx(0.076, abs=0.0005)
    assert wide / thin == approx(2, abs=0.2)
    assert stretch.count() == diffuse.count() == split.count(0, 1.55) == 1
    assert sorted(split.final.weights.round(2)) == [0.22, 0.22, 0.56]
    offset = np.ptp(split.final.centers, axis=0) / 2 / 1.03332  # one of the parent's standard deviations
    assert offset @ np.linalg.solve(split.final.covariances[0], offset) == approx(2, abs=0.05)
    assert again.count(1.5, 1.5) == 3 < len(again.final)
    counts = merge.during("particles")
    assert counts[np.diff(counts, prepend=0) != 0].tolist() == [1, 3, 2, 1]


def test_the_split_figures():
    along = densities(np.eye(1), np.linspace(-4, 4, 801)[:, None])[2].max()
    off = densities(SKEWED, np.dstack(np.meshgrid(np.linspace(-12, 12, 241), np.linspace(-6, 6, 241))))[2].max()
    assert along < 1
    assert off == approx(3, abs=0.5)


def test_van_der_pol():
    apart, noisy, quiet, tuned = (run("van_der_pol", step) for step in range(1, 5))
    assert apart.synchrony < 0.05
    assert apart.during("sd", 40).min() > 1.3
    assert noisy.synchrony == approx(0.9, abs=0.02)
    assert quiet.synchrony > noisy.synchrony + 0.03
    assert 8 < quiet.count(5, 20) / quiet.count(80) < 13
    assert 1 < noisy.count(5, 20) / noisy.count(80) < 2
    assert tuned.synchrony == approx(quiet.synchrony, abs=0.01)
    assert tuned.count(80) > 0.9 * tuned.count(5, 20)
    assert quiet.count(5, 20) > 2 * tuned.count(5, 20)
    assert quiet.count(80) < tuned.count(80) / 3
    early = {each: appd.simulate("van_der_pol", 15, {"k": 0.05}, method=each).final for each in ("published", "tuned")}
    assert np.mean(early["published"].weights < 1e-4) > 0.5 > 0.1 > np.mean(early["tuned"].weights < 1e-4)
    assert ghost_is("van_der_pol", 3, 2)
    assert ghost_is("van_der_pol", 4, 3)


def test_noise_and_coupling():
    together, apart, balanced, back = (run("noise_and_coupling", step) for step in range(1, 5))
    assert together.period(20) == approx(14, abs=0.5)
    assert np.nanmin(together.traces[SYNCHRONY]) > 0.8
    assert together.during("mean", 80).max() > 65
    assert together.during("Q", 0, 10).max() > together.plots["rate"].y_range[1] > together.during("Q", 10).max()
    assert apart.synchrony < 0.2
    assert apart.during("mean", 80).max() < together.during("mean", 80).max() / 4
    assert apart.hertz(50) == approx(60, abs=5)
    assert balanced.synchrony == approx(0.6, abs=0.05)
    assert back.during(SYNCHRONY, 100, 100) < 0.2
    assert back.during(SYNCHRONY, 100 + 5 * 14).min() > 0.7
    assert ghost_is("noise_and_coupling", 2, 1)
    assert ghost_is("noise_and_coupling", 3, 2)
    sizes, shown = np.ptp(scenario("noise_and_coupling", 5).display.box, axis=1), run("noise_and_coupling", 5).final
    shown = shown.marginal([0, 2, 3])
    thick, _, long = np.sqrt(np.linalg.eigvalsh(shown.covariances / np.outer(sizes, sizes))).T
    assert np.quantile(long / thick, 0.5, weights=shown.weights, method="inverted_cdf") == approx(10, abs=1.5)


def test_clusters():
    alone, groups, melted, joined = (run("clusters", step) for step in range(1, 5))
    assert alone.period(20) == approx(15, abs=0.5)
    assert 1000 / alone.hertz(27) == approx(15, abs=0.7)
    assert groups.period(60) == approx(5, abs=0.5)
    assert alone.period(20) / groups.period(60) == approx(3, abs=0.25)
    assert groups.hertz(56) <= alone.hertz(56)
    assert groups.hertz(56) / 1000 * groups.period(60) < 1 / 3
    voltages, shades = groups.distribution(60, 100)
    spiking = shades[voltages > 80].max(axis=0) > groups.spikes(60, 100) / 2
    assert voltages[shades[:, spiking].argmax(axis=0)].max() < 10
    assert melted.unevenness(170) < 0.1 < 0.5 < melted.unevenness(70, 100)
    assert joined.period(140) == approx(14, abs=0.5)
    assert joined.synchrony > 0.9
    assert ghost_is("clusters", 2, 1)


def test_noise_induced():
    rest, noise, both, removed = (run("noise_induced", step) for step in range(1, 5))
    assert rest.hertz(0) < 0.001
    assert noise.hertz(30) == approx(40, abs=3)
    assert noise.unevenness(40) < 0.1
    assert max(noise.synchrony, rest.synchrony) < 0.02
    assert both.period(20) == approx(16, abs=0.5)
    assert both.synchrony > 0.7
    assert removed.hertz(100 + 4 * 16) < 0.001 * both.hertz(20)
    assert ghost_is("noise_induced", 3, 2)


def test_coexistence():
    both, later, woken, driven = (run("coexistence", step) for step in range(1, 5))
    peaks = both.states()
    assert min(np.mean(peaks < 20), np.mean(peaks > 80)) > 0.25
    assert both.level_line(40)[0] == approx(4, abs=1)
    assert both.level_line(40)[1] > 230
    assert both.period(20) == approx(17, abs=0.6)
    assert both.spikes(83, 100) > 60
    assert later.states().max() > 90
    assert later.during("mean", 50).max() < 20
    assert later.hertz(149) < 0.7 * later.hertz(49, 100)
    assert woken.hertz(250, 267) > 2 * woken.hertz(183, 200)
    assert woken.spikes(250, 267) > 1.5 * woken.spikes(183, 199)
    assert woken.during("mean", 150, 200).max() < 10 < 20 < woken.during("mean", 250, 267).max()
    assert driven.level_line(40)[1] < 0.7 * both.level_line(40)[1]
    assert np.mean(driven.states() > 80) > 0.99
    assert driven.period(20) == approx(14, abs=0.5)


def test_particles_and_cells():
    tuned, published, direct, few = (run("particles_and_cells", step) for step in range(1, 5))
    assert 200 < tuned.count() < 500
    assert tuned.gap < 0.2
    apart = tuned.drawn("mean", "run")["y"] - tuned.drawn("mean", "cells")["y"]
    assert tuned.gap == approx(np.sqrt(np.mean(apart**2)))
    assert published.count() > 4 * tuned.count()
    assert published.gap > 3
    assert tuned.gap < direct.gap
    assert 0.1 < direct.gap < 0.3
    assert few.gap > 1
    # The cost as a count, which no busy machine can change: a particle has nine points, and Runge-Kutta four
    # stages; a cell takes two steps of two stages. `benchmarks/server/page.py` times the same runs.
    assert 9 * 4 * tuned.count() < 2 * 2 * direct.count()


def test_kuramotos_transition():
    weak, strong, spread, moved = (run("kuramoto", step) for step in range(1, 5))
    assert weak.during("R", 40) < 0.01
    assert strong.level() == approx(special.i1(4 * strong.level()) / special.i0(4 * strong.level()), abs=1e-5)
    assert strong.during("R", 30) == approx(strong.level(), abs=0.01)
    assert strong.level() == approx(0.83, abs=0.005)
    assert spread.during("R", 20) == approx(spread.during("theory", 20), abs=0.015)
    assert spread.setup.parameters["K"] * spread.during("theory", 40) == approx(2 * 0.71, abs=0.01)
    assert moved.during("R", 30, 39) == approx(0.85, abs=0.015)
    assert moved.during("R", 60).max() < 0.1


def test_jet_lag():
    home, west, east = (run("jet_lag", step) for step in range(1, 4))
    assert home.during("R", 25) == approx(0.87, abs=0.01)
    assert home.level() == approx(home.during("R", 30).item(), abs=0.005)
    assert 24 / (1 + home.setup.parameters["omega"] / (2 * np.pi)) == approx(24.5, abs=0.05)
    recovered = [each.traces["time"][each.traces["jet_lag"] > 0.2][-1] - 30 for each in (west, east)]
    assert recovered == approx([8, 14], abs=0.25)
    assert east.during("R", 30).min() < 0.2 < 0.8 < west.during("R", 30).min()


def test_the_singularity():
    def response(step):
        each = scenario("singularity", step)
        size, length, after, phases = map(float, each.instrument[2:])
        pulse = appd.Pulse(after, {"lamp": size}, length)
        return appd.phase_response("circadian", pulse, int(phases), each.setup.parameters, each.setup.start)

    short, long, critical = map(response, (1, 2, 3))
    assert scenario("singularity", 1).setup.parameters["G"] / appd.load_model("circadian").parameters["G"] == approx(
        3, abs=0.1
    )
    assert short["phase"][12] == approx(0.43, abs=0.005)
    assert short["shift"][6:12].max() < 0 < short["shift"][13:19].min()
    assert short["amplitude_change"][12] == approx(-0.5, abs=0.03)
    assert min(long["shift"].max(), -long["shift"].min()) > 0.4
    assert long["amplitude_change"].min() == approx(-1 / 3, abs=0.03)
    assert critical["amplitude_change"].min() == critical["amplitude_change"][12] < -0.95
    stopped = run("singularity", 4)
    assert stopped.setup.changes[0].time == approx(critical["onset"].values[12], abs=0.01)
    assert np.abs(stopped.during("mean", 60)).max() < 0.05 * stopped.during("mean", 0, 50).max()
    assert stopped.during("sd", 240).min() > 0.5


def test_night_shifts():
    lights = week_of_light(), week_of_light(150), week_of_light(2500, (30, 150))
    peaks, lows, sizes = [], [], []
    for step, light in enumerate(lights, 1):
        ended = run("shift_work", step)
        assert ended.setup.changes[0].parameters["lamp"] == light
        assert {"drives", "actogram"} <= ended.plots.keys()
        days = ended.during("mean", 0.01).reshape(7, -1)
        peaks.append(ended.drawn("actogram", "peaks")["x"][:6])
        lows.append((days.argmin(axis=1) + 1) * 24 / days.shape[1])
        sizes.append(np.ptp(days, axis=1))
    assert peaks[0] == approx(15.5, abs=0.3)
    assert peaks[1][-1] - peaks[1][0] == approx(2, abs=0.3)
    assert sizes[1][-1] / sizes[0][-1] == approx(2 / 3, abs=0.04)
    assert lows[1].max() < 6
    assert 7 < peaks[2][-1] - peaks[2][0] < 8
    assert 8 < lows[2][3:].min() < lows[2].max() < 15
    assert sizes[2][-1] > 1.3 * sizes[2].min()


def test_a_fading_rhythm():
    coupled, alone = (run("fading_rhythm", step) for step in (1, 2))
    assert np.ptp(coupled.during("mean", 456)) / np.ptp(coupled.during("mean", 0, 24)) == approx(0.18, abs=0.03)
    assert coupled.during("sd", 456).min() > 0.6
    assert np.abs(coupled.during("mean") - alone.during("mean")).max() < 0.06
    assert ghost_is("fading_rhythm", 2, 1)

    def fitted(step):
        each = scenario("fading_rhythm", step)
        plan, arguments = page_plan(FIT, each.setup, dict(each.forms))
        return finish(FIT.run(plan, None, **arguments), None)

    short, long = map(fitted, (3, 4))
    assert short.fits
    assert re.search("say little about c|c and k cannot be told apart", short.finding)
    assert not long.doubts
    assert (np.abs(long["value"] - [COUPLING, NOISE]) < 2.5 * long["error"]).all()


def test_a_delay():
    none, half, whole = (run("delay", step) for step in range(1, 4))
    assert np.r_[none.during("R", 30), whole.during("R", 39, 39)] == approx(0.95, abs=0.01)
    assert np.diff(none.during("time", 10)[signal.find_peaks(none.during("mean", 10))[0]]) == approx(4, abs=0.1)
    assert max(half.during("R", 30), whole.during("R", 75)) < 0.01
    assert (
        none.level() == whole.level() == approx(special.i1(10 * none.level()) / special.i0(10 * none.level()), abs=1e-5)
    )
    assert whole.theory[0]["x"].tolist() == [0, 40]


def test_a_chimera():
    together, chimera, breathing, ended = (run("chimera", step) for step in range(1, 5))
    assert np.r_[together.during("RA", 90), together.during("RB", 90)] == approx(1, abs=0.005)
    assert np.r_[chimera.during("RA", 50), breathing.during("RA", 100)] == approx(1, abs=0.005)
    assert chimera.level() == 0.72915
    assert chimera.during("RB", 300) == approx(0.72915, abs=0.005)
    for first in (200, 300):
        swing = breathing.during("RB", first, first + 100)
        assert [swing.min(), swing.max()] == approx([0.5, 0.7], abs=0.03)
    assert ended.during("RB", 180) == approx(1, abs=0.005)
    assert appd.simulate("chimera", 200, {"gap": 0.05}).traces["RB"][-1] == approx(1, abs=0.005)


def test_gamma():
    alone, loop, driven, cut = (run("gamma", step) for step in range(1, 5))
    assert alone.during("s_e", 150) == approx(0.07, abs=0.005)
    excited = loop.during("time", 150, 170)[loop.during("s_e", 150, 170).argmax()]
    around = excited - 10, excited + 10
    assert 0 < loop.during("time", *around)[loop.during("s_i", *around).argmax()] - excited < 5
    assert loop.beat(50) == approx(20, abs=0.6)
    assert driven.beat(140) == approx(16, abs=0.6)
    assert cut.during("nu_i", 110).max() < 1e-4
    assert np.ptp(cut.during("s_e", 250)) < 0.05 * np.ptp(cut.during("s_e", 50, 100))
    back = appd.simulate("gamma", 300, {"w_ei": 0}, changes=[appd.Change(150, {"w_ei": 4})]).traces["s_e"]
    assert np.ptp(back.values[-500:]) == approx(np.ptp(loop.during("s_e", 150)), rel=0.2)


def test_integrate_and_fire():
    silent, noisy, steady, rhythmic = (run("integrate_and_fire", step) for step in range(1, 5))
    assert silent.during("nu").max() < 1e-4
    assert noisy.during("nu", 120).mean() == approx(0.0095, rel=0.02)
    density = noisy.plots["plane"].layers[0].data
    near = np.abs(density["x"] - 10) < 0.5
    assert density["x"][density["high"].argmax()] == approx(10, abs=0.1)
    spike = np.trapezoid(density["high"][near] - density["high"][near][[0, -1]].mean(), density["x"][near])
    assert spike == approx(2 * 0.0095, rel=0.25)  # the cells that fired in the last 2 ms
    assert 0.1 < steady.during("nu").max() < steady.plots["rate"].y_range[1]
    assert rhythmic.during("nu").max() < rhythmic.plots["rate"].y_range[1]
    assert steady.during("nu", 60) == approx(0.038, rel=0.1)
    assert [noisy.level(), steady.level()] == approx([siegert(15, 5) / 1000, steady.during("nu", 60).mean()], rel=0.005)
    rate = rhythmic.during("nu", 50)
    assert 50 / np.abs(np.fft.rfft(rate - rate.mean())).argmax() == approx(6, abs=0.5)
    assert rate.mean() == approx(0.06, abs=0.005)
    assert 1 / rate.mean() == approx(17, abs=1)
    calm = appd.simulate("integrate_and_fire", 100, rhythmic.setup.parameters | {"lag": 0.5}).traces["nu"][500:]
    assert calm.std() < 0.1 * rate.std()


def spike_times(traces):
    """Of a single adaptive exponential cell, whose V falls by over 1 mV between two records only at a reset."""
    return traces["time"][1:][np.diff(traces["mean"][:, 0]) < -1]


def test_a_cell_tires():
    tiring, (exact, _) = run("adaptation", 1), adaptive_cells.spikes(220, reset=-58)
    assert spike_times(tiring.traces) == approx(exact + 0.25, abs=0.5)  # records are 0.5 ms apart
    assert np.diff(exact)[[0, -1]] == approx([14, 39], abs=0.5)
    assert (np.diff(exact, 2) > 0).all()
    jumps = np.diff(tiring.traces["mean"][:, 1])
    assert jumps[jumps > 1] == approx(np.full(len(exact), 60), abs=1)
    ghost, (tonic, _) = Run(scenario("adaptation", 1).ghost), adaptive_cells.spikes(220, reset=-58, jump=0)
    assert spike_times(ghost.traces) == approx(tonic + 0.25, abs=0.5)
    assert np.diff(tonic) == approx(11, abs=0.5)


def test_a_high_reset_makes_bursts():
    bursting, (exact, after) = run("adaptation", 2), adaptive_cells.spikes(400, reset=-46)
    assert spike_times(bursting.traces) == approx(exact + 0.25, abs=1)
    firsts = np.flatnonzero(np.diff(exact, prepend=-np.inf) > 30)
    assert np.diff([*firsts, len(exact)]).tolist() == [6, 3, 3, 3, 3]
    assert np.diff(exact[firsts[1:]]) == approx(91, abs=1.5)
    curve = bursting.drawn("plane", "x_nullcline")
    order = np.argsort(curve["x"])
    is_above = after > np.interp(-46, curve["x"][order], curve["y"][order])
    assert np.flatnonzero(is_above).tolist() == [*firsts[1:] - 1, len(exact) - 1]


def test_noise_hides_the_bursts_and_excitation_brings_them_back():
    hidden, back = run("adaptation", 3), run("adaptation", 4)
    rate, intervals = adaptive_cells.noisy_intervals(0.1)
    assert hidden.during("nu", 600) == approx(0.035, abs=0.005)
    assert [hidden.during("nu", 600).mean(), rate] == approx([0.035, 0.035], abs=0.001)
    assert np.mean(intervals < 15) > 0.5
    peaks = signal.find_peaks(back.during("s", 700), prominence=0.03)[0]
    assert np.diff(back.during("time", 700)[peaks]) == approx(125, abs=10)
    assert (np.diff(back.during("s", 700)[peaks]) > 0).all()
    assert back.during("nu", 1300).min() < 0.02 * back.during("nu", 1300).max()


def test_the_patterns_on_offer_are_what_they_are_called():
    choices = scenario("adaptation", 1).setup.spec.parameters["V_r"].choices
    adapting, initial, bursting = (np.diff(adaptive_cells.spikes(400, reset)[0]) for reset in choices.values())
    assert list(choices) == ["Adapting", "Initial burst", "Bursting"]
    assert adapting.min() > 10
    assert initial[:2].max() < 10 < 30 < initial[-5:].min()
    assert bursting[-3:].min() < 10 < 50 < bursting[-3:].max()


def test_synchrony_from_common_noise():
    strangers, same, other, private = (run("common_noise", step) for step in range(1, 5))
    assert strangers.during("R").max() < 0.05
    assert same.during("R", 50).mean() == approx(0.8, abs=0.03)
    assert ghost_is("common_noise", 3, 2)
    assert ghost_is("common_noise", 4, 2)
    assert np.abs(other.during("R") - same.during("R")).max() > 0.5
    assert np.abs(other.drawn("numbers", "cells")["y"][-1] - other.drawn("numbers", "R")["y"][-1]) < 0.03
    assert private.during("xi") == approx(same.during("xi"), abs=1e-3)
    assert private.during("R", 50).mean() / same.during("R", 50).mean() == approx(0.5, abs=0.05)
    assert private.during("R").max() > 0.7


def test_few_strong_inputs_or_many_weak_ones():
    weak, strong, white, clock = (run("shot_noise", step) for step in range(1, 5))
    assert weak.plots["raster"].title == "Spikes of 48 cells"
    assert len(weak.drawn("raster", "spikes")["x"]) == 0
    assert weak.during("mean", 150) == approx(12, abs=0.05)
    assert [1000 * strong.during("nu", 200).mean(), 1000 / stein_intervals(0.15, 4).mean()] == approx([7, 7], abs=0.3)
    assert 1000 * white.during("nu", 100, 200).mean() == approx(0.4, abs=0.02)
    assert white.during("nu", 300).mean() / white.during("nu", 100, 200).mean() == approx(1 / 20, rel=0.1)
    assert [white.during(name, 300).mean() for name in ("mean", "sd")] == approx(
        [white.during(name, 150, 200).mean() for name in ("mean", "sd")], rel=0.04
    )
    assert float(clock.plots["intervals"].title.split()[-1]) < 0.2


def test_what_a_finite_population_adds():
    infinite, hundreds, thousands, ten = (run("finite_size", step) for step in range(1, 5))
    rate = infinite.during("nu", 300).mean()
    peaks = infinite.during("time")[signal.find_peaks(infinite.during("nu"), prominence=0.003)[0]]
    assert np.diff(peaks).mean() == approx(14, abs=0.5)
    assert infinite.during("nu", 300) == approx(rate, rel=0.02)
    heights = []
    for each, cells in ((hundreds, 200), (thousands, 2000)):
        frequencies, power = (10 ** each.drawn("spectrum", "run")[axis] for axis in "xy")
        assert frequencies[power.argmax()] == approx(0.07, abs=0.006)
        assert power[frequencies > 0.2].mean() == approx(2 * rate / cells, rel=0.15)
        heights.append(power.max())
    assert heights[1] < heights[0] / 4
    assert ten.plots["raster"].title == "Spikes of 10 cells"
    assert ten.during("nu", 100).mean() == approx(rate, rel=0.06)


def test_stochastic_resonance():
    little, enough, much = (np.ptp(run("resonance", step).during("mean", 200)) / 2 for step in range(1, 4))
    assert little == approx(0.1, abs=0.04)
    assert enough == approx(0.6, abs=0.03)
    assert much < 0.2


def by_node(lesson, step, name):
    return of_nodes(run(lesson, step).setup.spec, run(lesson, step).traces, name)


def late(lesson, step, name):
    """Return the last fifth of a network's trace, with a column for each node."""
    values = by_node(lesson, step, name)
    return values[-len(values) // 5 :]


def test_a_wave_passes_fails_and_goes_round():
    passing, failing, looping = (by_node("travelling_wave", step, "M") > 0.5 for step in (1, 2, 3))
    assert (np.diff(passing.argmax(axis=0)) > 0).all()
    assert failing[len(failing) // 2 :, 0].any()
    assert not failing[:, 8:].any()
    assert (np.diff(looping[:, 8].astype(int)) > 0).sum() >= 3


def test_the_ring_keeps_its_chimera_only_from_a_loose_start_and_if_distance_matters():
    order = late("ring", 1, "R")
    assert (order.max(axis=1) > 0.95).all()
    assert order.min(axis=1).mean() < 0.6
    assert min(late("ring", step, "R").min() for step in (2, 3)) > 0.9


def test_fast_tracts_bind_the_regions_and_slow_ones_part_them():
    cut, fast, slow = (late("regions", step, "R_all").mean() for step in (1, 2, 3))
    assert (cut < 0.35, fast > 0.9, slow < 0.2) == (True, True, True)
    assert np.hypot(late("regions", 3, "C"), late("regions", 3, "S")).min() > 0.6
    phase = np.unwrap(np.arctan2(late("regions", 2, "S_all"), late("regions", 2, "C_all"))[:, 0])
    assert 103 < 2 * np.pi * np.ptp(late("regions", 2, "time")) / np.ptp(phase) < 112


GOOD = 'title = "Mine"\n[[steps]]\ntext = "Look."\nrun = "http://localhost:5006/app?k=0.2"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_teachers_lesson_comes_after_ours(tmp_path, monkeypatch, encoding):
    (tmp_path / "mine.toml").write_bytes(GOOD.replace("\n", "\r\n").encode(encoding))
    monkeypatch.setenv("APPD_LESSONS", str(tmp_path))
    assert list(lessons()) == [*LESSONS, "mine"]
    assert read_fields(split_link(lessons()["mine"].steps[0].run))[0].setup.parameters["k"] == 0.2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GOOD.replace("k=0.2", "k=lots"), "step 1.run: “k=lots”"),
        (GOOD.replace("text", "txet"), "did you mean `text`"),
        (GOOD + 'picture = "../secret.png"', "in the lesson's folder"),
        (GOOD + 'picture = "absent.png"', "cannot read `absent.png`"),
        ("format = 2\n" + GOOD, "format 2"),
        ('title = "Mine"\nsteps = 3', "[[steps]]"),
    ],
)
def test_a_bad_lesson_is_named_with_its_fault(tmp_path, text, cause):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ValueError, match=re.escape(cause)):
        read_lesson(tmp_path / "bad.toml")


def test_a_picture_that_is_added_replaced_or_removed_is_read_again(tmp_path, monkeypatch):
    (tmp_path / "mine.toml").write_text(GOOD + 'picture = "figures/one.svg"')
    monkeypatch.setenv("APPD_LESSONS", str(tmp_path))
    assert "cannot read `figures/one.svg`" in lessons()["mine"].summary
    (picture := tmp_path / "figures/one.svg").parent.mkdir()
    for content in (b"<svg>1</svg>", b"<svg>2</svg>"):
        picture.write_bytes(content)
        os.utime(picture, (0, 0))  # a copy may keep its source's date
        assert lessons()["mine"].steps[0].picture.endswith(base64.b64encode(content).decode())
    picture.unlink()
    assert not lessons()["mine"].steps


def test_every_picture_in_the_folder_is_used():
    used = sum(bool(step.picture and step.picture_text) for lesson in LESSONS.values() for step in lesson.steps)
    assert used == len(list((ASSETS / "lessons").glob("*.png"))) == 2
