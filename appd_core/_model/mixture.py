"""Represent a population's density as a weighted sum of Gaussians."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

ROUNDING = 1e-6  # how far a correlation matrix may be from symmetric or semi-definite
PAIRS_AT_ONCE = 2**19  # pairs of a particle and a point, to bound the memory that `density` takes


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

    The attributes of the same names are read-only arrays.

    Example:
        >>> start = appd.Mixture([1, 3], [[2, 0], [-2, 0]], [[[0.01, 0], [0, 0.01]]] * 2)
        >>> start.mean().tolist()
        [-1.0, 0.0]
        >>> result = appd.simulate("van_der_pol", 5, start=start)
    """

    def __init__(self, weights: ArrayLike, centers: ArrayLike, covariances: ArrayLike) -> None:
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
        self.weights, self.centers, self.covariances = _read_only(
            weights / weights.sum(), centers, _checked_covariances(covariances)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return unchecked_mixture, (self.weights, self.centers, self.covariances)  # so that a copy is read-only too

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        return f"<Mixture of {len(self)} particles in {self.centers.shape[1]} dimensions>"

    def mean(self) -> Floats:
        """Return the whole population's mean, of shape (d,)."""
        return self.weights @ self.centers

    def covariance(self) -> Floats:
        """Return the whole population's covariance, of shape (d, d)."""
        offsets = self.centers - self.mean()
        return np.tensordot(self.weights, self.covariances, 1) + (offsets.T * self.weights) @ offsets

    def marginal(self, axes: Sequence[int]) -> "Mixture":
        """Return the exact distribution of some of the variables, as a mixture.

        Args:
            axes: Their positions in the state vector, as in `mixture.marginal([0, 2])`.
        """
        chosen, dimension = np.atleast_1d(axes), self.centers.shape[1]
        if chosen.dtype.kind not in "iu" or chosen.ndim != 1 or ((chosen < 0) | (chosen >= dimension)).any():
            raise ValueError(f"axes must be a list of whole numbers from 0 to {dimension - 1}, not {axes!r}")
        return unchecked_mixture(self.weights, self.centers[:, chosen], self.covariances[:, chosen[:, None], chosen])

    def density(self, points: ArrayLike) -> Floats:
        """Return the probability density at these points. A particle with a singular covariance adds nothing.

        Args:
            points: Of shape (..., d), as in `mixture.density([[0, 1], [2, 0]])`. The result has the shape (...).
        """
        points = _finite_array(points, "points")
        dimension = self.centers.shape[1]
        if points.shape[-1:] != (dimension,):
            raise ValueError(f"points must have shape (..., {dimension}), not {points.shape}")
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

    def plot(self, axes: Sequence[int] | None = None, labels: Sequence[str] | None = None) -> Any:
        """Plot the density of one variable or of two, as a HoloViews element.

        Args:
            axes: Their positions in the state vector, as in `mixture.plot([0, 2])`. By default the first two.
            labels: A name for each of them.
        """
        from .._view.plots import mixture_plot  # HoloViews takes seconds to import

        axes = range(min(self.centers.shape[1], 2)) if axes is None else np.atleast_1d(axes).tolist()
        return mixture_plot(self.marginal(axes), labels or [f"variable {axis}" for axis in axes])

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self.plot()._repr_mimebundle_(**options)


def unchecked_mixture(weights: Floats, centers: Floats, covariances: Floats) -> Mixture:
    """Wrap arrays that are known to be valid, without copying or normalising them. They become read-only."""
    mixture = Mixture.__new__(Mixture)
    mixture.weights, mixture.centers, mixture.covariances = _read_only(weights, centers, covariances)
    return mixture


def exact_mixture(weights: ArrayLike, centers: ArrayLike, covariances: ArrayLike) -> Mixture:
    """Check a stored mixture, but keep its exact bits if its weights sum to 1, so that its run can be repeated."""
    checked = Mixture(weights, centers, covariances)
    arrays = [np.array(each, float) for each in (weights, centers, covariances)]
    return unchecked_mixture(*arrays) if abs(arrays[0].sum() - 1) < 1e-9 else checked


def same_mixture(first: Mixture, second: Mixture) -> bool:
    return all(np.array_equal(values, vars(second)[name]) for name, values in vars(first).items())


Mixtures = tuple[Mixture, ...]  # one for each of a model's groups
