"""Check a series that a user gives, and put its times into the model's unit."""

from collections.abc import Iterable, Sized
from typing import Any, NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..._model.checks import LARGEST
from ..._model.language.time_units import seconds_in

FORMS = "a pair of times and values, a pandas Series or a DataArray"


class Samples(NamedTuple):
    """Samples are a checked series: read-only arrays of increasing times, and of the values at them."""

    times: Array
    values: Array

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, tuple | list) and len(other) == 2 and all(map(np.array_equal, self, other))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((len(self.times), float(self.times[-1]), float(self.values[-1])))


class DatedSamples(Samples):
    """These samples were given with dates. `origin` is the moment of their time 0, in the model's unit since 1970."""

    origin: float


def _dated(times: Array, values: Array, origin: float) -> DatedSamples:
    times.flags.writeable = values.flags.writeable = False
    samples = DatedSamples(times, values)
    samples.origin = origin
    return samples


def first_origin(series: Iterable[Samples]) -> float | None:
    return min((each.origin for each in series if isinstance(each, DatedSamples)), default=None)


def counted_from(origin: float | None, samples: Samples, what: str) -> Samples:
    """Return dated samples with their times from this origin, so that several recordings keep one calendar."""
    if origin is None or not isinstance(samples, DatedSamples):
        return samples
    if (times := samples.times + (samples.origin - origin))[0] < 0:
        raise ValueError(f"{what} begins before the first day of the drive, which is the run's; leave that part out")
    return _dated(times, samples.values, origin)


def is_series(given: object) -> bool:
    """Tell a series of any form from a single number."""
    return isinstance(given, Sized) and getattr(given, "ndim", 1) > 0


def _parts(series: Any, what: str) -> tuple[Any, Any, str]:
    """Return a series' times, its values, and the unit of its times if it names one."""
    if hasattr(series, "dims") and hasattr(series, "coords"):
        if len(series.dims) != 1 or series.dims[0] not in series.coords:
            raise ValueError(f"{what} must have one dimension, with times along it; choose with .sel(...)")
        axis = series[series.dims[0]]
        return axis.to_index(), series.values, str(axis.attrs.get("units", ""))
    if hasattr(series, "iloc") and series.ndim == 1:
        return series.index, series.to_numpy(na_value=np.nan) if series.hasnans else series.to_numpy(), ""
    if not isinstance(series, tuple | list | np.ndarray) or not is_series(series) or len(series) != 2:
        raise ValueError(f"{what} must be {FORMS}, such as ([0, 50], [0, 3])")
    return series[0], series[1], ""


def _numbers(given: Any, what: str) -> Array:
    try:
        numbers = np.array(given)
        if numbers.ndim == 1 and numbers.dtype.kind in "biufO":
            return numbers.astype(float)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{what} must be a list of numbers")


def _model_times(given: Any, unit: str, time_unit: str, what: str) -> tuple[Array, float | None]:
    """Convert times to the model's unit. Dates count from the midnight that begins their first day, their origin."""
    seconds = seconds_in(time_unit)
    if np.ndim(given) == 1 and len(given) and np.asarray(given).dtype.kind in "OMm":
        import pandas as pd  # it is slow to import

        index = pd.Index(given)
        if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
            if not seconds:
                raise ValueError(
                    f"{what} has dates or durations, but the model's `time_unit` is {time_unit!r}; set that to one "
                    "such as 'ms', 's', 'min', 'h' or 'day', or give the times as numbers"
                )
            midnight = index.min().normalize() if isinstance(index, pd.DatetimeIndex) else None
            elapsed = np.asarray((index - midnight if midnight else index) / pd.Timedelta(seconds=1))
            return elapsed / seconds, midnight and midnight.tz_localize(None).timestamp() / seconds
    times, own = _numbers(given, f"the times of {what}"), seconds_in(unit)
    if unit.strip() and seconds and not own:
        raise ValueError(f"the times of {what} are in “{unit[:20]}”, which is no known unit; use ms, s, min, h or day")
    return times * own / seconds if own and seconds and own != seconds else times, None


def checked_samples(series: object, time_unit: str, what: str) -> Samples:
    """Return a series as samples in the model's unit of time. Those whose value is NaN are gaps, and are left out."""
    if isinstance(series, Samples) and not series.times.flags.writeable:
        return series
    given_times, given_values, unit = _parts(series, what)
    times, origin = _model_times(given_times, unit, time_unit, what)
    values = _numbers(given_values, f"the values of {what}")
    if len(times) != len(values):
        raise ValueError(f"{what} has {len(times):,} times and {len(values):,} values")
    if not np.isfinite(times).all():
        raise ValueError(f"{what} has a time that is missing or infinite")
    for row in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise ValueError(f"the times of {what} must increase, but {times[row + 1]:g} follows {times[row]:g}")
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    if not len(values):
        raise ValueError(f"{what} has no value")
    if times[0] < 0:
        raise ValueError(f"the times of {what} must not be negative, but the first is {times[0]:g}")
    for row in np.flatnonzero(np.abs(values) > LARGEST)[:1]:
        raise ValueError(f"the values of {what} must be finite, but at {times[row]:g} it is {values[row]:g}")
    times.flags.writeable = values.flags.writeable = False
    return Samples(times, values) if origin is None else _dated(times, values, origin)
