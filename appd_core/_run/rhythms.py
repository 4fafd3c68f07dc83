"""Find the cycles of a rhythm: the time, the amplitude and the period of each."""

from __future__ import annotations

import itertools
import math
import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._engine.methods.registry import METHODS
from .._model.arrays import Array
from .._model.checks import one_of
from .._model.errors import AccuracyWarning
from .._model.language.time_units import seconds_in
from .._model.spec import Spec
from .records import unit_attributes
from .sample.statistics import signal_of

if TYPE_CHECKING:
    import xarray

FAINT = 0.01  # of the cells' spread, or of a population number's range: a lower peak is none
SAMPLING = 7  # standard errors of a mean over cells, from the lowest to the highest that chance gives
ROUNDING = 1e-5  # of a signal's size
TILT = 1e-8  # likewise; two tops of exactly one height would both count, however slight the dip between them
MINOR = 0.25  # of the signal's range within a cycle to either side: a lower peak belongs to a neighbour's cycle
FEWEST_RECORDS = 5  # in a cycle
DAY = 86_400  # seconds


class Cycles(NamedTuple):
    time: Array  # of each peak
    amplitude: Array
    period: Array


def _peaks(values: Array, least: float) -> Array:
    """Return the indices of the peaks that stand out from their surroundings, however the rhythm grows or fades."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d  # SciPy is slow to import
    from scipy.signal import find_peaks

    size = np.abs(values).max(initial=0)
    tilted = values - TILT * size * np.linspace(0, 1, len(values))
    peaks, found = find_peaks(tilted, prominence=least + ROUNDING * size)
    if len(peaks) < 2:
        return peaks
    heights = found["prominences"]
    spacing = np.median(np.diff(peaks[heights >= MINOR * np.sort(heights)[-2]]))
    width = 2 * math.ceil(spacing) + 1
    ranges = maximum_filter1d(values, width)[peaks] - minimum_filter1d(values, width)[peaks]
    return peaks[heights >= MINOR * np.minimum(ranges, np.sort(heights)[-2])]


def _vertices(times: Array, values: Array, rows: Array) -> tuple[Array, Array]:
    """Return the time and the value at the vertex of the parabola through each of these records and its neighbours."""
    (before, at, after), (earlier, now, later) = (each[rows + np.array([[-1], [0], [1]])] for each in (values, times))
    rise, fall = (at - before) / (now - earlier), (after - at) / (later - now)
    bend = (fall - rise) / (later - earlier)
    slope = rise + bend * (now - earlier)
    shift = np.divide(-slope, 2 * bend, out=np.zeros(len(rows)), where=bend != 0)
    return now + shift, at + slope * shift / 2


def cycles_of(times: Array, values: Array, least: float) -> Cycles:
    """Return a signal's cycles. A peak must be `least` above the troughs beside it.

    An amplitude is half of a peak's height over those troughs. A period is the time since the last peak, or for the
    first peak the time to the next.
    """
    peaks = _peaks(values, least)
    moments, tops = _vertices(times, values, peaks)
    if len(peaks) < 2:
        return Cycles(moments, (tops - values.min(initial=math.inf)) / 2, np.full(len(peaks), np.nan))
    lowest = np.array([first + values[first:last].argmin() for first, last in itertools.pairwise(peaks)])
    troughs, periods = _vertices(times, values, lowest)[1], np.diff(moments)
    beside = (np.r_[troughs[0], troughs] + np.r_[troughs, troughs[-1]]) / 2
    return Cycles(moments, (tops - beside) / 2, np.r_[periods[0], periods])


def variable_rhythm(spec: Spec, name: str, mean: Array, sd: Array) -> tuple[Array, float]:
    """Return what oscillates in a variable's traces, and the least height of its peaks."""
    variable = spec.variables[name]
    spread = math.sqrt(0.5) if variable.period else float(np.median(sd)) if len(sd) else 0.0
    return signal_of(mean, sd, variable.period), FAINT * spread + ROUNDING * variable.scale


def rhythm_in(spec: Spec, traces: xarray.Dataset, name: str | None) -> tuple[str, Array, Cycles]:
    """Return the name of the trace that is meant, by default the first variable, with its signal and its cycles."""
    name = next(iter(spec.variables)) if name is None else name
    if one_of("trace", name, [*spec.variables, *spec.population_names]) in spec.variables:
        values, least = variable_rhythm(spec, name, *(traces[key].sel(variable=name).values for key in ("mean", "sd")))
        if METHODS[traces.attrs["method"]].follows_cells:
            cells = int(traces["particles"][0]) / len(spec.groups)
            least *= max(SAMPLING / math.sqrt(cells) / FAINT, 1) if cells > SAMPLING**2 else 1
    else:
        values, least = traces[name].values, FAINT * float(np.ptp(traces[name].values))
    times = traces["time"].values
    cycles = cycles_of(times, values, least)
    if len(cycles.time) > 1 and np.median(cycles.period) < FEWEST_RECORDS * (times[1] - times[0]):
        message = (
            f"a cycle of `{name}` has under {FEWEST_RECORDS} records, so the cycles may be wrong; lower record_every"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return name, values, cycles


def cycle_dataset(spec: Spec, name: str, cycles: Cycles) -> xarray.Dataset:
    import xarray

    variable = spec.variables.get(name)
    units = dict.fromkeys(("time", "period"), spec.time_unit)
    units["amplitude"] = variable.unit if variable and not variable.period else ""
    return xarray.Dataset(
        {key: ("cycle", each, unit_attributes(units[key])) for key, each in cycles._asdict().items()},
        {"cycle": np.arange(len(cycles.time))},
    )


def usual_fold(spec: Spec, cycles: Cycles) -> float:
    """Return the period at which an actogram is folded by default: a day if the rhythm is near one, or else its own."""
    own = float(np.median(cycles.period)) if len(cycles.time) > 1 else spec.synchrony_window / 2
    day = DAY / seconds if (seconds := seconds_in(spec.time_unit)) else math.inf
    return day if 0.6 < own / day < 1.6 else float(f"{own:.2g}")
