"""A logarithmic view: what a file may say, when a trial chooses one, and where everything is drawn."""

import functools
import math
import re

import holoviews as hv
import numpy as np
import pytest
from scipy import integrate, spatial, stats

import appd_core as appd
from app.links.reading import read_fields, split_link
from app.links.writing import write_fields
from app.scenario import Scenario
from app.state.choices import checked_view
from appd_core._model.schema.reader import read_spec
from appd_core._run.calibration.converting import convert
from appd_core._run.calibration.estimates import completed
from appd_core._run.calibration.log_views import log_view
from appd_core._run.calibration.trial import Trial
from appd_core._view.export.slide import Slide
from appd_core._view.frames.composer import Composer
from appd_core._view.frames.packing import Packer
from appd_core._view.layers.catalogue import LAYERS
from appd_core._view.layers.flow import cycle
from appd_core._view.log_axes import density_on, log_ticks, masses_along
from appd_core._view.recording.ghost import Ghost
from appd_core._view.recording.recording import Recording
from appd_core._view.recording.setup import default_setup
from appd_core._view.scene.display import default_display

approx = pytest.approx
RELAXING = """
step = 0.01
pace = 0.2
[parameters]
goal = 1
k = 0.01
[variables.x]
rate = "goal - x"
diffusion = "k"
scale = 1
{x}
[variables.y]
rate = "x^2 - y"
scale = 1
view = [0.001, 1000]
log = true
[starts.a]
centers = [[0.1, 0.01]]
sd = [0.02, 0.001]
[tuning]
split = 0.1
"""
LOG_X = "view = [0.01, 100]\nlog = true"
GROWING = """
[parameters]
r = {r}
[variables.n]
rate = "r*n*(1 - n/1e6)"
{more}
[starts.a]
centers = [[{start}]]
"""


def relaxing(x=LOG_X):
    return read_spec(RELAXING.format(x=x), "relaxing")


def growing(r=1, start=1.0, more=""):
    return completed(read_spec(GROWING.format(r=r, start=start, more=more), "growing"))


@functools.cache
def recorded(x=LOG_X, **parameters):
    setup = default_setup(spec := relaxing(x))
    recording = Recording(setup._replace(parameters=spec.defaults | parameters))
    recording.advance_to(100)
    return recording


def frame_of(recording, ghost=None):
    display = default_display(recording.setup.spec)._replace(layers=tuple(LAYERS), traces=("mean", "distribution"))
    return Composer().frame(recording, display, ghost)


def drawn(frame, plot, layer):
    return next(each.data for one in frame.plots if one.name == plot for each in one.layers if each.name == layer)


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ("view = [0, 10]\nlog = true", "variables.x.view must lie above zero for a logarithmic axis"),
        ("log = [-1, 10]", "variables.x.log must lie above zero"),
        ("log = [10, 1]", "low < high"),
        ('log = "yes"', "variables.x.log must be true, false or a range"),
        ("log = true\nperiod = 24", "does not go with a `period`"),
        ("log = true\nbounds = [-5, 0]", "needs values above zero"),
    ],
)
def test_a_bad_logarithmic_view_is_refused_at_its_line(entries, cause):
    with pytest.raises(appd.ModelError, match=rf"line \d+: .*{re.escape(cause)}"):
        relaxing(entries)


def test_a_trial_chooses_a_logarithmic_view_only_for_a_variable_that_stays_positive_over_decades():
    low, high = growing().first_variable.log_view
    assert low == 0.1
    assert 1e6 < high < 1e7
    linear = [growing(start=1e4), growing(r=-1), growing(more="log = false"), growing(more="view = [1, 1e6]")]
    assert [each.first_variable.log_view for each in linear] == [None] * 4


def test_a_trial_gives_the_range_if_the_file_only_asks_for_the_axis():
    low, high = growing(start=1e4, more="log = true").first_variable.log_view
    assert 5e3 < low < 1e4
    assert 1e6 < high <= 2e6
    low, high = growing(r=-1, more="log = true").first_variable.log_view
    assert low == 1e-7
    assert 1 < high < 10
    assert growing(more="log = [2, 3]").first_variable.log_view == (2, 3)


def test_a_trial_that_ends_between_two_rare_spikes_is_no_decay():
    times, variable = np.arange(1000.0), growing(start=1e4).first_variable
    spiking, decaying = (
        Trial(times, np.exp(-each / 50)[:, None, None], [np.ones(1)]) for each in (times % 550, times / 2)
    )
    assert not spiking.persistent.any()
    assert log_view(variable, spiking, 0, True) == (1e-6, 3)
    assert log_view(variable, decaying, 0, True) is None


def test_noise_at_a_wall_is_no_span_of_decades():
    text = '[variables.x]\nrate = "-x"\ndiffusion = 1\nbounds = [0, inf]'
    assert completed(read_spec(text, "wall")).first_variable.log_view is None


