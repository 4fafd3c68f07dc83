"""Networks against independent solutions, with no numerical settings."""

import holoviews as hv
import pytest

import appd_core as appd
from tests.reference.networks import error_of, model_of, run_case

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
    assert "Spikes of 20 cells" in (tmp_path / "run.svg").read_text("utf-8")
