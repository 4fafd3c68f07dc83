"""Represent a population's density as a weighted sum of Gaussians."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .checks import unknown

Floats = NDArray[np.float64]

ROUNDING = 1e-6  # how far a correlation matrix may be from symmetric or semi-definite
PAIRS_AT_ONCE = 2**19  # pairs of a particle and a point, to bound the memory that `density` takes
NO_DIRECTION = 1e-7  # an order parameter that is all rounding, as in a run's traces
REACH = 8  # the standard deviations out to which a particle is wrapped round a circle


def _finite_array(values: ArrayLike, what: str) -> Floats:
    try:
        array = np.array(values)
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{what} must be real numbers, in an array of regular shape") from None
    if not np.isfinite(array).all():
        place = ", ".join(map(str, np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]))
        raise ValueError(f"{what}[{place}] is NaN or infinite; it must be finite")
    return array


def _correlations(covariances: Floats) -> tuple[Floats, Floats]:
    """Return the correlation matrices and the sds, so that tests of rank do not depend on the variables' units."""
    sd = np.sqrt(np.abs(np.einsum("nii->ni", covariances)))
    sd[sd == 0] = 1
    return covariances / sd[:, :, None] / sd[:, None, :], sd


def _checked_covariances(covariances: Floats) -> Floats:
    """Refuse matrices that are not symmetric and positive semi-definite, and repair those within rounding of it."""
    correlations, sd = _correlations(covariances)
    asymmetric = np.abs(correlations - correlations.transpose(0, 2, 1)).max(axis=(1, 2)) > ROUNDING
    if asymmetric.any():
        raise ValueError(f"covariances[{asymmetric.argmax()}] is not symmetric")
    lowest = np.linalg.eigvalsh(correlations)[:, 0]
    indefinite = lowest < -ROUNDING
    if indefinite.any():
        index = indefinite.argmax()
        raise ValueError(
            f"covariances[{index}] is not positive semi-definite: "
            f"it has the eigenvalue {np.linalg.eigvalsh(covariances[index])[0]:.3g}"
        )
    lift = np.maximum(-lowest, 0)[:, None] * sd**2
    return (covariances + covariances.transpose(0, 2, 1)) / 2 + lift[:, :, None] * np.eye(sd.shape[1])


def _checked_periods(periods: ArrayLike | None, dimension: int) -> Floats:
    checked = np.zeros(dimension) if periods is None else _finite_array(periods, "periods")
    if checked.shape != (dimension,) or (checked < 0).any():
        raise ValueError(f"periods must be {dimension} number(s), each a phase's period or else 0, not {periods!r}")
    return checked


def _circular_moments(weights: Floats, angles: Floats, variances: Floats) -> tuple[float, float]:
    """Return the angle of z, the mean of exp(i angle), and √(-2 log |z|) up to a whole turn. All are in radians."""
    lengths = np.exp(-variances / 2)
    z = weights @ (lengths * np.exp(1j * angles))
    if abs(z) < NO_DIRECTION:
        return 0.0, math.tau
    mean = float(np.angle(z))
    # This is 1 - |z|, in a form that keeps the digits of a narrow population.
    shortfall = weights @ (2 * lengths * np.sin((angles - mean) / 2) ** 2 - np.expm1(-variances / 2))
    return mean, math.sqrt(-2 * (math.log1p(-shortfall) if shortfall < 0.5 else math.log(abs(z))))


def _with_sines(centers: Floats, covariances: Floats, phases: Sequence[int]) -> tuple[Floats, Floats]:
    """Return each particle's exact mean and covariance once these variables, in radians, are replaced by their sines.

    They follow from E exp(ia) = exp(iα - v/2), for a normal angle a of mean α and variance v.
    """
    variances = np.einsum("nii->ni", covariances)
    means, slopes = centers.copy(), np.ones(centers.shape)
    means[:, phases] = np.exp(-variances[:, phases] / 2) * np.sin(centers[:, phases])
    slopes[:, phases] = np.exp(-variances[:, phases] / 2) * np.cos(centers[:, phases])
    within = covariances * slopes[:, :, None] * slopes[:, None, :]
    for i, j in itertools.product(phases, repeat=2):
        # exp(-(vᵢ + vⱼ)/2) [cos αᵢ cos αⱼ sinh c + sin αᵢ sin αⱼ (cosh c - 1)], in a form that cannot overflow
        c, first, second = covariances[:, i, j], centers[:, i], centers[:, j]
        odd = -np.sign(c) * np.expm1(-2 * np.abs(c)) * np.cos(first) * np.cos(second)
        even = np.expm1(-np.abs(c)) ** 2 * np.sin(first) * np.sin(second)
        within[:, i, j] = np.exp(np.abs(c) - (variances[:, i] + variances[:, j]) / 2) * (odd + even) / 2
    return means, within


