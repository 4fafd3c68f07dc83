"""Draw what the sampled cells do: a raster, one cell's path and the intervals between spikes; and a spectrum."""

import math
from operator import itemgetter

import numpy as np

from ..._engine.data.spikes import EVENT_CELL, EVENT_TIME
from ..._model.analysis.axes import first_axis
from ..._model.arrays import Array
from ..._run.sample.log import EVENT_GROUP
from ..._run.sample.statistics import SLACK, intervals_of, one_a_window, power_density, signal_of
from ..log_axes import plot_range, to_plot
from ..recording.track import at_node
from ..scene.labels import with_unit
from ..scene.parts import Layer
from .timeline import FUTURE_OPACITY, Drawing, Timeline, Traces, XAxis, for_groups, heights, lines, unwrapped, widened

TICK = 0.8  # of a raster's row, at least
LEAST_TICK = 0.03  # of all its rows, which may be thinner than a pixel
MOST_TICKS = 12_000  # of the spikes in view; with more, only some cells are shown
BINS, LONGEST = 40, 99  # of the histogram, and the percentile of the intervals that it reaches
LONGEST_SPANS = 4  # of an interval, in lengths of the time in view
SEGMENT = 1 / 3  # of the time in view
DECADES = 6  # of power, at most
LEAST_RECORDS = 32


def _ticks(name: str, times: Array, low: Array | float, high: Array | float, opacity: float = 1.0) -> Layer:
    ends = np.broadcast_arrays(times, low, high, np.nan)[1:]
    return Layer(name, "line", {"x": np.repeat(times, 3), "y": np.column_stack(ends).ravel()}, "trace", 2, opacity)


def raster(timeline: Timeline) -> Drawing:
    """Draw a row for each sampled cell, with one group's above another's."""
    recording, spec = timeline.recording, timeline.spec
    spikes = recording.spikes(*timeline.times, timeline.display.node)
    counts = [each.count for each in spec.of_node(recording.run.stepper.driver.samples, 0)]
    counts = [math.ceil(each / 2 ** max(math.ceil(math.log2(len(spikes) / MOST_TICKS + 1e-9)), 0)) for each in counts]
    half = max(TICK, LEAST_TICK * sum(counts)) / 2

    def draw(index: int) -> list[Layer]:
        own = spikes[(spikes[:, EVENT_GROUP] == index) & (spikes[:, EVENT_CELL] < counts[index])]
        times, rows = own[:, EVENT_TIME], own[:, EVENT_CELL] + sum(counts[:index]) + 0.5
        parts = ("spikes", times < recording.time, 1.0), ("later spikes", times >= recording.time, FUTURE_OPACITY)
        return [
            _ticks(name, times[some], rows[some] - half, rows[some] + half, opacity) for name, some, opacity in parts
        ]

    return Drawing(f"Spikes of {sum(counts)} cell{'s' * (sum(counts) > 1)}", for_groups(spec, draw), (0, sum(counts)))


def path(timeline: Timeline) -> Drawing:
    """Draw the first variable of each group's first cell. A tick marks each spike, which may be too brief to see."""
    recording, spec, variable = timeline.recording, timeline.spec, first_axis(timeline.spec)
    view, log, spacing = plot_range(variable), bool(variable.log_view), recording.run.spacing
    first, last = timeline.times
    node = timeline.display.node
    numbers, paths = recording.paths(math.floor(first / spacing), math.floor(last / spacing + SLACK) + 1, node)
    spikes, now = recording.spikes(first, recording.time, node), numbers.searchsorted(recording.time / spacing + SLACK)

    def draw(index: int) -> list[Layer]:
        period = spec.groups[index].first_variable.period
        times, values = numbers * spacing, unwrapped(to_plot(paths[:, 0, spec.columns[index][0]], log, view), period)
        return [
            Layer(
                "future",
                "line",
                {"x": times[max(now - 1, 0) :], "y": values[max(now - 1, 0) :]},
                "trace",
                1.5,
                FUTURE_OPACITY,
            ),
            Layer("run", "line", {"x": times[:now], "y": values[:now]}, "trace", 1.5),
        ]

    low, high = widened(view, heights(for_groups(spec, draw)))

    def with_spikes(index: int) -> list[Layer]:
        own = spikes[(spikes[:, EVENT_GROUP] == index) & (spikes[:, EVENT_CELL] == 0), EVENT_TIME]
        return [*draw(index), _ticks("spikes", own, high - 0.1 * (high - low), high)]

    title = with_unit(f"{variable.label} of one cell", variable.unit)
    return Drawing(title, for_groups(spec, with_spikes), (low, high), log)


