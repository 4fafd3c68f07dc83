"""Three variables in one picture: the projection, the model file's key, links, and what the tails of spikes show."""

import numpy as np
import pytest
from scipy import stats

import appd_core as appd
from app.links.reading import read_fields, split_link
from app.links.writing import join_fields, write_fields
from appd_core._model.schema.reader import read_spec
from appd_core._view.export.slide import Slide
from appd_core._view.frames.composer import MOST_SENT, Composer
from appd_core._view.layers.gaussians import gaussians_layer, layer_mixture
from appd_core._view.raster import PIXELS
from appd_core._view.recording.recording import Recording
from appd_core._view.scene.display import default_display
from appd_core._view.scene.space import EXTENT, Turn
from tests.support.frames import recorded

approx = pytest.approx
STILL = """
step = 0.1
plane = {plane}
variables.a = {{ rate = "0", view = [0, 4] }}
variables.b = {{ rate = "0", view = [-10, 10] }}
variables.c = {{ rate = "0", view = [0.5, 100.5], log = true }}
starts.one = {{ centers = [[3, -5, 60.5]], sd = [0.2, 3, 2] }}
"""


def scenario(link):
    found, problems = read_fields(split_link(link))
    assert problems == []
    return found


def layers_of(plot):
    return {layer.name: layer for layer in plot.layers}


@pytest.mark.parametrize(
    ("turn", "across", "up"),
    [
        ((0, 90), [1, 0, 0], [0, 1, 0]),
        ((0, 0), [1, 0, 0], [0, 0, 1]),
        ((90, 0), [0, 1, 0], [0, 0, 1]),
        ((45, 30), [0.5**0.5, 0.5**0.5, 0], [-(0.125**0.5), 0.125**0.5, 0.75**0.5]),
    ],
)
def test_the_picture_of_a_gaussian_is_its_projection_on_linear_axes(turn, across, up):
    spec = read_spec(STILL.format(plane='["a", "b", "c"]'), "still")
    display = default_display(spec)._replace(turn=Turn(*turn), log=False)
    plot = Composer().frame(
        Recording(scenario("").setup._replace(spec=spec, start="one", parameters={})), display, None
    )
    matrix, pixel = np.array([across, up]), 2 * EXTENT / PIXELS
    covariance = matrix @ np.diag([0.1, 0.3, 0.04]) ** 2 @ matrix.T + (pixel / 2) ** 2 * np.eye(2)
    middles = (np.arange(PIXELS) + 0.5) * pixel - EXTENT
    density = stats.multivariate_normal(matrix @ [0.5, -0.5, 0.2], covariance).pdf(
        np.dstack(np.meshgrid(*[middles] * 2))
    )
    shades = layers_of(plot.plots[0])["density"].data["shades"]
    assert shades == approx(density * (shades.max() + 0.5) / density.max(), abs=1.6)


def test_a_logarithmic_range_is_the_range_of_the_box():
    text = STILL.format(plane='["a", "b", "c"]').replace("view = [0.5, 100.5], log = true", "log = [100, 10000]")
    assert default_display(read_spec(text, "still")).box[2] == (100, 10000)


def test_a_close_view_has_a_compass_in_its_corner():
    recording, display = recorded("model=rossler&view.turn=0,0&view.zoom=0,1,0,1", 0)
    for shown, names in ((display, ["x", "y", "z"]), (default_display(recording.setup.spec), [])):
        compass = [each for each in Composer().frame(recording, shown, None).plots[0].layers if each.name == "compass"]
        assert [label for each in compass for label in each.labels] == names
        assert all(0 < place < 0.25 for each in compass[1:] for side in "xy" for place in each.data[side])


def test_a_layer_of_gaussians_keeps_a_singular_covariance():
    roots = np.random.default_rng(0).normal(size=(30, 3, 3)) * [1, 1e-3, 0]
    roots[:10, 0], roots[20:] = 0, 0
    mixture = appd.Mixture(np.ones(30), np.zeros((30, 3)), roots @ roots.mT)
    again = layer_mixture(gaussians_layer("mixture", mixture, "particle"))
    assert again.covariances == approx(mixture.covariances, abs=1e-9)