def _pooled_covariance(weights: Floats, centers: Floats, covariances: Floats) -> Floats:
    offsets = centers - weights @ centers
    return np.tensordot(weights, covariances, 1) + (offsets.T * weights) @ offsets


def _read_only(*arrays: Floats) -> tuple[Floats, ...]:
    for array in arrays:
        array.flags.writeable = False
    return arrays


class Mixture:
    """A mixture is a population as n Gaussian particles in d variables, in the model's physical units.

    Args:
        weights: Of shape (n,). They are scaled to sum to 1, and may be zero.
        centers: Of shape (n, d).
        covariances: Of shape (n, d, d). One may be singular, or zero.
        periods: Of shape (d,), with the period of each variable that is a phase, and 0 for the others. By default
            none is a phase. The mixtures that a model or a run gives have the model's periods.

    The attributes of the same names are read-only arrays. `variables` has the variables' names if the mixture comes
    from a model or a run, and is otherwise empty.

    Example:
        >>> start = appd.Mixture([1, 3], [[2, 0], [-2, 0]], [[[0.01, 0], [0, 0.01]]] * 2)
        >>> start.mean().tolist()
        [-1.0, 0.0]
        >>> result = appd.simulate("van_der_pol", 5, start=start)
    """

    # The slots keep these out of `vars`, which is what files and links store. Those get them from their model.
    __slots__ = ("__dict__", "__weakref__", "periods", "variables")

    def __init__(
        self, weights: ArrayLike, centers: ArrayLike, covariances: ArrayLike, periods: ArrayLike | None = None
    ) -> None:
        weights = _finite_array(weights, "weights")
        centers = _finite_array(centers, "centers")
        covariances = _finite_array(covariances, "covariances")
        if weights.ndim != 1 or not weights.size:
            raise ValueError(f"weights must have shape (n,) with n at least 1, not {weights.shape}")
        count = len(weights)
        if centers.ndim != 2 or len(centers) != count or not centers.size:
            raise ValueError(f"centers must have shape ({count}, d), a row for each weight, not {centers.shape}")
        expected = (*centers.shape, centers.shape[1])
        if covariances.shape != expected:
            raise ValueError(f"covariances must have shape {expected} to match the centers, not {covariances.shape}")
        if (weights < 0).any():
            raise ValueError(f"weights[{weights.argmin()}] is negative ({weights.min():g})")
        if not weights.any():
            raise ValueError("all weights are zero; at least one must be positive")
        weights = np.ldexp(weights, -np.frexp(weights.max())[1])  # exact, and the sum cannot overflow
        self.weights, self.centers, self.covariances, self.periods = _read_only(
            weights / weights.sum(), centers, _checked_covariances(covariances), _checked_periods(periods, expected[1])
        )
        self.variables: tuple[str, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = self.weights, self.centers, self.covariances, self.periods, self.variables
        return unchecked_mixture, arrays  # so that a copy is read-only too

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        return f"<Mixture of {len(self)} particles in {self.centers.shape[1]} dimensions>"

    def mean(self) -> Floats:
        """Return the whole population's mean, of shape (d,). That of a phase is circular, as in a run's traces."""
        mean = self.weights @ self.centers
        for axis in np.flatnonzero(self.periods).tolist():
            mean[axis] = self._phase_moments(axis)[0]
        return _wrapped(mean, self.periods)

    def covariance(self) -> Floats:
        """Return the whole population's covariance, of shape (d, d).

        A phase's variance is the square of its circular `sd`, as in a run's traces. Its correlations are those of the
        sine of its angle from the mean. So nothing depends on where the circle is cut.
        """
        if not (phases := np.flatnonzero(self.periods).tolist()):
            return _pooled_covariance(self.weights, self.centers, self.covariances)
        waves = np.divide(math.tau, self.periods, out=np.ones(len(self.periods)), where=self.periods > 0)
        moments = _with_sines((self.centers - self.mean()) * waves, self.covariances * np.outer(waves, waves), phases)
        covariance = _pooled_covariance(self.weights, *moments)
        factors = np.ones(len(waves))
        for axis in phases:
            factors[axis] = self._phase_moments(axis)[1] / (math.sqrt(covariance[axis, axis]) or 1)
        return covariance * np.outer(factors, factors)

    def _phase_moments(self, axis: int) -> tuple[float, float]:
        """Return a phase's circular mean and standard deviation, in its own unit."""
        wave = math.tau / self.periods[axis]
        mean, sd = _circular_moments(
            self.weights, wave * self.centers[:, axis], wave**2 * self.covariances[:, axis, axis]
        )
        return mean / wave, sd / wave

    def _position(self, axis: Any) -> Any:
        """Return the position of a variable that is given by its name. A group's `E.v` may also be called `v`."""
        if not isinstance(axis, str):
            return axis
        if not self.variables:
            raise ValueError(
                f"axes must be whole numbers, not {axis!r}: only a mixture from a model or a run has names"
            )
        for position, name in enumerate(self.variables):
            if axis in (name, name.rpartition(".")[2]):
                return position
        raise ValueError(unknown("variable", axis, self.variables))

    def _positions(self, axes: Any) -> Any:
        return np.atleast_1d([*map(self._position, axes)] if np.ndim(axes) == 1 else self._position(axes))

    def marginal(self, axes: Sequence[int | str]) -> "Mixture":
        """Return the exact distribution of some of the variables, as a mixture.

        Args:
            axes: Their names, or their positions in the state vector, as in `mixture.marginal([0, 2])`.
        """
        chosen, dimension = self._positions(axes), self.centers.shape[1]
        if chosen.dtype.kind not in "iu" or chosen.ndim != 1 or ((chosen < 0) | (chosen >= dimension)).any():
            raise ValueError(f"axes must be a list of whole numbers from 0 to {dimension - 1}, not {axes!r}")
        covariances = self.covariances[:, chosen[:, None], chosen]
        names = tuple(self.variables[axis] for axis in chosen) if self.variables else ()
        return unchecked_mixture(self.weights, self.centers[:, chosen], covariances, self.periods[chosen], names)

    def density(self, points: ArrayLike) -> Floats:
        """Return the probability density at these points. A particle with a singular covariance adds nothing.

        Along a phase the density is periodic, and integrates to 1 over a period.

        Args:
            points: Of shape (..., d), as in `mixture.density([[0, 1], [2, 0]])`. The result has the shape (...).
        """
        points = _finite_array(points, "points")
        dimension = self.centers.shape[1]
        if points.shape[-1:] != (dimension,):
            raise ValueError(f"points must have shape (..., {dimension}), not {points.shape}")
        if self.periods.any():
            return sum((each.density(_wrapped(points, self.periods)) for each in images(self)), np.zeros(()))
        correlations, sd = _correlations(self.covariances)
        variances, axes = np.linalg.eigh(correlations)
        regular = variances[:, 0] > 1e-14
        variances, axes, sd, centers = (
            variances[regular],
            axes[regular],
            sd[regular],
            self.centers[regular],
        )
        whitening = axes / sd[:, :, None] / np.sqrt(variances)[:, None, :]
        peaks = self.weights[regular] / np.prod(sd * np.sqrt(2 * np.pi * variances), axis=1)
        flat = points.reshape(-1, dimension)
        density = np.zeros(len(flat))
        batch = max(1, PAIRS_AT_ONCE // max(1, len(flat)))
        for first in range(0, len(peaks), batch):
            some = slice(first, first + batch)
            white = (flat - centers[some, None]) @ whitening[some]
            density += peaks[some] @ np.exp(-0.5 * np.einsum("npi,npi->np", white, white))
        return density.reshape(points.shape[:-1])

    def plot(self, axes: Sequence[int | str] | None = None, labels: Sequence[str] | None = None) -> Any:
        """Plot the density of one variable or of two, as a HoloViews element.

        Args:
            axes: Their names or positions, as in `mixture.plot([0, 2])`. By default the first two.
            labels: A label for each of them. By default its name.
        """
        from .._view.plots import mixture_plot  # HoloViews takes seconds to import

        axes = range(min(self.centers.shape[1], 2)) if axes is None else self._positions(axes).tolist()
        shown = self.marginal(axes)
        return mixture_plot(shown, labels or shown.variables or [f"variable {axis}" for axis in axes])

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self.plot()._repr_mimebundle_(**options)


def unchecked_mixture(
    weights: Floats,
    centers: Floats,
    covariances: Floats,
    periods: Floats | None = None,
    variables: tuple[str, ...] = (),
) -> Mixture:
    """Wrap arrays that are known to be valid, without copying or normalising them. They become read-only."""
    mixture = Mixture.__new__(Mixture)
    mixture.weights, mixture.centers, mixture.covariances, mixture.periods = _read_only(
        weights, centers, covariances, np.zeros(centers.shape[1]) if periods is None else periods
    )
    mixture.variables = variables
    return mixture


def with_variables(mixture: Mixture, periods: Mapping[str, float]) -> Mixture:
    """Return the same particles as a mixture whose variables have these names and periods."""
    arrays = mixture.weights, mixture.centers, mixture.covariances, np.array([*periods.values()], float)
    return unchecked_mixture(*arrays, tuple(periods))


def _wrapped(points: Floats, periods: Floats) -> Floats:
    """Bring each phase into its first period. The remainder is taken twice, since it may round to the period itself."""
    divisors = np.where(periods > 0, periods, 1)
    return np.where(periods > 0, points % divisors % divisors, points)


def images(mixture: Mixture, margin: float = 0) -> Iterator[Mixture]:
    """Yield mixtures without periods, whose densities add up to this one's within the first period of each phase.

    Each has the particles that reach that far when they are moved by some whole periods. `margin` adds a share of a
    period to their reach, for a picture that blurs them.
    """
    periods, covariances = mixture.periods, mixture.covariances.copy()
    for axis in np.flatnonzero(periods):
        # Noise of a period's width in a phase alone makes it uniform to 1e-8. More would only multiply the images.
        wide = np.flatnonzero(covariances[:, axis, axis] > periods[axis] ** 2)
        correlations, sd = _correlations(covariances[wide])
        others = np.delete(np.arange(len(periods)), axis)
        links, among = correlations[:, axis, others], correlations[:, others[:, None], others]
        explained = sd[:, axis] ** 2 * np.einsum("ni,nij,nj->n", links, np.linalg.pinv(among), links)
        covariances[wide, axis, axis] = np.minimum(sd[:, axis] ** 2, explained + periods[axis] ** 2)
    centers = _wrapped(mixture.centers, periods)
    reach = REACH * np.sqrt(np.einsum("nii->ni", covariances)) + margin * periods
    most = [math.ceil(far / period) if period else 0 for far, period in zip(reach.max(axis=0), periods, strict=True)]
    for turns in itertools.product(*(range(-count, count + 1) for count in most)):
        moved = centers + turns * periods
        near = ((periods == 0) | ((moved >= -reach) & (moved <= periods + reach))).all(axis=1)
        if near.any():
            yield unchecked_mixture(mixture.weights[near], moved[near], covariances[near])


def exact_mixture(weights: ArrayLike, centers: ArrayLike, covariances: ArrayLike) -> Mixture:
    """Check a stored mixture, but keep its exact bits if its weights sum to 1, so that its run can be repeated."""
    checked = Mixture(weights, centers, covariances)
    shares, places, widths = (np.array(each, float) for each in (weights, centers, covariances))
    return unchecked_mixture(shares, places, widths) if abs(shares.sum() - 1) < 1e-9 else checked


def same_mixture(first: Mixture, second: Mixture) -> bool:
    return all(np.array_equal(values, vars(second)[name]) for name, values in vars(first).items())


Mixtures = tuple[Mixture, ...]  # one for each of a model's groups