def intervals(timeline: Timeline) -> Drawing:
    """Draw a histogram of the intervals that have ended within one time span before the present."""
    recording, spec, scales = timeline.recording, timeline.spec, timeline.scales
    lengths, ends = intervals_of(
        recording.spikes(recording.time - LONGEST_SPANS * timeline.display.span, recording.time, timeline.display.node)
    )
    recent = ends[:, EVENT_TIME] > recording.time - timeline.display.span
    lengths, groups = lengths[recent], ends[recent, EVENT_GROUP]
    longest = scales.top("interval", 1.1 * float(np.percentile(lengths, LONGEST)) if len(lengths) else spec.pace)
    edges = np.linspace(0, longest, BINS + 1)

    def draw(index: int) -> list[Layer]:
        x, y = np.repeat(edges, 2), np.r_[0.0, np.repeat(np.histogram(lengths[groups == index], edges)[0], 2), 0.0]
        return [
            Layer("bars", "band", {"x": x, "low": 0 * y, "high": y}, "trace", opacity=0.3),
            Layer("outline", "line", {"x": x, "y": y}, "trace", 1.5),
        ]

    layers, title = for_groups(spec, draw), "Intervals between spikes"
    if len(lengths) > 1 and len(spec.groups) == 1:
        title = f"Intervals: mean {lengths.mean():.3g}, CV {lengths.std() / lengths.mean():.2f}"
    top = scales.top("intervals", 1.05 * max(float(heights(layers).max()), 4))
    return Drawing(title, layers, (0, top), x_axis=XAxis(with_unit("Interval", spec.time_unit), (0, longest)))


def _power(timeline: Timeline, traces: Traces, index: int, flux: str | None) -> Traces:
    """Return the logarithms of the `power`, and of the frequencies in place of the `time`. At first there are none."""
    spec, spacing, column = timeline.spec, timeline.recording.run.spacing, timeline.spec.columns[index][0]
    values = signal_of(traces["mean"][:, column], traces["sd"][:, column], spec.groups[index].first_variable.period)
    if flux:
        spacing = spec.fluxes[flux].window
        values = one_a_window(traces["time"], traces[flux], spacing)
    if len(values) < LEAST_RECORDS:
        return {"time": np.empty(0), "power": np.empty(0)}
    frequencies, power = power_density(values, spacing, max(SEGMENT * timeline.display.span, LEAST_RECORDS * spacing))
    return {"time": np.log10(frequencies[1:]), "power": np.log10(power[1:] + 1e-300)}


def spectrum(timeline: Timeline) -> Drawing:
    """Draw the spectrum over one time span before the present: of the firing rates if the records have every spike."""
    recording, spec, span = timeline.recording, timeline.spec, timeline.display.span
    spacing, since = recording.run.spacing, recording.time - span
    fluxes = [next((name for name in spec.fluxes if name in group.own), None) for group in spec.groups]
    of_rates = all(name and spacing * (1 - SLACK) <= spec.fluxes[name].window < span / 100 for name in fluxes)
    records = [
        at_node(spec, each.traces(since, recording.time, False), timeline.display.node) for each in recording.tracks
    ]

    def draw(index: int) -> list[Layer]:
        run, *cells = (_power(timeline, each, index, fluxes[index] if of_rates else None) for each in records)
        return lines(
            timeline._replace(ghost=None, future={}, past=run, cells=next(iter(cells), None)), itemgetter("power")
        )

    layers = for_groups(spec, draw)
    powers = heights(layers)
    top = math.ceil(max(powers.max(initial=-30), -30)) if len(powers) else 0
    bottom = min(max(math.floor(powers.min(initial=top)), top - DECADES), top - 2)
    shortest = min(spec.fluxes[name].window for name in fluxes if name) if of_rates else spacing
    limits = -math.log10(SEGMENT * span), -math.log10(2 * shortest)
    x_axis = XAxis(
        f"Frequency (per {spec.time_unit or 'unit of time'})", (min(limits[0], limits[1] - 1), limits[1]), True
    )
    title = f"Spectrum of the {'firing rate' if of_rates else f'mean {first_axis(spec).label}'}"
    return Drawing(title, layers, (bottom, top), True, x_axis)
