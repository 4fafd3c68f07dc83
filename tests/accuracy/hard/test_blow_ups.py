"""A blow-up's message names its cause."""

import re

import pytest

import appd_core as appd
from appd_core._model.language.expressions import parse
from appd_core._run.diagnosis.quoting import quoted

MODEL = """
step = 0.02
tuning.split = 0.1
{rest}
[variables.x]
rate = "{rate}"
view = [-3, 3]
[starts.one]
centers = [[1]]
sd = [0.02]
"""
FORMULA = 'population = { M = "mean(x)", drive = "sqrt(M) - 2" }'


@pytest.mark.parametrize("method", ["tuned", "direct"])
@pytest.mark.parametrize(
    ("rate", "rest", "cause"),
    [
        (
            "a - 2",
            'definitions.a = "sqrt(x - 0.5)"',
            "in the rate of `x`, `sqrt(x - 0.5)` takes the root of a negative",
        ),
        ("log(x) - 1", "", "`log(x)` takes the logarithm of a negative number"),
        ("x^2", "", "`x` escapes to infinity in finite time"),
        ("1/(x - 1 + abs(x - 1))", "", "there is a division by zero"),
        ("drive", FORMULA, "in the formula `drive`, `sqrt(M)` takes the root of a negative number"),
    ],
)
def test_the_failing_operation_is_named(model_from, method, rate, rest, cause):
    options = {"cells": 200} if method == "direct" else {}
    with pytest.raises(appd.BlowUpError, match=re.escape(cause)):
        appd.simulate(model_from(MODEL.format(rate=rate, rest=rest)), 3, method=method, threads=1, **options)


def test_the_group_at_fault_is_named(model_from):
    groups = 'groups.A.definitions.a = "-x"\ngroups.B.definitions.a = "sqrt(x) - 2"'
    with pytest.raises(appd.BlowUpError, match=re.escape("in the rate of `B.x`, `sqrt(x)` takes the root")):
        appd.simulate(model_from(MODEL.format(rate="a", rest=groups)), 3, threads=1)


@pytest.mark.parametrize(
    "text", ["a - (b - c)", "a/(b*c)", "(a + b)*c/2", "(-a)^2 - a^(b + 1)", "if(a < b, sqrt(a), -b)", "-(a + b)/c"]
)
def test_a_quoted_expression_means_the_same(text):
    expression = parse(text, ("a", "b", "c"))
    assert parse(quoted(expression).strip("`"), ("a", "b", "c")) == expression


def test_particles_that_stray_where_no_cell_goes_are_not_blamed_on_the_model(model_from):
    start = "starts.far = { centers = [[12, 1]], sd = [0.3, 0.001] }"
    model = model_from(f'variables = {{ x.rate = "x*(1 - y)", y.rate = "y*(x - 1)" }}\n{start}')
    with pytest.raises(appd.BlowUpError, match=r"strayed below zero in `[xy]`.*direct method"):
        appd.simulate(model, 40)
    assert appd.simulate(model, 40, method="direct", cells=100).final.centers.min() > 0
