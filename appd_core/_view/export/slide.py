"""Paint a frame with Matplotlib, laid out as a 16:9 slide."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullFormatter
from matplotlib.transforms import IdentityTransform

from ..._model.arrays import Array
from ..._model.text import number_text
from ..log_axes import LN_10, log_ticks
from ..scene.labels import run_text
from ..scene.palette import THEMES
from ..scene.parts import Frame, Layer, Plot
from ..traces.catalogue import TRACES

INCHES = (12.8, 7.2)
POINTS_PER_PIXEL = 0.72
TITLE_ROOM, AXIS_ROOM, LEGEND_ROOM = 0.07, 0.06, 0.025  # between two traces, as shares of the slide's height
ANGLES = np.linspace(0, 2 * np.pi, 33)
OVER_THE_AXES = 3  # Matplotlib's z-order of a grid is under this
LABEL_ROWS, LABEL_HEIGHT = 3, 15  # points
NAME_ROOM = (36, 8)  # points that a tick's name takes, across and up
TICKS = FuncFormatter(lambda value, _: number_text(value, 8).replace("-", "−"))  # a legend could hide a common factor


def _style(palette: dict[str, str]) -> dict[Any, Any]:
    return {
        "text.parse_math": False,  # a user's $ is a dollar
        "font.size": 13,
        **dict.fromkeys(("figure.facecolor", "axes.facecolor"), palette["paper"]),
        **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), palette["ink"]),
        **dict.fromkeys(("axes.edgecolor", "xtick.color", "ytick.color", "grid.color"), palette["rule"]),
    }


def _bent(offsets: Array, logs: tuple[bool, bool]) -> Array:
    """Return where offsets from a particle's centre really lead, if they are given along the axes' tangent there."""
    return np.where(logs, np.log10(np.maximum(1 + LN_10 * offsets, 1e-12)), offsets) if any(logs) else offsets


def _paint(axes: Any, layer: Layer, logs: tuple[bool, bool], palette: dict[str, str]) -> Iterator[Any]:
    data, color = layer.data, palette[layer.color]
    pen: dict[str, Any] = {"linewidth": layer.width * POINTS_PER_PIXEL, "linestyle": "--" if layer.dashed else "-"}
    fading = np.c_[np.tile(to_rgb(color), (len(data["x"]), 1)), data["opacity"]] if "opacity" in data else None

    def point(x: str, y: str) -> Array:
        return np.c_[data[x], data[y]][:, None]

    match layer.kind:
        case "image" | "picture":
            pixels = data["pixels"] if "pixels" in data else mpl.colormaps["inferno"](data["shades"], bytes=True)
            yield axes.imshow(pixels, origin="lower", extent=data["extent"], aspect="auto", interpolation="bilinear")
        case "line":
            yield from axes.plot(data["x"], data["y"], color=color, alpha=layer.opacity, **pen)
        case "area":
            yield from axes.fill(data["x"], data["y"], color=color, alpha=layer.opacity, lw=0)
        case "text":
            for x, y, label in zip(data["x"], data["y"], layer.labels, strict=True):
                yield axes.text(x, y, label, color=color, alpha=layer.opacity, ha="center", va="center", clip_on=True)
        case "band":
            yield axes.fill_between(data["x"], data["low"], data["high"], color=color, alpha=layer.opacity, lw=0)
        case "ellipses":
            major, minor = point("major_x", "major_y"), point("minor_x", "minor_y")
            outlines = point("x", "y") + _bent(major * np.cos(ANGLES)[:, None] + minor * np.sin(ANGLES)[:, None], logs)
            yield axes.add_collection(LineCollection(outlines, colors=fading, **pen), autolim=False)
        case "segments":
            shares = np.cos(ANGLES / 2)[:, None] if any(logs) else [[-1], [1]]
            ends = point("x", "y") + _bent(point("dx", "dy") * shares, logs)
            yield axes.add_collection(LineCollection(ends, colors=fading, **pen), autolim=False)
        case "dots":
            yield axes.scatter(data["x"], data["y"], (data["size"] * POINTS_PER_PIXEL) ** 2, fading, linewidths=0)
        case "arrows":
            dx, dy = data["dx"] / np.ptp(axes.get_xlim()), data["dy"] / np.ptp(axes.get_ylim())
            angles = np.degrees(np.arctan2(dy * axes.bbox.height, dx * axes.bbox.width))
            yield axes.quiver(
                data["x"], data["y"], 1, 0, angles=angles, pivot="mid", color=color, scale=36, width=0.003
            )
        case "marks":
            yield from (axes.axvline(x, color=color, **pen) for x in data["x"])
            yield from _labels(axes, layer, palette)


def _labels(axes: Any, layer: Layer, palette: dict[str, str]) -> Iterator[Any]:
    """Place the labels of the changes as the page does.

    A label stands after its line. Where the edge leaves no room, it stands before, and points across the line.
    It takes the highest free row, or is left out. The newest change chooses first, and the faint ones to come last.
    """
    backing, pixels = {"facecolor": palette["paper"], "alpha": 0.8, "linewidth": 0, "pad": 1}, axes.figure.dpi / 72
    count = int(np.clip(axes.bbox.height / (2 * LABEL_HEIGHT * pixels), 1, LABEL_ROWS))
    rows: list[list[tuple[float, float]]] = [[] for _ in range(count)]
    opacity = layer.data.get("opacity", np.ones(len(layer.labels)))
    for n in sorted(range(len(layer.labels)), key=lambda n: -n if opacity[n] == 1 else n):
        label, at = layer.labels[n], axes.transData.transform((layer.data["x"][n], 0))[0]
        text = axes.text(0, 0, label, va="top", size=11, alpha=opacity[n], bbox=backing, transform=IdentityTransform())
        left, right = at, at + text.get_window_extent().width + 6 * pixels
        if axes.bbox.x1 - at < min(right - left, at - axes.bbox.x0):
            text.set_text(f"then {label} →")
            left, right = at - text.get_window_extent().width - 6 * pixels, at
        free = [row for row, taken in enumerate(rows) if all(end <= left or start >= right for start, end in taken)]
        if free:
            rows[free[0]].append((left, right))
            text.set_position((left + 3 * pixels, axes.bbox.y1 - (3 + LABEL_HEIGHT * free[0]) * pixels))
            yield text
        else:
            text.remove()


def _set_ticks(axes: Any, plot: Plot) -> None:
    if plot.name in TRACES and TRACES[plot.name].integer:
        axes.locator_params(axis="y", integer=True, steps=[1, 2, 5, 10])
    for side, axis in enumerate((axes.xaxis, axes.yaxis)):
        axis.set_major_formatter(TICKS)
        if plot.log_axes[side]:
            limits = (plot.x_range, plot.y_range)[side]
            axis.set_ticks(*log_ticks(limits, int(np.clip(axis.get_tick_space(), 2, 6))))
        if names := plot.tick_names[side]:
            every = math.ceil(len(names) * NAME_ROOM[side] * axes.figure.dpi / 72 / axes.bbox.size[side])
            axis.set_ticks(range(0, len(names), every), names[::every], size=8)


class Slide:
    def __init__(self, theme: str, dpi: int) -> None:
        self._palette = THEMES[theme]
        self._figure = Figure(INCHES, dpi, facecolor=self._palette["paper"])
        self._canvas = FigureCanvasAgg(self._figure)
        self._drawn_for: object = None

    def paint(self, frame: Frame) -> Array:
        """Paint a frame, and return its pixels as rows of RGBA. The axes are redrawn only when they change."""
        with mpl.rc_context(_style(self._palette)):
            static = [
                (plot._replace(layers=[]), [each.legend for each in plot.layers if each.legend]) for plot in frame.plots
            ]
            if static != self._drawn_for:
                self._draw_axes(frame)
                self._drawn_for, self._background = static, self._canvas.copy_from_bbox(self._figure.bbox)
            self._canvas.restore_region(self._background)
            for artist in self._add_layers(frame):
                self._figure.draw_artist(artist)
                artist.remove()
        return np.asarray(self._canvas.buffer_rgba())

    def write_vectors(self, frame: Frame, path: Path, kind: str) -> None:
        """Write a frame as SVG or PDF. Its lines and texts stay such, and only its densities are images."""
        with mpl.rc_context(_style(self._palette) | {"svg.fonttype": "none", "pdf.fonttype": 42}):
            self._draw_axes(frame)
            for order, artist in enumerate(self._add_layers(frame)):
                artist.set_zorder(OVER_THE_AXES + order / 1e6)
            self._figure.savefig(path, format=kind)

    def _add_layers(self, frame: Frame) -> list[Any]:
        """Add the artists of all that changes from frame to frame, and return them from the bottom up."""
        artists = [self._figure.text(0.98, 0.94, run_text(frame), ha="right", color=self._palette["muted"])]
        for axes, plot in zip(self._axes, frame.plots, strict=True):
            for layer in plot.layers:
                artists += _paint(axes, layer, plot.log_axes, self._palette) if layer.opacity else ()
        return artists

    def _draw_axes(self, frame: Frame) -> None:
        figure, (plane, *traces) = self._figure, frame.plots
        figure.clear()
        figure.text(0.02, 0.94, frame.setup.spec.name, size=20, weight="bold")
        right = 0.49 if traces else 0.88
        self._axes = [figure.add_axes((0.07, 0.09, right - 0.07, 0.77))]
        gaps = [
            TITLE_ROOM + AXIS_ROOM * bool(above.x_label) + LEGEND_ROOM * any(each.legend for each in below.layers)
            for above, below in itertools.pairwise(traces)
        ]
        height, top = max((0.77 - sum(gaps)) / max(len(traces), 1), 0.01), 0.86
        for _, gap in zip(traces, [*gaps, 0], strict=False):
            self._axes.append(figure.add_axes((0.63, top - height, 0.345, height)))
            top -= height + gap
        for axes, plot in zip(self._axes, frame.plots, strict=True):
            self._format_axes(axes, plot)
        if plane.colors:
            norm = (LogNorm if plane.colors.log else Normalize)(plane.colors.low, plane.colors.high)
            bar = figure.colorbar(
                ScalarMappable(norm, "inferno"), figure.add_axes((right + 0.01, 0.09, 0.012, 0.77)), format=TICKS
            )
            bar.ax.yaxis.set_minor_formatter(NullFormatter())
            bar.ax.set_xlabel("Density", loc="left", labelpad=22)
        self._canvas.draw()

    def _format_axes(self, axes: Any, plot: Plot) -> None:
        palette, dark = self._palette, plot.dark
        axes.set(xlim=plot.x_range, ylim=plot.y_range, xlabel=plot.x_label, ylabel=plot.y_label, autoscale_on=False)
        axes.set_title(plot.title, loc="left", size=13)
        axes.set_facecolor(palette["plane" if dark else "paper"])
        axes.tick_params(labelbottom=bool(plot.x_label))
        axes.grid(not dark)
        _set_ticks(axes, plot)
        if plot.round or plot.turn:
            axes.set(aspect="equal", xticks=[], yticks=[])
        keys = [
            Line2D(
                [],
                [],
                color=palette[each.color],
                label=each.legend,
                linewidth=2,
                linestyle="--" if each.dashed else "-",
            )
            if each.kind == "line"
            else Patch(color=palette[each.color], alpha=each.opacity, label=each.legend)
            if each.kind == "band"
            else Line2D([], [], color=palette[each.color], label=each.legend, linestyle="", marker=".")
            for each in plot.layers
            if each.legend
        ]
        if keys:
            colors = {
                "facecolor": palette["plane" if dark else "paper"],
                "labelcolor": palette["flow" if dark else "ink"],
            }
            over_title = 1 + 28 / (axes.bbox.height / axes.figure.dpi * 100)
            place = {"loc": "lower left", "bbox_to_anchor": (0, over_title if plot.title or not dark else 1.005)}
            axes.legend(
                handles=keys,
                ncols=5 if dark else 4,
                fontsize=10,
                framealpha=1,
                edgecolor="none",
                borderaxespad=0,
                columnspacing=1,
                **colors,
                **place,
            )
