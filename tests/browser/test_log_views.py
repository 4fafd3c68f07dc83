"""A logarithmic view on the page: its ticks, a drag, and a zoom."""

import urllib.parse

import pytest

from app.links.writing import model_field
from tests.unit.test_log_views import relaxing

LABELS = "(() => { const {formatter, ticker} = page.figures.plane.below[0], {start, end} = page.figures.plane.x_range;\
 return formatter.doFormat(ticker.get_ticks_no_defaults(start, end, 0, 5).major) })()"


def test_a_logarithmic_plane_is_labelled_dragged_and_zoomed_in_decades(open_tab):
    tab = open_tab(f"#{urllib.parse.urlencode([model_field(relaxing())])}&speed=max&until=0.1")
    tab.wait("clock() > 0")
    tab.ended()
    assert tab.read(LABELS) == ["0.01", "0.1", "1", "10", "100"]
    before = tab.array("plane", "middle", "x")
    tab.drag(tab.point(0, 1), tab.point(1.5, 1))
    tab.click("Step")
    tab.wait("clock() > 0.105")
    assert tab.array("plane", "middle", "x") - before == pytest.approx(1.5, abs=0.03)
    tab.page.mouse.move(*tab.point(1, 0))
    tab.page.mouse.wheel(0, -300)
    tab.wait("page.settled() && state.runLink.includes('view=')")
    left, right = map(float, urllib.parse.parse_qs(tab.read("state.runLink"))["view"][0].split(",")[:2])
    assert 0.01 < left < 10 < right < 100
    assert (right / 10) ** 3 == pytest.approx(10 / left, rel=0.1)  # the point under the pointer stays there
