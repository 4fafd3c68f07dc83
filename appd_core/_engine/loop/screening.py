"""Rule out sharp features quickly, from the compiled kernel's values, so that a change need not search in NumPy."""

import math

from ..._compile.jit import kernel
from ..._compile.structs import Matrix
from ..._model.analysis.features import LEAST_SIZE, bend_limits
from ..._model.arrays import Array

CLEARLY = 0.9  # of the limit on a bend; the margin is for values in single precision


@kernel
def _bends_are_under(values: Matrix, limits: Matrix, least_size: float) -> bool:
    """Make the test of `sharp_features`, on rows of five values for each length around each place."""
    probes = 5 * limits.shape[1]
    for output in range(len(values)):
        for place in range(0, values.shape[1], probes):
            high, low = -math.inf, math.inf
            for probe in range(place, place + probes):
                high, low = max(high, values[output, probe]), min(low, values[output, probe])
            size = max(high - low, least_size * max(high, -low))
            for length in range(limits.shape[1]):
                at = place + 5 * length + 2
                behind, ahead = values[output, at - 1], values[output, at + 1]
                second = behind - 2 * values[output, at] + ahead
                third = behind - ahead + 0.5 * (values[output, at + 2] - values[output, at - 2])
                limit = limits[output, length] * size
                if not math.isfinite(second + third) or abs(second) > limit or abs(third) > limit:
                    return False
    return True


def is_clearly_smooth(values: Array, rates: int) -> bool:
    """Tell whether the values at the `probe_states`, a row for each rate and then each mean, rule out any feature."""
    return _bends_are_under(values, CLEARLY * bend_limits(rates, len(values)), LEAST_SIZE)
