"""Place values and densities on axes that may be logarithmic.

A plot's coordinate is the variable itself on a linear axis, and its logarithm to base 10 on a logarithmic one. Ranges,
layers and densities are all in those coordinates, so a density along a logarithmic axis is per decade.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._model.arrays import Array
from .._model.entries import Variable
from .._model.mixture import Mixture, unchecked_mixture
from .._model.text import number_text
from .raster import PARTICLE_BLUR, PIXELS, bin_masses, density_image, uneven_bin_masses, uneven_density_image

Range = tuple[float, float]

LN_10 = math.log(10)
MOST_DECADES = 40  # from 1 to either end of a logarithmic axis
NARROW = 0.02  # a Gaussian whose sd is under this share of its centre stays Gaussian on a logarithmic axis
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def plot_range(variable: Variable) -> Range:
    """Return a variable's view in the plot's coordinates."""
    return (math.log10(variable.log_view[0]), math.log10(variable.log_view[1])) if variable.log_view else variable.view


def to_plot(values: ArrayLike, log: bool, limits: Range) -> Array:
    """Return the coordinates of these values on an axis with this range.

    On a logarithmic axis, zero and all below it lie far under the range, so a line to there leaves the plot.
    """
    if not log:
        return np.asarray(values, float)
    lowest = max(limits[0] - 10 * (limits[1] - limits[0]), -2 * MOST_DECADES)
    return np.log10(np.maximum(values, 10.0**lowest, dtype=float))


def from_plot(coordinates: ArrayLike, log: bool) -> Array:
    return 10 ** np.asarray(coordinates, float) if log else np.asarray(coordinates, float)


def slopes(values: Array, log: bool) -> Array:
    """Return the derivative of the plot's coordinate with respect to the variable, at these values."""
    return 1 / (LN_10 * values) if log else np.ones_like(values)


def some_of(mixture: Mixture, rows: Array | slice) -> Mixture:
    """Return some of the particles, with their weights as they are."""
    return unchecked_mixture(mixture.weights[rows], mixture.centers[rows], mixture.covariances[rows])


def has_place(mixture: Mixture, logs: Sequence[bool]) -> Array:
    """Return whether each particle's centre is above zero on every logarithmic axis."""
    return (mixture.centers[:, np.flatnonzero(logs)] > 10.0**-MOST_DECADES).all(axis=1)


def linearised(mixture: Mixture, logs: Sequence[bool]) -> Mixture:
    """Return the particles that have a place in the plot's coordinates, each mapped by the tangent at its centre."""
    if not any(logs):
        return mixture
    placed = some_of(mixture, has_place(mixture, logs))
    columns = list(zip(placed.centers.T, logs, strict=True))
    centers = np.transpose([np.log10(values) if log else values for values, log in columns])
    factors = np.transpose([slopes(*each) for each in columns])
    return unchecked_mixture(placed.weights, centers, placed.covariances * factors[:, :, None] * factors[:, None, :])


def _narrow_and_wide(mixture: Mixture, logs: Sequence[bool]) -> tuple[Mixture, Mixture]:
    """Return the narrow particles in the plot's coordinates, and the others in the variables' own."""
    axes = np.flatnonzero(logs)
    wide = (np.sqrt(np.abs(mixture.covariances[:, axes, axes])) > NARROW * np.abs(mixture.centers[:, axes])).any(axis=1)
    return linearised(some_of(mixture, ~wide), logs), some_of(mixture, wide)


def _edges(limits: Range, log: bool, bins: int) -> Array:
    return from_plot(np.linspace(*limits, bins + 1), log)


def masses_along(line: Mixture, limits: Range, log: bool, bins: int) -> Array:
    """Return the mass of a mixture's first variable in equal bins across an axis."""
    if not log:
        return bin_masses(line.weights, line.centers[:, 0], line.covariances[:, 0, 0], limits, bins)
    narrow, wide = _narrow_and_wide(line.marginal([0]), [log])
    return masses_along(narrow, limits, False, bins) + uneven_bin_masses(wide, _edges(limits, log, bins))


def density_on(
    plane: Mixture, ranges: Sequence[Range], logs: Sequence[bool], blur: float, pixels: int = PIXELS
) -> Array:
    """Return the density in the plot's coordinates at the pixels' centres, with the first row at the bottom."""
    if not any(logs):
        return density_image(plane, ranges[0], ranges[1], blur, pixels)
    narrow, wide = _narrow_and_wide(plane, logs)
    across, up = (_edges(limits, log, pixels) for limits, log in zip(ranges, logs, strict=True))
    pixel_area = np.float32(np.prod(np.diff(ranges) / pixels))
    masses = uneven_density_image(wide, across, up, PARTICLE_BLUR)
    return density_image(narrow, ranges[0], ranges[1], blur, pixels) + masses / pixel_area


def log_ticks(limits: Range, count: int) -> tuple[Array, list[str]]:
    """Return the coordinates and the labels of about `count` round values, as assets/page/drawing/log_axes.js does."""
    (low, high), slack = limits, 1e-9
    if high - low < 1:
        rough = (10**high - 10**low) / count
        decade = 10.0 ** math.floor(math.log10(rough))
        step = decade * next(each for each in (1, 2, 5, 10) if each * decade >= 0.8 * rough)
        values = step * np.arange(max(math.ceil(10**low / step - slack), 1), math.floor(10**high / step + slack) + 1)
        return np.log10(values), [number_text(each, 8) for each in values]
    stride, room = max(math.ceil((high - low) / count - 0.25), 1), count / (high - low)
    powers = np.arange(math.floor(low / stride) * stride, high + slack, stride)
    places = np.add.outer(
        powers, np.log10([1, 2, 5] if room >= 3 else [1, 3] if room >= 2 or high - low < 2 else [1])
    ).ravel()
    places = places[(low - slack <= places) & (places <= high + slack)]
    if (places == places.round()).all() and np.abs(places).max(initial=0) > 3:
        return places, [f"10{str(int(each)).translate(SUPERSCRIPTS)}" for each in places]
    return places, [number_text(10**each, 6) for each in places]
