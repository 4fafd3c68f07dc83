"""A measure summarises the second half of a run in one number, such as its synchrony or its frequency."""

import math
from collections.abc import Mapping

import numpy as np

from .._model.arrays import Array
from .._model.checks import one_of
from .._model.spec import Spec
from .._run.synchrony import order_parameter

MEASURES = {
    "synchrony": "Synchrony",
    "amplitude": "Amplitude",
    "frequency": "Frequency",
    "firing_rate": "Firing rate",
    "particle_count": "Particle count",
    "level": "Mean level",
}
MEASURE_HELP = "one of a sweep's, or a population number"
NUMBER = "model."  # the prefix of a population number's average, among a run's measures
FAINT = 0.01  # a mean whose range is under this share of the cells' spread has no frequency


def measure_units(spec: Spec) -> dict[str, str]:
    """Return the unit of each measure that applies to this model."""
    rate = f"1/{spec.time_unit}" if spec.time_unit else ""
    units = {"synchrony": "", "amplitude": spec.first_variable.unit, "frequency": rate}
    swing = {"amplitude": ""} if spec.first_variable.period else {}
    return (
        units
        | swing
        | ({"firing_rate": rate} if spec.fluxes else {})
        | {"particle_count": "", "level": units["amplitude"]}
    )


def measure_labels(spec: Spec) -> dict[str, str]:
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
    mean, period = traces["mean"][:, 0], spec.first_variable.period
    return order_parameter(mean, traces["sd"][:, 0], period).real if period else mean


def overview(mean: Array, sd: Array, period: float) -> Array:
    """Return what a sweep's small trace shows: a variable's mean, or for a phase its order parameter's modulus."""
    return np.abs(order_parameter(mean, sd, period)) if period else mean


def second_half(times: Array) -> Array:
    """Return a mask of the times over which a run is measured."""
    return times >= times[-1] / 2


def is_faint(spec: Spec, swings: Array, sd: Array) -> bool:
    """Tell whether a signal's oscillation is negligible beside the spread of the cells."""
    spread = 0.5 if spec.first_variable.period else float(np.mean(sd**2))
    return bool(np.ptp(swings) <= FAINT * math.sqrt(spread) + 1e-6 * np.abs(swings).max())


def _frequency(times: Array, mean: Array) -> float:
    """Estimate the frequency from upward crossings of the mid-level, each after a visit to the lowest quarter."""
    level = (mean - mean.min()) / np.ptp(mean)
    decided = np.flatnonzero((level < 0.25) | (level >= 0.5))
    rises = decided[1:][np.diff((level[decided] >= 0.5).astype(int)) > 0]
    if len(rises) < 2:
        return math.nan
    first, last = (np.interp(0.5, level[[n - 1, n]], times[[n - 1, n]]) for n in rises[[0, -1]])
    return float((len(rises) - 1) / (last - first))


def measure(spec: Spec, times: Array, traces: Mapping[str, Array]) -> dict[str, float]:
    """Compute every measure of one run from its traces."""
    late = second_half(times)
    mean, spread = traces["mean"][late, 0], float(np.mean(traces["sd"][late, 0] ** 2))
    level, order = float(mean.mean()), None
    if period := spec.first_variable.period:  # a phase is measured by its order parameter's real part
        order = order_parameter(mean, traces["sd"][late, 0], period)
        mean, spread, level = order.real, 0.5, float(np.angle(order.mean()) / math.tau % 1 * period)
    together = math.sqrt(mean.var() / (mean.var() + spread)) if spread else 1.0
    return {
        "synchrony": together if order is None else float(np.abs(order).mean()),
        "amplitude": float(np.ptp(mean)) / 2,
        "frequency": math.nan if is_faint(spec, mean, traces["sd"][late, 0]) else _frequency(times[late], mean),
        **({"firing_rate": float(traces[next(iter(spec.fluxes))][late].mean())} if spec.fluxes else {}),
        "particle_count": float(traces["particles"][late].mean()),
        "level": level,
        **{NUMBER + name: float(traces[name][late].mean()) for name in spec.population_names},
    }


def color_limits(values: Array, name: str) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    if name == "synchrony" or not known.size:
        return 0, 1
    low, high = float(known.min()), float(known.max())
    return low, high if high > low else low + (abs(low) or 1)
