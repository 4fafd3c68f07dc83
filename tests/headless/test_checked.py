"""What the page says of the self-check."""

import pytest


def check_of(tab):
    return tab.frame["readings"]["check"]


@pytest.mark.parametrize(("method", "checked"), [("tuned", ["particles", "step"]), ("direct", ["step"])])
def test_a_run_is_called_checked_only_once_it_has_been(open_headless, method, checked):
    tab = open_headless(f"?method={method}")
    assert check_of(tab) is None
    tab.play_for(1.5)
    assert check_of(tab) == {"checked": checked}


def test_a_doubt_of_the_step_follows_rewinding_its_remedy_and_undo(open_headless):
    tab = open_headless("?alpha=0&k=0&method=direct&numerics=tolerance:1e6:step:0.4:cells:500")
    tab.play_for(10)
    doubt, end = check_of(tab), tab.frame["readings"]["time"]
    assert doubt["remedy"] == "step"
    assert "the step of 0.4 is too long" in doubt["doubt"]
    tab.send("seek", "0")
    assert check_of(tab) is None
    tab.send("seek", str(end))
    assert check_of(tab)["remedy"] == "step"
    tab.send("shorten_step")
    assert (check_of(tab), tab.frame["readings"]["step"]) == ({"checked": ["step"]}, 0.0125)
    tab.send("undo")
    assert check_of(tab)["remedy"] == "step"
