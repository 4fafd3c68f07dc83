"""Thresholds, walls, delays and stiffness with no numerical settings, against values that the engine did not make."""

import functools
import itertools
import warnings

import pytest

import appd_core as appd
from tests.reference import hard

LONG = {("siegert_low", "direct"), ("qif_lor", "direct")}  # which only the benchmark runs
RUNS = [each for each in itertools.product(hard.CASES, ["tuned", "direct"]) if each not in LONG]
model = functools.cache(hard.model)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "method"), RUNS)
def test_a_hard_case_is_right(name, method):
    with warnings.catch_warnings(record=True, action="always", category=appd.AccuracyWarning) as caught:
        result = hard.run(name, method, model(name), threads=1)
    doubts = [str(each.message) for each in caught if each.category is appd.AccuracyWarning]
    if not (doubts and hard.CASES[name].get("may_warn")):
        assert abs(hard.excess(name, result)) <= 1
        assert not doubts
