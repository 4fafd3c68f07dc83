"""Several populations in one model, wherever a model goes."""

import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import appd_core as appd
from app.links.reading import read_fields, split_link
from app.links.writing import join_fields, write_fields
from app.live.history import History
from app.scenario import Scenario
from appd_core._model.analysis.mathml import equations
from appd_core._model.entries import Start
from appd_core._model.model import spec_of
from appd_core._model.schema.reader import read_spec
from appd_core._view.export.slide import Slide
from appd_core._view.export.table import result_csv
from appd_core._view.frames.composer import Composer
from appd_core._view.recording.setup import default_setup
from appd_core._view.scene.display import default_display
from appd_core._view.scene.palette import GROUP_COLORS
from appd_core._view.traces.catalogue import trace_choices

approx = pytest.approx
# The groups' means go round a circle: A's is cos t, and B's is sin t. Each group's variance settles at its diffusion.
PAIR = """
step = 0.02
[population]
MA = "mean(A.x)"
MB = "mean(B.x)"
[definitions]
noise = "0.04"
[variables.x]
rate = "MA - x - MB"
diffusion = "noise"
[starts.first]
centers = [[1]]
[groups.A]
starts.far = { centers = [[3]] }
[groups.B]
definitions.noise = "0.09"
variables.x = { rate = "MB - x + MA", diffusion = "noise" }
variables.y = { rate = "1" }
starts.first = { centers = [[0, 5]] }
"""
# Neurons with a spread and a refractory time, phases that hear them late, and a variable that they share
MIXED = """
step = 0.05
[parameters]
drive = { value = 1.3, spread = 0.1 }
lag = 0.52
[population]
nu = "spikes(N.v, 0.1)"
late = "delay(nu, lag)"
s = { rate = "late - s" }
C = "mean(cos(P.theta))"
[groups.N]
variables.v = { rate = "drive + 0.3*C - v", diffusion = 0.01, threshold = 1, reset = { v = 0 }, refractory = 0.2 }
starts.low = { centers = [[0.2]], sd = [0.1] }
[groups.P]
variables.theta = { rate = "1 - 2*s*sin(theta)", diffusion = 0.05, period = "2*pi" }
starts.low = { centers = [[1]], sd = [0.3] }
"""
CHANGES = (appd.Shift(2.01, {"P.theta": 2, "N.v": -0.2}), appd.Change(4.03, {"lag": 1, "drive": 1.6}))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tuned", "published", "direct"])
def test_each_group_has_its_own_equations_and_inherits_the_rest(model_from, method):
    result = appd.simulate(model := model_from(PAIR), 6, method=method, cells=40_000 if method == "direct" else None)
    traces, t = result.traces, result.traces["time"].values
    assert list(model.variables) == list(traces["variable"]) == ["A.x", "B.x", "B.y"]
    assert traces["mean"].values == approx(np.c_[np.cos(t), np.sin(t), 5 + t], abs=0.015)
    assert traces["sd"].values[-1] == approx([0.2, 0.3, 0], abs=0.005)
    assert traces["mass"].values == approx(1)
    assert traces["particles"][-1] == len(result.final["A"]) + len(result.final["B"])
    assert [each.weights.sum() for each in result.final.values()] == approx([1, 1])


def test_starts_by_name_by_group_and_from_a_result(model_from):
    model = model_from(PAIR)

    def first_means(start):
        return appd.simulate(model, 0.1, start=start).traces["mean"].values[0]

    assert first_means("far") == approx([3, 0, 5])
    assert first_means({"B": appd.Mixture([1], [[2, 4]], np.zeros((1, 2, 2)))}) == approx([1, 2, 4])
    assert first_means(appd.simulate(model, 1).final) == approx([np.cos(1), np.sin(1), 6], abs=1e-3)
    point = appd.Mixture([1], [[0]], [[[1]]])
    for start, cause in [(point, "a start for each"), ({"C": point}, "unknown group"), ({"B": point}, "`B` has dim")]:
        with pytest.raises(ValueError, match=cause):
            first_means(start)


def test_a_table_of_cells_starts_the_groups(model_from, tmp_path):
    (tmp_path / "cells.csv").write_text("B.y,A.x,B.x\n7,1,0\n9,3,-2\n")
    start = appd.load_start(model := model_from(PAIR), tmp_path / "cells.csv")
    assert appd.simulate(model, 0.1, start=start).traces["mean"].values[0] == approx([2, -1, 8])


@pytest.mark.slow
def test_groups_of_different_kinds_agree_with_cells(model_from):
    model = model_from(MIXED)
    particles = appd.simulate(model, 10, changes=CHANGES).traces
    cells = appd.simulate(model, 10, changes=CHANGES, method="direct", cells=40_000).traces
    for name in ("s", "C"):
        assert np.sqrt(((particles[name] - cells[name]) ** 2).mean()) < 0.01 * np.ptp(cells[name].values), name


@pytest.mark.parametrize("options", [{}, {"method": "direct", "cells": 5000}], ids=["tuned", "direct"])
def test_a_file_a_pickle_and_threads_change_no_bit(model_from, tmp_path, options):
    model = model_from(MIXED)
    whole = appd.simulate(model, 6, changes=CHANGES, threads=1, **options)
    appd.simulate(model, 3.02, changes=CHANGES, threads=2, **options).save(tmp_path / "run.nc")
    resumed = appd.load_run(tmp_path / "run.nc")
    resumed.run_until(5)
    resumed = pickle.loads(pickle.dumps(resumed))
    resumed.run_until(6)
    assert resumed.result().traces.equals(whole.traces)
    assert all(np.array_equal(resumed.result().final[name].centers, whole.final[name].centers) for name in "NP")


