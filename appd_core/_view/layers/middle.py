"""Tell the page where the population's middle is, so that a drag along a logarithmic axis can become a shift."""

from collections.abc import Sequence

import numpy as np

from ..._model.mixture import Mixture
from ..log_axes import to_plot
from ..scene.display import Display
from ..scene.parts import Layer


def middle_layer(groups: Sequence[Mixture], display: Display) -> list[Layer]:
    """Return an invisible dot at the median of the particles' centres, if an axis is logarithmic.

    A median under the view is put at the view's edge, so that a drag can bring the cells back.
    """
    if not groups or not any(display.log_axes):
        return []
    weights, data = np.concatenate([each.weights for each in groups]), {"y": np.zeros(1)}
    columns = np.concatenate([each.centers for each in groups]).T
    for key, centers, log, limits in zip(
        "xy", columns, display.log_axes, (display.x_range, display.y_range), strict=False
    ):
        median = np.quantile(centers, [0.5], weights=weights, method="inverted_cdf")
        data[key] = np.maximum(to_plot(median, log, limits), limits[0])
    return [Layer("middle", "line", data, opacity=0)]
