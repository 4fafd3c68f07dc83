"""Test what the labels of timed changes say, and where an exported picture places them."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import appd_core as appd
from app.live.history import History
from app.models import built_in_specs
from appd_core._view.export.slide import _labels
from appd_core._view.frames.composer import Composer
from appd_core._view.recording.setup import default_setup
from appd_core._view.scene.display import default_display
from appd_core._view.scene.labels import marks
from appd_core._view.scene.palette import THEMES

SPEC = built_in_specs()["van_der_pol"]


def exported(now, *changes):
    """Return the times that each label covers, on a trace from 0 to 10 with room for one row of labels."""
    history = History(default_setup(SPEC)._replace(changes=changes))
    history.advance(round(now / history.step))
    plot = Composer().frame(history, default_display(SPEC)._replace(span=10), None).plots[1]
    axes = FigureCanvasAgg(Figure((4, 0.5))).figure.add_axes((0, 0, 1, 1), xlim=plot.x_range)
    texts = _labels(axes, next(each for each in plot.layers if each.name == "marks"), THEMES["light"])
    return {
        each.get_text(): each.get_window_extent().transformed(axes.transData.inverted()).intervalx for each in texts
    }


def test_a_long_drag_is_marked_where_it_began_and_has_its_last_value_where_it_ended():
    drag = [appd.Change(time, {"k": time / 100}) for time in np.arange(2, 30.1, 0.5)]
    assert marks(SPEC, [*drag, appd.Change(40, {"k": 0})]) == [(2, "k varies"), (30, "k = 0.3"), (40, "k = 0")]


def test_a_label_stands_after_its_line():
    assert exported(6, appd.Change(5, {"k": 0.2}))["k = 0.2"][0] == pytest.approx(5.1, abs=0.1)


@pytest.mark.parametrize("time", [9, 10])
def test_near_the_edge_a_label_points_across_its_line(time):
    assert exported(10, appd.Change(time, {"k": 0.2}))["then k = 0.2 →"][1] == pytest.approx(time - 0.1, abs=0.1)


def test_among_crowded_labels_the_value_in_force_is_kept():
    changes = appd.Change(2, {"k": 0.2}), appd.Change(2.5, {"mu": 2}), appd.Change(3, {"k": 0.3})
    assert [list(exported(now, *changes)) for now in (1, 2.5, 4)] == [["k = 0.2"], ["μ = 2"], ["k = 0.3"]]
