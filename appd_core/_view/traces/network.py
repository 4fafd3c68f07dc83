"""Draw a whole network: all nodes against time, and the matrix of its weights."""

import math
from collections.abc import Iterable

import numpy as np

from ..._model.arrays import Array
from ..._model.network.links import Links, links_of
from ..._model.spec import Spec
from ..._model.text import number_text
from ..._run.calibration.estimates import round_down
from ..._run.records import named_traces
from ..._run.sample.statistics import signal_of
from ..recording.track import OF_NODES
from ..scene.display import NUMBER
from ..scene.palette import THEMES
from ..scene.parts import Layer, Range
from .timeline import Drawing, Timeline, XAxis

SHARP = 128  # pixels that an image has at least along the nodes, since it is smoothed when it is enlarged
MOST_COLUMNS = 600
FEW = 8  # nodes, between which an axis of plain numbers would have ticks
LONGEST_TICK = 6  # letters
SIGNS = np.array([list(bytes.fromhex(THEMES["dark"][name][1:])) for name in ("major", "glow")])  # negative, positive


def _sharp(image: Array, axis: int) -> Array:
    return image.repeat(math.ceil(SHARP / image.shape[axis]), axis)


def _names(spec: Spec) -> tuple[str, ...]:
    """Return the labels of the nodes' ticks, or none if plain numbers will do. A long name loses its middle."""
    assert spec.network
    names, half = tuple(map(str, spec.network.labels)), LONGEST_TICK // 2
    if isinstance(spec.network.labels[0], int) and len(names) > FEW:
        return ()
    return tuple(each if len(each) <= LONGEST_TICK else f"{each[:half]}…{each[1 - half :]}" for each in names)


def _chosen_row(across: Range, node: int) -> Layer:
    """Return a line above and a line below the chosen node's row."""
    middle, half = sum(across) / 2, (across[1] - across[0]) / 2
    values = {"x": middle, "y": node + np.array([-0.5, 0.5]), "dx": half, "dy": 0.0, "opacity": 1.0}
    return Layer("chosen", "segments", {key: np.zeros(2) + each for key, each in values.items()}, "cell", 1.2)


def first_that_differs(spec: Spec, numbers: Iterable[str]) -> str | None:
    """Return the first of these population numbers that is not an average over the nodes, if there is one."""
    return next((each for each in numbers if each not in spec.sums or spec.sums[each].terms), None)


def node_signal(spec: Spec, traces: dict[str, Array], number: str | None) -> tuple[str, Array]:
    """Return the label and the values of a population number, or else of the first variable's rhythm, at all nodes."""
    variable = spec.first_variable
    if number:
        return number, traces[number]
    label = f"Mean cos {variable.label}" if variable.period else f"Mean {variable.label}"
    return label, signal_of(traces["mean"][..., 0], traces["sd"][..., 0], variable.period)


def _color_range(timeline: Timeline, values: Array) -> Range:
    """Return round limits for the colours, which stay while the values fit them."""
    low, high = float(values.min()), float(values.max())
    unit = round_down(timeline.scales.top("nodes", max(high - low, 1e-3 * abs(high), 1e-30)) / 8)
    return unit * math.floor(low / unit), unit * max(math.ceil(high / unit), math.floor(low / unit) + 1)


def nodes(timeline: Timeline) -> Drawing:
    """Draw a row for each node, with all that the run has computed in the time in view."""
    spec, spacing, parts = timeline.spec, timeline.recording.run.spacing, (timeline.past, timeline.future)
    times, rows = np.unique(np.concatenate([each["time"] for each in parts]), return_index=True)
    every = math.ceil(timeline.display.span / spacing / MOST_COLUMNS)
    is_kept = (times / spacing).round() % every == 0
    times, records = times[is_kept], np.concatenate([each[OF_NODES] for each in parts])[rows[is_kept]]
    number = first_that_differs(
        spec, [each for each in spec.population_names if NUMBER + each in timeline.display.traces]
    )
    (label, values), layers = node_signal(spec, named_traces(spec, records), number), []
    title = f"{label} by node"
    if len(times):
        low, high = _color_range(timeline, values)
        shades = _sharp((255 * (values.T - low) / (high - low)).round().astype(np.uint8), 0)
        extent = np.r_[times[0] - every * spacing / 2, times[-1] + every * spacing / 2, -0.5, spec.nodes - 0.5]
        layers.append(Layer("nodes", "image", {"shades": shades, "extent": extent}))
        title += f", {number_text(low, 5)} to {number_text(high, 5)}".replace("-", "−")
    layers.append(_chosen_row(timeline.times, timeline.display.node))
    return Drawing(title, layers, (-0.5, spec.nodes - 0.5), tick_names=((), _names(spec)))


def _pixels(links: Links, count: int) -> Array:
    """Colour each weight by its sign, and by the root of its size so that weak links show."""
    pixels, sizes = np.zeros((count, count, 3), np.uint8), np.abs(links.weights)
    pixels[links.receivers, links.senders] = (
        SIGNS[1 * (links.weights > 0)] * np.sqrt(sizes / sizes.max(initial=1e-300))[:, None]
    )
    return _sharp(_sharp(pixels, 0), 1)


def matrix(timeline: Timeline) -> Drawing:
    """Draw the first weighted sum's weights, as they are now."""
    spec, stepper, limits = timeline.spec, timeline.recording.run.stepper, (-0.5, timeline.spec.nodes - 0.5)
    found = links_of(spec, stepper.timetable.node_parameters(spec.nodes, stepper.driver.position))
    name, links = next((name, own) for (name, each), own in zip(spec.sums.items(), found, strict=True) if each.terms)
    layers = [Layer("matrix", "picture", {"pixels": _pixels(links, spec.nodes), "extent": np.r_[limits, limits]})]
    nothing = {"x": np.empty(0), "y": np.empty(0)}
    for color, ends in (("glow", links.weights[links.weights > 0]), ("major", links.weights[links.weights < 0])):
        if len(ends):
            legend = f"to {number_text(ends[np.abs(ends).argmax()])}".replace(" -", " −")
            layers.append(Layer(color, "line", nothing, color, 3, legend=legend))
    delays = f", delays to {number_text(links.delays.max())} {spec.time_unit}".rstrip() if links.delays.any() else ""
    layers.append(_chosen_row(limits, timeline.display.node))
    axis, names = XAxis("Sender", limits), _names(spec)
    return Drawing(f"Weights of {name}{delays}", layers, limits, x_axis=axis, tick_names=(names, names))
