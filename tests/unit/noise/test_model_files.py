"""How a model file states jumps and common noise, and what is said about its mistakes."""

import html
import re

import pytest

import appd_core as appd

CELL = "[parameters]\nr = 1\n[variables.x]\nrate = '-x'\njumps = %s\n"


@pytest.mark.parametrize(
    ("jumps", "cause"),
    [
        ("[{ rate = -1, size = 1 }]", "the rate of the jumps of `x`"),
        ("[{ rate = '-r', size = 1 }]", "variables.x.jumps.1.rate"),
        ("[{ rate = 1, size = 1, distribution = 'gamma' }]", "unknown distribution `gamma`"),
        ("[{ rate = 1, size = 1 }, { rate = 1 }]", "size"),
        ("[{ rate = 1, sise = 1 }]", "did you mean `size`"),
        ("[{ rate = 'q', size = 1 }]", "`q`"),
        ("[1, 2]", "list of tables"),
        (f"[{'{ rate = 1, size = 1 },' * 9}]", "8 kinds"),
    ],
)
def test_a_bad_jump_is_named_with_its_line(jumps, cause):
    with pytest.raises(appd.ModelError, match=re.escape(cause)) as caught:
        appd.load_model(text=CELL % jumps)
    assert caught.value.line == 5


@pytest.mark.parametrize(("diffusion", "cause"), [("-1", "diffusion of `xi`"), ("'x'", "`x`")])
def test_a_bad_common_noise_is_named(diffusion, cause):
    with pytest.raises(appd.ModelError, match=cause):
        appd.load_model(text=f"[population]\nxi = {{ rate = 0, diffusion = {diffusion} }}\n[variables.x]\nrate = 'xi'")


def test_a_value_or_a_change_that_makes_a_rate_negative_is_refused():
    with pytest.raises(ValueError, match="rate of the jumps of `V`"):
        appd.simulate("shot_noise", 1, {"mu": -1})
    with pytest.raises(ValueError, match="rate of the jumps of `V`"):
        appd.simulate("shot_noise", 1, changes=[appd.Change(0.5, {"mu": -1})])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tuned", "direct"])
def test_a_rate_that_turns_negative_counts_as_zero_and_says_so_in_its_file_too(method, tmp_path):
    model = appd.load_model(text=CELL % "[{ rate = 'r*sin(t)', size = 1 }]")
    assert not appd.simulate(model, 3, method=method).accuracy_warning
    with pytest.warns(appd.AccuracyWarning, match=r"t = 3\.\d+, the rate of the jumps of `x`"):
        result = appd.simulate(model, 7, start={"x": 0}, method=method)
    means = result.traces["mean"].values[:, 0]
    assert means[62] / means[32] == pytest.approx(0.0498, rel=0.01)  # exp(-3), with no jumps between
    result.save(tmp_path / "run.nc")
    with pytest.warns(appd.AccuracyWarning, match="is negative"):
        appd.load_run(tmp_path / "run.nc").result()


def test_the_published_rules_refuse_jumps():
    with pytest.raises(ValueError, match="jumps"):
        appd.simulate("shot_noise", 1, method="published")


@pytest.mark.parametrize(("model", "words"), [("shot_noise", "rate.*→"), ("common_noise", "√|msqrt")])
def test_the_equations_show_the_noise(model, words):
    assert re.search(words, html.unescape(appd.load_model(model)._repr_html_()))