def test_a_converted_file_gets_a_logarithmic_view_unless_it_has_its_own():
    source = "n'=n*(1-n/1e6)\ninit n=1\n{}\ndone\n"
    plain, own = (convert("growth.ode", source.format(each).encode()).text for each in ("", "@ yp=n,ylo=0,yhi=1.1e6"))
    low, high = read_spec(plain, "").first_variable.log_view
    assert low < 1
    assert high > 1e6
    assert read_spec(own, "").first_variable.log_view is None


def test_the_view_changes_no_bit_of_the_run():
    logarithmic, linear = (recorded(x).run.traces(0, 1) for x in (LOG_X, "view = [0.01, 100]"))
    assert all(np.array_equal(values, linear[name], equal_nan=True) for name, values in logarithmic.items())
    chosen, refused = (growing(more=more).estimates.splitlines() for more in ("", "log = false"))
    assert [line for line in chosen if ".log = " not in line] == refused != chosen


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize(("center", "sd"), [(1, 0.3), (1, 2), (-1, 1), (30, 1), (0.05, 0.002)])
def test_the_mass_in_each_bin_is_exact(center, sd, unit):
    line, limits = appd.Mixture([1], [[center * unit]], [[[(sd * unit) ** 2]]]), np.log10([0.01 * unit, 100 * unit])
    exact = np.diff(stats.norm.cdf(np.logspace(-2, 2, 97), center, sd))
    assert masses_along(line, tuple(limits), True, 96) == approx(exact, abs=1e-6)


@pytest.mark.parametrize("logs", [(True, True), (True, False), (False, True)])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_density_in_the_plane_is_per_decade(logs, unit):
    covariances = np.array([[[0.5, 0.3], [0.3, 0.4]], [[1, 0], [0, 0.3]]])
    plane = appd.Mixture([3, 1], np.array([[1, 2], [-0.5, 1]]) * unit, covariances * unit**2)
    ranges = [np.log10([0.01 * unit, 10 * unit]) if log else np.array([-3, 5]) * unit for log in logs]
    grid = np.meshgrid(*(low + (np.arange(320) + 0.5) / 320 * (high - low) for low, high in ranges))
    values = [10**each if log else each for each, log in zip(grid, logs, strict=True)]
    stretch = math.prod(each * math.log(10) for each, log in zip(values, logs, strict=True) if log)
    exact = plane.density(np.stack(values, axis=-1)) * stretch
    assert np.abs(density_on(plane, ranges, logs, 0.5) - exact).max() < 0.01 * exact.max()


def test_single_cells_lie_at_their_logarithms_and_those_below_zero_nowhere():
    cells = appd.Mixture([1, 1, 1, 1], [[10, 0.1], [0, 1], [-3, 1], [1, -1]], np.zeros((4, 2, 2)))
    image, places = density_on(cells, [(-2, 2)] * 2, (True, True), 2.0), np.linspace(-2, 2, 641)[1::2]
    assert image.sum() * (4 / 320) ** 2 == approx(0.25, rel=1e-3)
    assert [np.average(places, weights=image.sum(axis)) for axis in (0, 1)] == approx([1, -1], abs=1e-3)


def test_the_flow_is_drawn_in_logarithms():
    frame = frame_of(recorded())
    assert [plot.log_axes for plot in frame.plots] == [(True, True), (False, True), (False, True)]
    assert drawn(frame, "plane", "x_nullcline")["x"] == approx(0, abs=0.005)
    parabola, arrows = drawn(frame, "plane", "y_nullcline"), drawn(frame, "plane", "arrows")
    assert parabola["y"] == approx(2 * parabola["x"], abs=0.01)
    x, y = 10 ** arrows["x"], 10 ** arrows["y"]
    assert np.r_[arrows["dx"], arrows["dy"]] * math.log(10) == approx(np.r_[1 / x - 1, x**2 / y - 1], rel=1e-3)


def test_an_ellipse_keeps_its_particles_centre_and_widths():
    particles, ellipses = recorded().run.population()[0], drawn(frame_of(recorded()), "plane", "ellipses")
    order = np.argsort(-particles.weights, kind="stable")
    for axis, side in enumerate("xy"):
        widths = np.hypot(ellipses[f"major_{side}"], ellipses[f"minor_{side}"]) * math.log(10) * 10 ** ellipses[side]
        assert 10 ** ellipses[side] == approx(particles.centers[order, axis])
        assert widths == approx(np.sqrt(particles.covariances[order, axis, axis]))


