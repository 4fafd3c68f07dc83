"""Draw the noise-free vector field: its arrows, its nullclines and its limit cycle."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import contourpy
import numpy as np

from ..._compile.kernel import Routine, compile_kernel, evaluated
from ..._compile.simd.lanes import LANES, aligned_zeros
from ..._model.arrays import Array
from ..._model.group import Group
from ..log_axes import from_plot, slopes, to_plot
from ..recording.setup import WINDOW_SECONDS
from ..scene.display import Display
from ..scene.parts import Layer, Range
from .choice import GroupView
from .orbit import STAGES, follow, follow_stiffly

NULLCLINE_GRID, ARROW_GRID = 80, 16  # points along each axis
SUBSTEPS = 4
CYCLE_WINDOWS = 3  # windows of time to integrate; the last one is searched for a cycle
STIFF_STARTS, STIFF_STEPS = 3, 20_000
SMALLEST_CYCLE = 0.01  # as a share of the variables' views
CLOSED = 0.01  # the largest gap in a closed loop, as a share of its size


def rates(group: Group, inputs: Array, points: Array) -> Array:
    """Return the drift of non-refractory cells at these points. Both have shape (d, n), and physical units."""
    scales, d = group.scales[:, None], group.state.dimension
    states = np.pad(points / scales, ((0, d - len(points)), (0, 0)))
    return evaluated(compile_kernel(group).velocity, d, states, inputs)[: len(points)] * scales


def _on_grid(view: GroupView, shares: Array) -> tuple[Array, Array]:
    """Return a grid over the plane of a two-variable model, and the drift on it, each as (2, rows, columns).

    Both are in the plot's coordinates.
    """
    display = view.display
    order = list(display.axes)  # which is its own inverse
    grid = np.array(np.meshgrid(*(low + shares * (high - low) for low, high in (display.x_range, display.y_range))))
    values = np.array(list(map(from_plot, grid, display.log_axes)))
    drift = rates(view.group, view.inputs, values[order].reshape(2, -1))[order].reshape(grid.shape)
    return grid, drift * list(map(slopes, values, display.log_axes))


def nullclines(view: GroupView) -> list[Layer]:
    grid, flow = _on_grid(view, np.linspace(0, 1, NULLCLINE_GRID))
    labels, layers = [variable.label for variable in view.group.variables.values()], []
    for axis, (name, color) in enumerate((("x_nullcline", "major"), ("y_nullcline", "minor"))):
        contours: Any = contourpy.contour_generator(grid[0], grid[1], flow[axis], line_type="ChunkCombinedNan")
        lines = contours.lines(0)[0][0]
        x, y = np.empty((2, 0)) if lines is None else np.transpose(lines)
        legend = f"d{labels[view.display.axes[axis]]}/dt = 0"
        layers.append(Layer(name, "line", {"x": x, "y": y}, color, width=2.5, dashed=bool(axis), legend=legend))
    return layers


def arrows(view: GroupView) -> list[Layer]:
    grid, flow = _on_grid(view, (np.arange(ARROW_GRID) + 0.5) / ARROW_GRID)
    data = dict(zip(("x", "y", "dx", "dy"), np.vstack([grid, flow]).reshape(4, -1), strict=True))
    return [Layer("arrows", "arrows", data, "flow", width=1.2, opacity=0.8)]


def _last_loop(path: Array) -> Array | None:
    """Return the rows that make one closed loop at the end of a path, or None if there is none."""
    size = np.ptp(path[len(path) // 2 :], axis=0).max()
    if not SMALLEST_CYCLE < size < math.inf:
        return None
    # End the loop where the cell is slowest, since the samples lie closest there.
    strides = np.linalg.norm(np.diff(path, axis=0), axis=1)
    end = len(path) // 2 + int(strides[len(path) // 2 :].argmin())
    distances = np.linalg.norm(path[:end] - path[end], axis=1)
    away = np.flatnonzero(distances > size / 4)
    back = np.flatnonzero(distances[: away[-1]] < CLOSED * size + strides[end]) if away.size else away
    return np.r_[back[-1] : end + 1, back[-1]] if back.size else None


def _stiff_paths(
    velocity: Routine, inputs: tuple[float, ...], starts: Array, floors: Array, step: float
) -> Iterator[Array]:
    """Yield the path from each start whose cell keeps moving, as an implicit method with error control finds it."""
    d = len(floors)
    lanes, work = aligned_zeros((2, d, LANES), np.float32), np.zeros((2 * d + 4, d + 1))
    for start in starts if d < LANES else ():
        path = np.tile(start.astype(float), (STIFF_STEPS, 1))
        if follow_stiffly(velocity, np.zeros((d, LANES)), np.array(inputs), floors, step, lanes, work, path):
            yield path


@functools.lru_cache(maxsize=64)
def _cycle(
    velocity: Routine,
    inputs: tuple[float, ...],
    views: tuple[float, ...],
    logs: tuple[bool, ...],
    step: float,
    steps: int,
) -> Array | None:
    """Return a closed loop in scaled coordinates, or None. `views` has the ends of each scaled variable's axis."""
    limits = np.reshape(views, (-1, 2))
    low, high = limits.T[:, :, None]
    points, *_ = memory = aligned_zeros((1 + STAGES, len(low), LANES), np.float32)
    points[:] = list(
        map(from_plot, low + (high - low) * np.random.default_rng(0).uniform(0.1, 0.9, points.shape), logs)
    )
    path = aligned_zeros((steps, len(low), LANES), np.float32)
    starts = points[:, :STIFF_STARTS].T.copy()
    for _ in range(CYCLE_WINDOWS):
        follow(velocity, points, np.zeros(points.shape), np.array(inputs), step, SUBSTEPS, memory[1:], path)
    sound = np.flatnonzero((np.abs(path) < 1e6).all(axis=(0, 1)))
    paths: Iterable[Array] = (path[:, :, lane] for lane in sound)
    if any(logs) or not len(sound):  # even steps may be unstable, and may miss a brief climb through the decades
        floors = np.where(logs, 10 ** (limits[:, 0] * logs), np.ptp(limits, axis=1))
        paths = itertools.chain(_stiff_paths(velocity, inputs, starts, floors, step), paths)
    for each in paths:
        shown = np.transpose(list(map(to_plot, each.T, logs, limits.tolist())))
        if (rows := _last_loop(shown / (high - low).T)) is not None:
            return each[rows]
    return None


