"""Networks against independent solutions, with no numerical settings."""

import tomllib

import holoviews as hv
import numpy as np
import pytest
from scipy.special import erfcx

import appd_core as appd
from tests.reference.networks import FOLDER, error_of, model_of, run_case

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "within"), [("ring", 0.015), ("regions", 0.015), ("chain", 0.015), ("microcircuit", 0.02)]
)
def test_a_case_is_right_and_does_not_warn(name, within):
    result = run_case(name)
    assert error_of(name, result) < within
    assert not result.accuracy_warning


def test_a_networks_plot_and_picture_have_its_sampled_spikes(tmp_path):
    result = appd.simulate(model_of("microcircuit"), 20, sample=20)
    (raster,) = result.plot().traverse(lambda each: each, [hv.Scatter])
    assert len(raster) == result.spikes.sizes["spike"] > 0
    result.save(tmp_path / "run.svg")
    drawing = (tmp_path / "run.svg").read_text("utf-8")
    assert "Spikes of 20 cells" in drawing
    assert ">L5E<" in drawing


def test_a_picture_shows_the_node_that_was_driven(tmp_path):
    ramp = appd.Drive(0, {"background": ([0, 5], [0.008, 0.009])}, "linear", nodes=["L4I"])
    appd.simulate(model_of("microcircuit"), 5, changes=[ramp]).save(tmp_path / "run.svg")
    assert "node L4I" in (tmp_path / "run.svg").read_text("utf-8")


def test_the_trials_few_cells_do_not_set_the_view_by_volleys():
    low, high = model_of("microcircuit").chosen["variables"]["V"]["view"]
    assert -45 < low < -15  # the lowest node has its cells at 1 ± 5 mV
    assert 15 < high < 25  # the threshold is at 15


def siegert_rates(spec_text, g, background):
    """Solve for the microcircuit's stationary rates, by relaxing toward those of Siegert's formula."""
    network = tomllib.loads(spec_text)["network"]
    counts, external = np.array(network["matrices"]["K"]), np.array(network["values"]["external"]) * background
    sizes = 0.1756 * np.where(np.arange(8) % 2, -g, 1.0) * np.ones((8, 1))
    sizes[0, 2] *= 2
    places, weights = np.polynomial.legendre.leggauss(60)
    rates = np.zeros(8)
    for _ in range(4000):
        mean = 10 * ((counts * sizes) @ rates + external * 0.1756)
        sd = np.sqrt(10 * ((counts * sizes**2) @ rates + external * 0.1756**2))
        integrals = erfcx((mean - 7.5 * (places[:, None] + 1)) / sd).T @ weights * 7.5 / sd
        rates += 0.01 * (1 / (2 + 10 * np.sqrt(np.pi) * integrals) - rates)
    return rates


@pytest.mark.parametrize(("g", "background"), [(5, 0.008), (4.5, 0.012)])
def test_other_microcircuits_have_siegerts_rates(g, background):
    model = model_of("microcircuit")
    result = appd.simulate(model, 300, {"g": g, "background": background}, record_every=0.1)
    found = result.traces["nu"].sel(time=slice(100, None)).mean("time").values
    assert found == pytest.approx(
        siegert_rates((FOLDER / "microcircuit.toml").read_text("utf-8"), g, background), rel=0.02
    )
