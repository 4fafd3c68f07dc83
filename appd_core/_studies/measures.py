"""A measure summarises the second half of a run in one number, such as its synchrony or its frequency."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from .._model.arrays import Array
from .._model.checks import one_of
from .._model.spec import Spec
from .._run.sample.statistics import signal_of
from .._run.synchrony import order_parameter

MEASURES = {
    "synchrony": "Synchrony",
    "amplitude": "Amplitude",
    "frequency": "Frequency",
    "firing_rate": "Firing rate",
    "particle_count": "Particle count",
    "level": "Mean level",
}
ENTRAINMENT = ("entrainment", "measure.entrainment")  # the second is for a model that uses the first name itself
MEASURE_TITLES = MEASURES | dict.fromkeys(ENTRAINMENT, "Entrainment")
MEASURE_HELP = "one of a sweep's, or a population number"
NUMBER = "model."  # the prefix of a population number's average, among a run's measures
FAINT = 0.01  # a mean whose range is under this share of the cells' spread has no frequency
STILL = 1e-5  # in scales: a population that moves and spreads less than this is at rest, give or take rounding
KEPT_BLOCKS = 64  # of a meter's latest samples, from which the frequency is found


def entrainment_key(spec: Spec) -> str:
    return ENTRAINMENT[ENTRAINMENT[0] in (*spec.parameters, *spec.population_names)]


def measure_units(spec: Spec, is_forced: bool = False) -> dict[str, str]:
    """Return the unit of each measure that applies to this model, in a study with or without a `forcing`."""
    rate = f"1/{spec.time_unit}" if spec.time_unit else ""
    units = {"synchrony": "", "amplitude": spec.first_variable.unit, "frequency": rate}
    swing = {"amplitude": ""} if spec.first_variable.period else {}
    return (
        units
        | swing
        | ({"firing_rate": rate} if spec.fluxes else {})
        | {"particle_count": "", "level": units["amplitude"]}
        | ({entrainment_key(spec): ""} if is_forced else {})
    )


def measure_labels(spec: Spec, is_forced: bool = False) -> dict[str, str]:
    """Return each measure's label with its unit. The averages of the population numbers come last."""
    variable, rate = spec.first_variable, f"per {spec.time_unit or 'unit of time'}"
    swing = "the order parameter" if variable.period else f"mean {variable.label}"
    texts = {
        "synchrony": ("Synchrony", ""),
        "amplitude": (f"Amplitude of {swing}", measure_units(spec)["amplitude"]),
        "frequency": ("Frequency", f"cycles {rate}"),
        **({"firing_rate": ("Firing rate", f"per cell {rate}")} if spec.fluxes else {}),
        "particle_count": ("Particle count", ""),
        "level": (f"Average of mean {variable.label}", variable.unit),
        **({entrainment_key(spec): ("Entrainment", "")} if is_forced else {}),
        **{
            NUMBER + name: (f"Average of {name}", rate if name in spec.fluxes else "") for name in spec.population_names
        },
    }
    return {name: f"{text} ({unit})" if unit else text for name, (text, unit) in texts.items()}


def measure_key(spec: Spec, name: str) -> str:
    """Return the key of the measure that a user names.

    A population number needs its prefix only if a built-in measure has the same name.
    """
    known = measure_labels(spec)
    plain = {key.removeprefix(NUMBER): key for key in reversed(known)}
    return name if isinstance(name, str) and name in known else plain[one_of("measure", name, plain)]


def usual_measure(spec: Spec) -> str:
    """Return the default measure, which is the synchrony unless a cell has one variable and so cannot oscillate."""
    first = spec.groups[0]
    return (
        "synchrony"
        if len(first.variables) > 1 or first.periods
        else "firing_rate"
        if first.firing and spec.fluxes
        else "level"
    )


def rhythm(spec: Spec, traces: Mapping[str, Array]) -> Array:
    """Return the oscillating signal: the first variable's mean, or for a phase its order parameter's real part."""
    return signal_of(traces["mean"][:, 0], traces["sd"][:, 0], spec.first_variable.period)


def overview(mean: Array, sd: Array, period: float, over_nodes: bool = False) -> Array:
    """Return what a sweep's small trace shows: a variable's mean, or for a phase its order parameter's modulus."""
    place = order_parameter(mean, sd, period) if period else mean
    place = place.mean(axis=-1) if over_nodes else place
    return np.abs(place) if period else place


def second_half(times: Array) -> Array:
    """Return a mask of the times over which a run is measured."""
    return times >= times[-1] / 2


def negligible_swing(spec: Spec, sd: Array) -> float:
    """Return the range of the `rhythm` that is negligible beside the spread of the cells, or is all rounding."""
    if spec.first_variable.period:
        return FAINT * math.sqrt(0.5)
    return FAINT * math.sqrt(np.mean(sd**2)) + STILL * spec.first_variable.scale


def is_faint(spec: Spec, swings: Array, sd: Array) -> bool:
    """Tell whether a signal's oscillation is negligible."""
    return bool(np.ptp(swings) <= negligible_swing(spec, sd) + 1e-6 * np.abs(swings).max())


def _frequency(times: Array, mean: Array) -> float:
    """Estimate the frequency from upward crossings of the mid-level, each after a visit to the lowest quarter.

    The top of the range is the highest level that three samples in a row reach. A briefer spike is caught in some
    cycles only, and the others would not count.
    """
    low = mean.min()
    top = np.minimum.reduce([mean[:-2], mean[1:-1], mean[2:]]).max(initial=low)
    level = (mean - low) / ((top - low) or np.ptp(mean))
    decided = np.flatnonzero((level < 0.25) | (level >= 0.5))
    rises = decided[1:][np.diff((level[decided] >= 0.5).astype(int)) > 0]
    if len(rises) < 2:
        return math.nan
    first, last = (np.interp(0.5, level[[n - 1, n]], times[[n - 1, n]]) for n in rises[[0, -1]])
    return float((len(rises) - 1) / (last - first))