def cycle(group: Group, parameters: Mapping[str, float], display: Display) -> Layer:
    """Draw the limit cycle of a cell without noise, with every population number at zero."""
    return _cycle_layer(group, tuple(parameters.items()), display.axes, display.ranges, display.log_axes)


@functools.lru_cache(maxsize=256)
def _cycle_layer(
    group: Group,
    parameters: tuple[tuple[str, float], ...],
    axes: tuple[int, ...],
    ranges: tuple[Range, ...],
    log_axes: tuple[bool, bool],
) -> Layer:
    inputs = group.inputs(0, np.zeros(len(group.population_names)), dict(parameters))
    logs = tuple(bool(each.log_view) for each in group.variables.values())
    views = np.array([each.log_view or each.view for each in group.variables.values()]) / group.scales[:, None]
    views[list(logs)] = np.log10(views[list(logs)])
    steps = min(max(round(WINDOW_SECONDS * group.pace / group.step), 100), 20_000)
    loop = _cycle(compile_kernel(group).velocity, tuple(inputs), tuple(views.flat), logs, group.step, steps)
    values = np.empty((len(axes), 0)) if loop is None else (loop * group.scales).T[list(axes)]
    data = dict(zip("xyz", map(to_plot, values, (*log_axes, False), ranges), strict=False))
    legend = "No noise-free cycle found" if loop is None else "Noise-free cycle"
    return Layer("cycle", "line", data, "particle", width=1.2, opacity=0.4, legend=legend)
