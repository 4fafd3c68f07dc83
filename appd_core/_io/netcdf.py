"""Read and write the NetCDF files of runs and sweeps."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from .._model.reader import read_spec
from .._model.spec import Spec
from .._system.atomic import replacing
from .migrations import MIGRATIONS

if TYPE_CHECKING:
    import xarray

FORMAT = 2
HDF5_MARK = b"\x89HDF\r\n\x1a\n"


def identity(kind: str, spec: Spec) -> dict[str, object]:
    return {
        "format_version": FORMAT,
        "kind": kind,
        "model": spec.name,
        "model_text": spec.text,
        "model_estimates": spec.estimates,
    }


def stored_spec(dataset: xarray.Dataset) -> Spec:
    return read_spec(*(str(dataset.attrs[key]) for key in ("model_text", "model", "model_estimates")))


def write_dataset(path: Path, dataset: xarray.Dataset) -> None:
    """With checksums, so that damage is noticed."""
    checked = {
        name: {"fletcher32": True}
        for name, each in dataset.items()
        if each.size and each.ndim and each.dtype.kind in "fi"
    }
    # Beside pandas 3, an older xarray cannot write strings that are objects.
    dataset = dataset.assign({name: each.astype(str) for name, each in dataset.items() if each.dtype == object})
    try:
        with replacing(path) as draft:
            dataset.to_netcdf(draft, engine="h5netcdf", encoding=checked)
    except OSError as error:
        raise ValueError(f"cannot write `{path}`: {error.strerror or error}") from None


@contextlib.contextmanager
def damage_named(path: Path) -> Iterator[None]:
    """For work on a file's contents that fails only if they are not as they were written."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{path.name} is damaged: it lacks {str(error)[:80]}") from None
    except (ValueError, TypeError, AttributeError, IndexError) as error:
        raise ValueError(f"{path.name} is damaged: {error}") from None


def read_dataset(path: Path, kind: str) -> xarray.Dataset:
    """In today's format, whichever it was written in."""
    import xarray

    try:
        with path.open("rb") as file:
            mark = file.read(len(HDF5_MARK))
    except OSError as error:
        raise ValueError(f"cannot read `{path}`: {error.strerror}") from None
    if not HDF5_MARK.startswith(mark):
        raise ValueError(f"{path.name} is not a saved {kind}: it is not a NetCDF-4 file")
    try:
        with xarray.open_dataset(
            path, engine="h5netcdf", decode_times=False, decode_timedelta=False, phony_dims="sort"
        ) as dataset:
            version, found = (dataset.attrs.get(key) for key in ("format_version", "kind"))
            known = str(version) in map(str, range(1, FORMAT + 1))
            if known and str(found) == kind:
                dataset.load()
    except Exception:  # HDF5's errors are of many kinds
        raise ValueError(f"{path.name} is truncated or damaged; copy it again from its source") from None
    if version is None:
        raise ValueError(f"{path.name} is not a saved {kind}: it has no format_version")
    if not known:
        raise ValueError(f"{path.name} has the newer format {version}, and this version reads up to {FORMAT}; upgrade")
    if str(found) != kind:
        raise ValueError(f"{path.name} is a saved {found}, not a saved {kind}")
    with damage_named(path):
        for older in range(int(version), FORMAT):
            dataset = MIGRATIONS[kind, older](dataset).assign_attrs(format_version=older + 1)
    return dataset