def _repeating_variance(times: Array, places: Array, period: float) -> float:
    """Return the variance of that part of a signal which is the same in every period.

    That is the average covariance of two different periods. The variance of their average would be too high.
    """
    count, points = math.floor((times[-1] - times[0]) / period * (1 + 1e-9)), math.ceil(period / (times[1] - times[0]))
    if count < 2:
        return math.nan
    folded = np.interp(times[-1] - period * np.arange(count * points) / points, times, places).reshape(count, points)
    return float(max(count * folded.mean(axis=0).var() - folded.var(), 0) / (count - 1))


class Meter:
    """A meter takes evenly spaced samples of a run, a block at a time, and computes the measures in bounded memory."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._count = spec, 0
        self._sums: dict[str, Array] = {}
        self._origin = np.zeros(0)  # the first sample's place, about which the sums are taken to avoid cancellation
        self._low, self._high = math.inf, -math.inf
        self._latest: deque[tuple[Array, Array]] = deque(maxlen=KEPT_BLOCKS)

    def add(self, times: Array, traces: Mapping[str, Array]) -> None:
        """Take the next block of samples."""
        places, signal = self._places(traces), rhythm(self._spec, traces)
        self._origin = self._origin if self._count else places[0]
        offsets = places - self._origin
        terms = {
            "offset": offsets,
            "square": offsets.real**2 + offsets.imag**2,
            "first square": offsets[:, 0].real ** 2,
            "modulus": np.abs(places[:, 0]),
            "variance": traces["sd"][:, 0] ** 2,
            "particles": traces["particles"],
            **{NUMBER + name: traces[name] for name in self._spec.population_names},
        }
        self._sums = {name: self._sums.get(name, 0) + values.sum(axis=0) for name, values in terms.items()}
        self._count += len(times)
        self._low, self._high = min(self._low, signal.min()), max(self._high, signal.max())
        self._latest.append((times, places[:, 0].copy() if self._spec.first_variable.period else signal.copy()))

    def _places(self, traces: Mapping[str, Array]) -> Array:
        """Return each variable's mean in scales, or for a phase its order parameter."""
        places = (traces["mean"] / self._spec.scales).astype(complex)
        for n, variable in enumerate(self._spec.variables.values()):
            if variable.period:
                places[:, n] = order_parameter(traces["mean"][:, n], traces["sd"][:, n], variable.period)
        return places

    def _average(self, name: str) -> Array:
        return self._sums[name] / self._count

    @property
    def latest(self) -> tuple[Array, Array]:
        """Return the times of the latest samples, and the `rhythm` at them."""
        times, places = map(np.concatenate, zip(*self._latest, strict=True))
        return times, places.real

    def entrainment(self, period: float) -> float:
        """Return the root of the share of a cell's variance that all cells repeat alike in every period."""
        (times, places), variable = map(np.concatenate, zip(*self._latest, strict=True)), self._spec.first_variable
        if len(times) < 2:
            return math.nan
        total = places.var() + (1 - np.mean(np.abs(places) ** 2) if variable.period else self.spread**2)
        is_still = total <= (STILL * variable.scale) ** 2
        return 0.0 if is_still else min(math.sqrt(_repeating_variance(times, places, period) / total), 1.0)

    @property
    def spread(self) -> Array:
        """Return the root mean square of the first variable's standard deviation."""
        return np.sqrt(self._average("variance"))

    @property
    def motion(self) -> float:
        """Return the largest standard deviation over time of any variable's mean, in scales."""
        return math.sqrt(max((self._average("square") - np.abs(self._average("offset")) ** 2).max(), 0))

    def measures(self) -> dict[str, float]:
        """Compute every measure of the samples so far."""
        spec, variable, offset = self._spec, self._spec.first_variable, self._average("offset")[0]
        place = self._origin[0] + offset
        if variable.period:
            synchrony, level = self._average("modulus"), np.angle(place) / math.tau % 1 * variable.period
        else:
            between = max(self._average("first square") - offset.real**2, 0)
            total = between + (self.spread / variable.scale) ** 2
            synchrony, level = math.sqrt(between / total) if total > STILL**2 else 0, place.real * variable.scale
        times, signal = self.latest
        measures = {
            "synchrony": synchrony,
            "amplitude": (self._high - self._low) / 2,
            "frequency": math.nan if is_faint(spec, signal, self.spread) else _frequency(times, signal),
            **({"firing_rate": self._average(NUMBER + next(iter(spec.fluxes)))} if spec.fluxes else {}),
            "particle_count": self._average("particles"),
            "level": level,
            **{NUMBER + name: self._average(NUMBER + name) for name in spec.population_names},
        }
        return {name: float(value) for name, value in measures.items()}


def measure(spec: Spec, times: Array, traces: Mapping[str, Array]) -> dict[str, float]:
    """Compute every measure from a run's stored traces, which may be too far apart to show its rhythm."""
    meter, late = Meter(spec), second_half(times)
    meter.add(times[late], {name: values[late] for name, values in traces.items()})
    return meter.measures()


def color_limits(values: Array, name: str) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    if name in ("synchrony", *ENTRAINMENT) or not known.size:
        return 0, 1
    low, high = float(known.min()), float(known.max())
    return low, high if high > low else low + (abs(low) or 1)
