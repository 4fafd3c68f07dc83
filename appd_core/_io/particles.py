"""Read the particle files of Wang and Forger's program."""

from pathlib import Path

import numpy as np

from .._model.arrays import Array
from .._model.mixture import Mixture
from .._model.schema.reader import read_spec
from .._model.spec import Spec
from .matlab import read_arrays

NAMES = ("w_array", "x_array", "sigma_array")
MOST_NUMBERS = 50_000_000


def _arrays(path: Path) -> dict[str, Array]:
    """Read a file's arrays, with the particle's index first. A .mat of version 7.3 is HDF5, with reversed axes."""
    import h5py

    try:
        if not h5py.is_hdf5(path):
            return {name: values.T for name, values in read_arrays(path.read_bytes(), NAMES).items()}
        with h5py.File(path) as file:
            inside = [name for name in NAMES if isinstance(file.get(name, getlink=True), h5py.HardLink)]
            plain = [name for name in inside if not file[name].external and not file[name].is_virtual]
            return {name: np.asarray(file[name]) for name in plain if file[name].size <= MOST_NUMBERS}
    except Exception:  # both readers raise errors of many kinds
        raise ValueError("it is not a .mat or HDF5 file, or it is truncated or damaged") from None


def _without_ones(shape: tuple[int, ...]) -> list[int]:
    return [size for size in shape if size != 1]


def read_particles(spec: Spec, path: Path) -> Mixture:
    if len(spec.groups) > 1:
        raise ValueError(
            "a particle file holds one population, and this model has several groups; use a table of cells"
        )
    arrays, d = _arrays(path), len(spec.variables)
    if missing := [name for name in NAMES if name not in arrays]:
        raise ValueError(f"it has no array `{missing[0]}`; a particle file holds {', '.join(NAMES)}")
    if (read_spec(spec.text, spec.name, data=spec.data).scales != spec.scales).any():
        raise ValueError("its coordinates are scaled, so give each variable its `scale` in the model file")
    count = arrays["w_array"].size
    for name, shape in zip(NAMES, [(count,), (count, d), (count, d, d)], strict=True):
        if arrays[name].dtype.kind not in "iuf" or _without_ones(arrays[name].shape) != _without_ones(shape):
            raise ValueError(
                f"`{name}` must be {'×'.join(map(str, shape))} real numbers, for {count} particle(s) and the model's "
                f"{d} variable(s), not {'×'.join(map(str, arrays[name].shape))} (in .mat, both reversed)"
            )
        arrays[name] = arrays[name].reshape(shape)
    weights, centers, covariances = (arrays[name] for name in NAMES)
    return Mixture(weights, centers * spec.scales, covariances * np.outer(spec.scales, spec.scales))
