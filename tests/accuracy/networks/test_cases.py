"""Networks against independent solutions, with no numerical settings."""

import pytest

from tests.reference.networks import error_of, run_case

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "within"), [("ring", 0.015), ("regions", 0.015), ("chain", 0.015), ("microcircuit", 0.02)]
)
def test_a_case_is_right_and_does_not_warn(name, within):
    result = run_case(name)
    assert error_of(name, result) < within
    assert not result.accuracy_warning
