"""The methods with small settings, and a comparison of two runs to the bit."""

import numpy as np

METHODS = ["tuned", "published", "direct"]


def assert_same_bits(first, second):
    assert first.traces.identical(second.traces)
    for name in ("weights", "centers", "covariances"):
        assert np.array_equal(getattr(first.final, name), getattr(second.final, name))
