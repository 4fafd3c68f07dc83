"""The methods' names, a comparison of two runs to the bit, and a network's traces by node."""

import numpy as np

from appd_core._view.recording.track import at_node

METHODS = ["tuned", "published", "direct"]


def assert_same_bits(first, second):
    assert first.traces.identical(second.traces)
    for name in ("weights", "centers", "covariances"):
        assert np.array_equal(getattr(first.final, name), getattr(second.final, name))


def of_nodes(spec, traces, name):
    """Return one of the page's traces of a network, with a column for each node."""
    return np.stack([at_node(spec, traces, node)[name] for node in range(spec.nodes)], axis=1)