def test_the_traces_follow_the_exact_mean_and_spread():
    recording = recorded()
    frame = frame_of(recording, Ghost(recording.setup, 1, recording.parameters, recording.run.traces(0, 1)))
    band = drawn(frame, "mean", "spread")
    mean, sd = 1 - 0.9 * np.exp(-band["x"]), np.sqrt(0.01 + (0.02**2 - 0.01) * np.exp(-2 * band["x"]))
    for line in ("run", "ghost"):
        assert drawn(frame, "mean", line)["y"] == approx(np.log10(mean), abs=1e-3)
    assert np.r_[band["low"], band["high"]] == approx(np.log10(np.r_[mean - sd, mean + sd]), abs=5e-3)
    image = drawn(frame, "distribution", "distribution")
    masses = np.diff(stats.norm.cdf(np.logspace(-2, 2, 97), mean[-1], sd[-1]))
    assert image["extent"][2:] == approx([-2, 2])
    assert image["shades"][masses > 0.01, -1] == approx(256 * (1 + np.log10(masses[masses > 0.01] / 0.25) / 3), abs=4)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_population_that_goes_below_zero_leaves_the_plots_and_breaks_none():
    frame = frame_of(recorded(goal=-5))
    assert not len(drawn(frame, "plane", "ellipses")["x"])
    assert not drawn(frame, "plane", "density")["shades"].any()
    assert -math.inf < drawn(frame, "mean", "run")["y"][-1] < frame.plots[1].y_range[0]
    assert drawn(frame, "plane", "middle")["x"] == approx([-2])
    assert Packer().pack(frame.plots)
    assert Slide("light", 30).paint(frame).std() > 0


@pytest.mark.slow
def test_the_cycle_of_a_stiff_oscillator_is_found_through_all_its_decades():
    """The cell is Tyson's two-variable Oregonator, and the step is far too long for an explicit method."""
    text = """
        step = 0.05
        [variables.u]
        rate = "(u*(1 - u) - v*(u - 2e-4)/(u + 2e-4))/0.001"
        log = [1e-4, 2]
        [variables.v]
        rate = "u - v"
        log = [1e-4, 1]
    """
    spec = read_spec(text, "stiff")
    loop = cycle(spec.groups[0], {}, default_display(spec)).data

    def rates(_, state):
        u, v = state
        return (u * (1 - u) - v * (u - 2e-4) / (u + 2e-4)) / 0.001, u - v

    exact = integrate.solve_ivp(rates, (0, 20), [0.1, 0.1], "LSODA", rtol=1e-9, atol=1e-13, dense_output=True)
    times = np.interp(np.arange(0, len(exact.t), 0.25), np.arange(len(exact.t)), exact.t)
    points, found = np.log10(exact.sol(times[times > 10])).T, np.c_[loop["x"], loop["y"]]
    assert spatial.distance.cdist(points, found).min(axis=0).max() < 0.03
    assert np.r_[found.min(axis=0), found.max(axis=0)] == approx(np.r_[points.min(0), points.max(0)], abs=0.02)


def test_a_link_has_the_view_in_the_variables_own_units():
    spec = relaxing()
    display = default_display(spec)._replace(**checked_view(["0.1", "10", "1e-5", "1"], (True, True)))
    fields = write_fields(Scenario(default_setup(spec), display))
    assert dict(fields)["view"] == "0.1,10,1e-5,1"
    link = "&".join(f"{key}={value}" for key, value in fields)
    assert read_fields(split_link(link))[0].display[1:3] == ((-1, 1), (-5, 0))
    assert "a logarithmic axis must lie above zero" in read_fields(split_link(link.replace("=0.1,", "=0,")))[1][0]


@pytest.mark.parametrize(
    ("limits", "labels"),
    [
        ((-0.3, 5.3), "10⁰ 10¹ 10² 10³ 10⁴ 10⁵"),
        ((-13, 0), "10⁻¹² 10⁻¹⁰ 10⁻⁸ 10⁻⁶ 10⁻⁴ 10⁻² 10⁰"),
        ((-2, 2), "0.01 0.1 1 10 100"),
        ((0, 1.5), "1 2 5 10 20"),
        ((0, 0.3), "1 1.2 1.4 1.6 1.8"),
    ],
)
def test_ticks_are_round_at_any_zoom(limits, labels):
    assert log_ticks(limits, 6)[1] == labels.split()


@pytest.mark.slow
@pytest.mark.parametrize("goal", [1, -5])
def test_a_results_plot_has_logarithmic_axes(goal, tmp_path):
    (path := tmp_path / "relaxing.toml").write_text(relaxing().text)
    model = appd.load_model(path)
    density, mean, *_ = appd.simulate(model, 1, {"goal": goal}, threads=1).plot()
    scales = [
        type(getattr(hv.render(plot), side)).__name__ for plot in (density, mean) for side in ("x_scale", "y_scale")
    ]
    assert scales == ["LogScale", "LogScale", "LinearScale", "LogScale"]
    decades = [np.diff(np.log10(density.data[name])).mean() for name in ("x", "y")]
    assert density.data["Density per decade"].sum() * math.prod(decades) == approx(1 if goal > 0 else 0, abs=0.01)