@pytest.mark.parametrize("plane", ['["a", "b", "a"]', '["a", "b", "d"]', '["a", "b", "c", "a"]', '["a", "b", 3]'])
def test_a_bad_third_axis_is_refused(plane):
    with pytest.raises(ValueError, match="plane: write a list of two or three of the variables a, b, c"):
        read_spec(STILL.format(plane=plane), "still")


def test_rossler_opens_in_space_and_a_link_to_its_flat_view_stays_flat():
    assert scenario("model=rossler").display.box == ((-14, 16), (-16, 12), (-1, 32))
    assert "cycle" in scenario("model=rossler").display.layers
    flat = scenario("model=rossler&view=-5,5,-4,4").display
    assert (flat.axes, flat.ranges) == ((0, 1), ((-5, 5), (-4, 4)))
    assert scenario("model=rossler&plane=x,z").display.ranges == ((-14, 16), (-1, 32))


@pytest.mark.parametrize(
    "link",
    [
        "model=rossler&view.turn=-120,-10&view.zoom=-1,1,0,0.5",
        "model=rossler&plane=x,y",
        "view.turn=10,20&model=hodgkin_huxley&plane=h,V,m",
    ],
)
def test_the_view_travels_in_a_link(link):
    first = scenario(link)
    assert scenario(join_fields(write_fields(first))).display == first.display


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        ("view.turn=10,20", "needs three variables"),
        ("model=rossler&view.turn=10,91", "from -90 to 90"),
        ("model=rossler&view.turn=nan,0", "NaN"),
        ("model=rossler&plane=x,y,x", "different variables"),
        ("model=rossler&plane=x,y,z&view=0,1,0,1", "write view.zoom"),
    ],
)
def test_a_bad_view_in_a_link_is_named(link, cause):
    (problem,) = read_fields(split_link(link))[1]
    assert cause in problem


def test_a_group_that_lacks_an_axis_is_named_and_a_threshold_is_a_slice():
    recording, display = recorded("model=gamma&plane=v,u,drive", 4)
    frame = Composer().frame(recording, display._replace(turn=Turn(0, 0)), None)
    assert "Not shown, for lack of an axis: Inhibitory" in [layer.legend for layer in frame.plots[0].layers]
    threshold = layers_of(frame.plots[0])["threshold"].data
    assert threshold["x"] == approx(2 * (30 + 85) / 125 - 1)
    assert set(threshold["y"]) == {-1, 1}
    assert (Slide("dark", 50).paint(frame)[..., 0] > 150).mean() > 0.005


@pytest.mark.parametrize(("cells", "kind"), [(MOST_SENT, "gaussians"), (MOST_SENT + 1, "image")])
def test_very_many_cells_travel_as_an_image(cells, kind):
    recording, display = recorded(f"method=direct&numerics=cells:{cells}", 0)
    assert Composer(for_browser=True).frame(recording, display, None).plots[0].layers[0].kind == kind


def test_the_path_of_hodgkin_huxleys_spike_shows_between_two_bursts():
    """The share of the cycle's length that is lit to an eighth of the scale, over one period."""
    recording, display = recorded("model=hodgkin_huxley", 44)
    shares = []
    for _ in range(14):
        recording.advance_to(recording.number + round(1 / recording.step))
        for decades in (3, display.decades):
            layers = layers_of(Composer().frame(recording, display._replace(decades=decades), None).plots[0])
            column, row = (
                ((layers["cycle"].data[side] - low) / (high - low) * PIXELS).astype(int)
                for side, (low, high) in zip("xy", display.ranges, strict=True)
            )
            lengths = np.hypot(np.diff(column), np.diff(row))
            shares.append(np.average(layers["density"].data["shades"][row, column][1:] > 32, weights=lengths))
    before, now = np.reshape(shares, (-1, 2)).mean(axis=0)
    assert before < 0.6
    assert now > 0.85


def test_the_path_of_gammas_firing_cells_shows_during_a_beat():
    recording, display = recorded("model=gamma", 63)
    lit = []
    for decades in (3, display.decades):
        plot = Composer().frame(recording, display._replace(decades=decades), None).plots[0]
        red = layers_of(plot)["density"].data["pixels"][..., 0].max(axis=0)
        lit.append(red[round(PIXELS * 45 / 125) : round(PIXELS * 110 / 125)].min())  # from -40 to 25 mV
    assert lit[0] < 32 < lit[1]
