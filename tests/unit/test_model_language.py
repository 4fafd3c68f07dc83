"""What a model may say, and how its mistakes are told."""

import re

import numpy as np
import pytest

import appd_core as appd
from appd_core._compile.kernel import compile_kernel, evaluated
from appd_core._model.analysis.mathml import equations
from appd_core._model.schema.reader import read_spec

X = '[variables.x]\nrate = "{}"\n'.format
PHASE = X("1") + 'period = "2*pi"\n'
CELL = X("2 - x") + "threshold = 1\n"
MEAN = X("-x") + '[population]\nM = "mean(x)"\n'
VALUES = {
    "heaviside(x)": [0, 1, 1, 1],
    "(x < 0) + 2*(x <= 0) + 4*(x > 0.5) + 8*(x ≥ 0.5)": [3, 2, 8, 12],
    "(x == 0.5) + 2*(x != 0)": [2, 0, 3, 2],
    "1 + x < 2*x": [0, 0, 0, 1],
    "if(x > 0, log(x), 7)": [7, 7, np.log(0.5), np.log(2.5)],
    "mod(x, 2) + 10*mod(x, -2)": [0.5 - 15, 0, 0.5 - 15, 0.5 - 15],
    "floor(x)": [-2, 0, 0, 2],
    "exprel(x)": [0.517913, 1, 1.297443, 4.472998],
    "erf(x)": [-0.966105, 0, 0.5205, 0.999593],
    "atan2(x, -1)": [-2.158799, np.pi, 2.677945, 1.951303],
    "pow(x, 2) + log10(abs(x) + 10)": [3.310698, 1, 1.271189, 7.34691],
    "outer(x, 3)": [-8, -5, -4, 0],
}
FUNCTIONS = '[functions]\n"outer(x, K)" = "inner(x) - K^2"\n"inner(y)" = "K*y + K^2"\n[parameters]\nK = 2\np = 0\n'


@pytest.mark.parametrize("name", ["x", "p"], ids=["of a cell", "of a parameter"])
def test_functions_and_comparisons_both_ways_and_typeset(name):
    points = np.array([-1.5, 0, 0.5, 2.5])
    for some in (list(VALUES)[:6], list(VALUES)[6:]):
        rates = [re.sub(r"\bx\b", name, each) for each in some]
        spec = read_spec(
            FUNCTIONS
            + "".join(f'[variables.{key}]\nrate = "{rate}"\n' for key, rate in zip("xabcde", rates, strict=True)),
            "",
        )
        fast = compile_kernel(spec.groups[0]).velocity
        for routine in (fast, fast._replace(fast=0)):
            found = [
                evaluated(routine, 6, np.full((6, 1), each), spec.inputs(0, [], {"K": 2, "p": each}))[:, 0]
                for each in points
            ]
            assert np.transpose(found) == pytest.approx(np.array([VALUES[each] for each in some]), abs=1e-5)
        assert len(equations(spec, spec.defaults)) == 8


@pytest.mark.parametrize("rate", ["100*(mod(t, 10) < 0.01)", "if(abs(mod(t, 10) - 5) <= 0.005, 100, 0)"])
def test_a_train_of_brief_pulses_is_not_stepped_over(model_from, rate):
    model = model_from("step = 0.7\n" + X(rate) + "[starts.o]\ncenters = [[0]]")
    assert appd.simulate(model, 99).final.mean() == pytest.approx([10], rel=1e-3)


def test_parameters_may_have_the_names_of_functions(model_from):
    model = model_from("[parameters]\ndelay = 1\nmod = 2\nfloor = 3.5\n" + X("delay + mod + floor(floor) - x"))
    assert appd.simulate(model, 30).final.mean() == pytest.approx([6], abs=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (X("0 < x < 1"), "(a < x)*(x < b)"),
        (X("if(x = 1, 0, 1)"), "write `==`"),
        (X("-x(t - 2)"), 'late = "delay(M, 2)"'),
        (X("-x") + "period = 24", "not periodic in it with the period 24"),
        (X("sin(x)") + "period = 6.2", "as in sin(2*pi*x/6.2)"),
        (PHASE + '[population]\nM = "mean(x)"', "as in mean(cos(x))"),
        (PHASE + "bounds = [0, 1]", "does not go with a `period`"),
        (CELL, "reset = { x = 10 }"),
        (CELL + "reset = 0", "reset = { x = 10 }"),
        (CELL + "reset = { x = 2 }", "the reset, 2, must be below the threshold, 1"),
        (CELL + "reset = { x = 0, y = 1 }", "unknown key `y`"),
        (CELL + "reset = { x = 0 }\nrefractory = -1", "refractory time is negative"),
        (X("1") + "reset = { x = 0 }", "threshold is missing"),
        (MEAN + 'nu = "spikes(x, 0.1)"', "flux(x, level, window)"),
        (MEAN + 'late = "delay(M, -1)"', "delay is negative"),
        (MEAN + 'late = "delay(x, 1)"', "only a population number can be delayed"),
        (MEAN + 'late = "delay(M, M)"', "use parameters only"),
        (MEAN + 'a = "delay(b, 1)"\nb = "a + 1"', "go in a circle"),
        (MEAN + 'R = "2*mean(x)"', "by itself"),
        (MEAN + 'R = "M + x"', "take a `mean(expression)`"),
        (MEAN + 's = { rate = "a" }\n[parameters]\na = { value = 1, spread = 1 }', "differs from cell to cell"),
        (
            '[parameters]\na = { value = 1, spread = 1, distribution = "lorentz" }\n' + X("a"),
            "did you mean `lorentzian`",
        ),
        ('[functions]\n"f(u)" = "f(u)"\n' + X("f(x)"), "cannot call itself"),
        ('[functions]\n"f(u)" = "u + x"\n' + X("f(x)"), "as an argument"),
        ('[functions]\nf = "1"\n' + X("x"), '"hill(x, K, n)"'),
        ('[functions]\n"f(u)" = "u*u"\n' + X("f(" * 30 + "x" + ")" * 30), "too long"),
    ],
)
def test_a_mistake_is_named_with_its_line(text, cause):
    with pytest.raises(appd.ModelError, match=re.escape(cause)) as caught:
        read_spec(text, "")
    assert caught.value.line