@pytest.mark.slow
def test_a_sweep_on_dask(tmp_path):
    cluster = LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None, local_directory=tmp_path)
    with cluster, Client(cluster) as client:
        appd.sweep("chimera", 20, {"gap": [0.1, 0.3]}, executor=client.get_executor(), out=tmp_path / "sweep.nc")
    point, run = appd.load_sweep(tmp_path / "sweep.nc").sel(gap=0.3), appd.simulate("chimera", 20, {"gap": 0.3}).traces
    assert all(np.array_equal(point[name], run[name]) for name in ("mean", "RB"))


def test_the_self_check_names_the_group_that_is_wrong(model_from):
    text = """
        [groups.calm]
        variables.x.rate = "-x"
        [groups.wild]
        variables.x = { rate = "x - x^3/3 - y", diffusion = 0.05 }
        variables.y.rate = "x"
        starts.one = { centers = [[2, 0]], sd = [0.1, 0.1] }
        tuning.split = 1000
    """
    with pytest.warns(appd.AccuracyWarning, match=r"`wild\.[xy]`"):
        appd.simulate(model_from(text), 60)


def test_eight_groups_and_no_more(model_from):
    def text(count):
        groups = (f"[groups.G{n}]\nstarts.one.centers = [[{n}]]\n" for n in range(count))
        return 'step = 0.1\nvariables.x.rate = "1"\n' + "".join(groups)

    assert appd.simulate(model_from(text(8)), 1).traces["mean"].values[-1] == approx(np.arange(8) + 1)
    with pytest.raises(appd.ModelError, match="groups: a model may have 8"):
        model_from(text(9))


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("mean(A.x)", "mean(x)", "A.x"),
        ("mean(A.x)", "mean(A.x*B.x)", "one group"),
        ("mean(A.x)", "mean(A.y)", "A.y"),
        ("mean(A.x)", "spikes(A.x, 1)", "threshold"),
        ("MB - x + MA", "A.x - x", "mean(A.x)"),
        ("MA - x - MB", "y", "in the group `A`"),
        ('rate = "1"', 'rate = "z"', "groups.B.variables.y.rate"),
        ("[[0, 5]]", "[[0]]", "groups.B.starts.first"),
        ("[groups.A]", "[groups.A]\nparameters.k = 1", "parameters"),
        ("[groups.A]", '[groups."a b"]', "no name"),
    ],
)
def test_a_mistake_is_named(right, wrong, cause):
    with pytest.raises(appd.ModelError, match=re.escape(cause)):
        read_spec(PAIR.replace(right, wrong), "")


def test_a_shift_needs_the_groups_name(model_from):
    with pytest.raises(ValueError, match=r"A\.x"):
        appd.simulate(model_from(PAIR), 1, changes=[appd.Shift(0.5, {"x": 1})])


def test_a_link_and_rewinding(model_from):
    spec = spec_of(model_from(MIXED))
    start = Start("Mine", tuple(appd.simulate(appd.Model(spec), 0.3).final.values()))
    setup = default_setup(spec)._replace(changes=CHANGES, start=start)
    linked, problems = read_fields(split_link(join_fields(write_fields(Scenario(setup, default_display(spec))))))
    assert problems == []
    straight, rewound = History(setup), History(linked.setup)
    straight.advance(100)
    rewound.advance(150)
    rewound.seek(1)
    rewound.advance(rewound.goal - rewound.number)
    rewound.advance(100 - rewound.number)
    for one, other in zip(straight.run.population(), rewound.run.population(), strict=True):
        assert np.array_equal(one.centers, other.centers)


@pytest.mark.slow
@pytest.mark.parametrize("text", [PAIR, MIXED, "chimera", "gamma"], ids=["pair", "mixed", "chimera", "gamma"])
def test_a_picture_has_each_groups_colour(model_from, text):
    spec = spec_of(model_from(text) if "\n" in text else appd.load_model(text))
    recording = History(default_setup(spec)._replace(cells=100))
    recording.advance(60)
    frame = Composer().frame(recording, default_display(spec)._replace(traces=tuple(trace_choices(spec))), None)
    assert {"trace-0", "trace-1"} <= {layer.color for layer in frame.plots[1].layers}
    pixels = Slide("dark", 100).paint(frame)[..., :3].astype(int)
    for color in GROUP_COLORS[:2]:
        assert (np.abs(pixels - list(bytes.fromhex(color[1:]))).sum(axis=2) < 40).sum() > 50


def test_the_equations_and_the_table_name_the_groups():
    typeset = str(equations(spec := spec_of(appd.load_model("gamma")), spec.defaults))
    assert all(re.search(rf"<msub><mi>v</mi><m\w+[^>]*>{name}<", typeset) for name in "EI")
    traces = appd.simulate("chimera", 5).traces
    table = pd.read_csv(io.BytesIO(result_csv(spec_of(appd.load_model("chimera")), traces)))
    assert table["mean B.theta"].values == approx(traces["mean"].sel(variable="B.theta").values)
    assert table["synchrony B (0 to 1)"].values == approx(traces["RB"].values, abs=1e-3)
