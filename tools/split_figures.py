"""Draw the first lesson's two figures, after those of Wang and Forger: `python -m tools.split_figures`."""

import math

import matplotlib.pyplot as plt
import numpy as np

from appd_core import Mixture
from appd_core._engine.particles.split import PUBLISHED_OFFSET, PUBLISHED_SIDE_WEIGHT
from appd_core._model.arrays import Array
from appd_core._system.folders import ASSETS
from appd_core._view.scene.palette import THEMES

SKEWED = np.array([[16.0, 2], [2, 3]])  # the paper's example
STYLE = {"font.size": 15, "axes.titlesize": 15, "axes.spines.top": False, "axes.spines.right": False}


def parent_and_children(covariance: Array) -> tuple[Mixture, Mixture]:
    """Return a particle, and its published split along the last column of the Cholesky root."""
    root = np.linalg.cholesky(covariance)
    column = root[:, -1]
    thinner = root - (1 - math.sqrt(0.5)) * np.outer(column, column @ root) / (column @ column)
    weights = [PUBLISHED_SIDE_WEIGHT, 1 - 2 * PUBLISHED_SIDE_WEIGHT, PUBLISHED_SIDE_WEIGHT]
    children = Mixture(weights, np.outer([-1, 0, 1], PUBLISHED_OFFSET * column), [thinner @ thinner.T] * 3)
    return Mixture([1], [0 * column], [covariance]), children


def densities(covariance: Array, points: Array) -> tuple[Array, Array, Array]:
    """Return the density before the split, after it, and their difference in per cent of the peak."""
    before, after = (mixture.density(points) for mixture in parent_and_children(covariance))
    return before, after, 100 * np.abs(after - before) / before.max()


def main() -> None:
    colors = THEMES["light"]
    plt.rcParams.update(STYLE)  # type: ignore[arg-type]
    figure, (parts, sums, errors) = plt.subplots(1, 3, figsize=(9, 2.9), layout="constrained")
    x = np.linspace(-4, 4, 401)[:, None]
    before, after, error = densities(np.eye(1), x)
    children = parent_and_children(np.eye(1))[1]
    for weight, center, covariance in zip(children.weights, children.centers, children.covariances, strict=True):
        parts.plot(x, weight * Mixture([1], [center], [covariance]).density(x), color=colors["cells"], lw=2)
    sums.plot(x, before, color=colors["trace"], lw=3)
    sums.plot(x, after, "--", color=colors["cells"], lw=2)
    errors.plot(x, error, color=colors["ink"], lw=2)
    for axes, title in ((parts, "Three children"), (sums, "Their sum, on the parent"), (errors, "Error (% of peak)")):
        axes.set(title=title, xlabel="Standard deviations", ylim=(0, 1 if axes is errors else 0.42))
    figure.savefig(ASSETS / "lessons" / "split_along_an_axis.png", dpi=120)

    figure, row = plt.subplots(1, 3, figsize=(9, 2.9), layout="constrained", sharey=True)
    grid = np.dstack(np.meshgrid(np.linspace(-12, 12, 241), np.linspace(-6, 6, 241)))
    images = densities(SKEWED, grid)
    for axes, title, image in zip(row, ("The parent", "Its three children", "Error (% of peak)"), images, strict=True):
        top = image.max() if axes is row[-1] else images[0].max()
        shown = axes.imshow(image, "inferno", origin="lower", extent=(-12, 12, -6, 6), aspect="auto", vmin=0, vmax=top)
        axes.set(title=title)
    row[1].plot(*parent_and_children(SKEWED)[1].centers.T, "o", color=colors["trace"])
    figure.colorbar(shown)
    figure.savefig(ASSETS / "lessons" / "split_off_an_axis.png", dpi=120)


if __name__ == "__main__":
    main()
