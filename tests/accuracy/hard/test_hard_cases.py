"""Thresholds, walls, delays and stiffness with no numerical settings, against values that the engine did not make."""

import functools
import warnings

import pytest

import appd_core as appd
from tests.reference import hard

model = functools.cache(hard.model)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tuned", "direct"])
@pytest.mark.parametrize("name", hard.CASES)
def test_a_hard_case_is_right(name, method):
    with warnings.catch_warnings(record=True, action="always", category=appd.AccuracyWarning) as caught:
        result = hard.run(name, method, model(name), threads=1)
    doubts = [str(each.message) for each in caught if each.category is appd.AccuracyWarning]
    if not (doubts and hard.CASES[name].get("may_warn")):
        assert abs(hard.excess(name, result)) <= 1
        assert not doubts
