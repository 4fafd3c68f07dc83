"""What makes the package at home in a script or a notebook."""

from xml.etree import ElementTree

import numpy as np
import pytest

import appd_core as appd
from tests.importers import FOLDER

LEAK = "name = '<b>Leak</b>'\n[variables.x]\nrate = '-x'\ndiffusion = 0.1"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["relaxer.ode", "turnover.xml"])
def test_another_programs_text_is_the_model_of_its_file(name):
    from_text, from_file = appd.load_model(text=(FOLDER / name).read_text("utf-8")), appd.load_model(FOLDER / name)
    assert appd.simulate(from_text, 2).traces["mean"].equals(appd.simulate(from_file, 2).traces["mean"])


@pytest.mark.parametrize("arguments", [{"source": LEAK}, {"source": "van_der_pol", "text": LEAK}, {"text": 3}, {}])
def test_a_text_goes_in_its_own_argument(arguments):
    with pytest.raises(appd.ModelError, match="text="):
        appd.load_model(**arguments)


def test_a_model_shows_its_equations_and_what_was_chosen_for_it():
    model = appd.load_model(text=LEAK)
    shown = model._repr_html_()
    assert ("<math" in shown, "<b>Leak" in shown, "&lt;b&gt;Leak" in shown) == (True, False, True)
    assert {"step", "variables", "tuning"} <= model.chosen.keys()
    assert "step" not in appd.load_model(text=f"step = 0.01\n{LEAK}").chosen


def test_a_point_spreads_as_it_should():
    traces = appd.simulate(appd.load_model(text=LEAK), 2, start={"x": 3}).traces
    times = traces["time"].values
    assert traces["mean"].values[:, 0] == pytest.approx(3 * np.exp(-times), abs=0.003)
    assert traces["sd"].values[:, 0] == pytest.approx(np.sqrt(-0.1 * np.expm1(-2 * times)), abs=0.003)


@pytest.mark.parametrize(
    ("point", "cause"), [({"x1": 1}, "no value for `x2`"), ({"x1": 1, "x3": 1}, "`x3`"), ({"x1": 1, "x2": "a"}, "x2")]
)
def test_a_bad_point_is_named(point, cause):
    with pytest.raises(ValueError, match=cause):
        appd.simulate("van_der_pol", 1, start=point)


def test_progress_ends_at_the_whole(capsys):
    calls = []
    appd.simulate("van_der_pol", 30, progress=lambda *numbers: calls.append(numbers))
    assert (calls == sorted(calls), calls[-1]) == (True, (1200, 1200))
    assert capsys.readouterr().err == ""
    appd.simulate("van_der_pol", 30, progress=True)
    assert "100%" in capsys.readouterr().err


def test_a_simulation_says_where_it_is():
    run = appd.Simulation("hodgkin_huxley", {"c": 0.25}, method="direct", cells=1200)
    run.run_until(0.5)
    assert repr(run) == "<Simulation of 'Hodgkin-Huxley' at t = 0.5 ms: direct method, 1,200 cells, c=0.25>"


def test_a_runs_mixture_knows_its_names():
    final = appd.simulate("hodgkin_huxley", 1).final
    part = final.marginal(["n", "V"])
    assert (part.variables, part.mean().tolist()) == (("n", "V"), pytest.approx(final.mean()[[2, 0]]))
    assert [each.name for each in final.plot(["h", 0]).kdims] == ["h", "V"]
    with pytest.raises(ValueError, match="did you mean `V`"):
        final.marginal(["v"])


def test_a_direct_runs_plot_is_its_cells_density():
    model = appd.load_model(text=f"{LEAK}\n[variables.y]\nrate = '1 - y'\ndiffusion = 0.4")
    image = next(iter(appd.simulate(model, 8, method="direct", cells=40_000).plot()))
    x, y, density = (image.dimension_values(each) for each in range(3))
    exact = np.exp(-(x**2) / 0.2 - (y - 1) ** 2 / 0.8) / (2 * np.pi * 0.2)
    assert np.abs(density - exact).sum() / exact.sum() < 0.15


@pytest.mark.slow
def test_a_picture_is_saved_with_its_texts_as_text(tmp_path):
    result = appd.simulate("shot_noise", 100.03, sample=30)
    for name in ("run.svg", "run.PDF"):
        result.save(tmp_path / name)
    texts = {
        "".join(each.itertext()).strip() for each in ElementTree.parse(tmp_path / "run.svg").iterfind(".//{*}text")
    }
    assert {"Shot noise", "Spikes of 30 cells", "V (mV)"} <= texts
    assert (tmp_path / "run.PDF").read_bytes().startswith(b"%PDF")
    with pytest.warns(UserWarning, match="written as NetCDF"):
        result.save(tmp_path / "run.jpg")
