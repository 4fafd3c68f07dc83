"""A population of one variable: its density as a curve, over its particles."""

import numpy as np

from ..._model.analysis.axes import plane_axes
from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.mixture import Mixture
from ..raster import PARTICLE_BLUR, PIXELS, bin_masses
from ..recording.recording import Recording
from ..scene.display import Display, unavailable
from ..scene.groups import Shown, group_keys, in_own_color
from ..scene.labels import with_unit
from ..scene.parts import Layer, Plot, Range, Scales
from . import flow
from .edges import firing_lines

CELL_BINS = 80
MOST_BELLS = 80  # the heaviest particles
BELL = np.r_[np.linspace(-3.5, 3.5, 29), np.nan]  # in standard deviations; NaN lifts the pen
ARROWS, ARROW_HEIGHT = 20, 0.9


def density_curve(population: Mixture, view: Range, bins: int) -> dict[str, Array]:
    width = (view[1] - view[0]) / bins
    masses = bin_masses(population.weights, population.centers[:, 0], population.covariances[:, 0, 0], view, bins)
    return {"x": view[0] + (np.arange(bins) + 0.5) * width, "y": masses / width}


def _bells(population: Mixture, view: Range) -> Layer:
    drawn = np.argsort(-population.weights, kind="stable")[:MOST_BELLS]
    sd = np.sqrt(population.covariances[drawn, 0, :1] + (PARTICLE_BLUR * (view[1] - view[0]) / PIXELS) ** 2)
    heights = population.weights[drawn, None] / (sd * np.sqrt(2 * np.pi)) * np.exp(-(BELL**2) / 2)
    data = {"x": (population.centers[drawn, :1] + sd * BELL).ravel(), "y": heights.ravel()}
    return Layer("bells", "line", data, "particle", opacity=0.6, legend="Particles")


def _peak(group: Group, density: Array) -> float:
    """Refractory cells are all at one point, where their density has no top."""
    return float(max(np.percentile(density, 98) * 1.3, density.max() / 8) if group.firing else density.max())


def profile_plot(recording: Recording, groups: list[Shown], inputs: Array, display: Display, scales: Scales) -> Plot:
    spec, method, view = recording.setup.spec, recording.setup.method, display.x_range
    shown, layers, peaks = set(display.layers) - unavailable(spec, method).keys(), [], []
    for index, (group, particles, cells) in enumerate(groups):
        density, own = density_curve(particles, view, CELL_BINS if method == "direct" else PIXELS), []
        peaks.append(_peak(group, density["y"]))
        if "density" in shown:
            area = {"x": density["x"], "low": np.zeros_like(density["y"]), "high": density["y"]}
            own += [
                Layer("area", "band", area, "glow", opacity=0.3),
                Layer("density", "line", density, "glow", 2.5, legend="Density"),
            ]
        if "ellipses" in shown:
            own.append(_bells(particles, view))
        if cells:
            curve, legend = density_curve(cells, view, CELL_BINS), f"{len(cells):,} cells"
            own.append(Layer("cells", "line", curve, "cell", 2, dashed=True, legend=legend))
        layers += in_own_color(spec, index, own)
    top = scales.top("profile", 1.15 * max(peaks))
    if "arrows" in shown:
        x = view[0] + (np.arange(ARROWS) + 0.5) / ARROWS * (view[1] - view[0])
        data = {
            "x": x,
            "y": np.full_like(x, ARROW_HEIGHT * top),
            "dx": flow.rates(spec.groups[0], inputs, x[None])[0],
            "dy": 0 * x,
        }
        layers.append(Layer("arrows", "arrows", data, "flow", width=1.5))
    ((name, variable),) = plane_axes(spec).items()
    layers += group_keys(spec, "glow") + firing_lines(spec, recording.run.stepper.parameters, [name], (view, (0, top)))
    return Plot("plane", "", with_unit(variable.label, variable.unit), "Density", view, (0, top), layers)
