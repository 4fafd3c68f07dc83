"""Read and write the NetCDF files of runs and sweeps."""

from __future__ import annotations

import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.schema.reader import read_spec
from .._model.spec import Spec
from .._system.atomic import replacing
from .._system.interrupts import held_interrupts
from . import digest
from .migrations import MIGRATIONS

if TYPE_CHECKING:
    import xarray

FORMAT = 3
UNSTORABLE = re.compile("[\\x00\\ud800-\\udfff]")
HDF5_MARK = b"\x89HDF\r\n\x1a\n"


def identity(kind: str, spec: Spec) -> dict[str, object]:
    return {
        "format_version": FORMAT,
        "kind": kind,
        "model": spec.name,
        "model_text": spec.text,
        "model_estimates": spec.estimates,
        **({"model_data": spec.data} if spec.data else {}),
    }


def stored_spec(dataset: xarray.Dataset) -> Spec:
    text, name, estimates = (str(dataset.attrs[key]) for key in ("model_text", "model", "model_estimates"))
    return read_spec(text, name, estimates, str(dataset.attrs.get("model_data", "")))


def _storable(value: Any) -> Any:
    """Replace what HDF5 cannot hold in a text: a NUL, or half a character. A model's own file keeps them as escapes."""
    return UNSTORABLE.sub("\ufffd", value) if isinstance(value, str) else value


def _serialised(dataset: xarray.Dataset) -> memoryview:
    """Make the file in memory, because HDF5 crashes the process if a disk fills up under it."""
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    checked = {
        name: {"fletcher32": True}
        for name, each in dataset.items()
        if each.size and each.ndim and each.dtype.kind in "fi"
    }
    # Beside pandas 3, an older xarray cannot write strings that are objects.
    texts = {name: each for name, each in dataset.items() if each.dtype == object}
    storable = np.vectorize(_storable, otypes=[object])
    dataset = dataset.assign({name: each.copy(data=storable(each).astype(str)) for name, each in texts.items()}).copy()
    parts: list[Any] = [dataset, *dataset.variables.values()]
    for part in parts:
        part.attrs = {key: _storable(value) for key, value in part.attrs.items()}
    dataset.attrs[digest.ATTRIBUTE] = digest.PROMISE
    with held_interrupts(), h5netcdf.File(buffer := io.BytesIO(), "w") as file:
        # `to_netcdf` would ask a Dask scheduler for its lock, and fail if that is lost.
        dataset.dump_to_store(H5NetCDFStore(file, mode="w", lock=False), encoding=checked)
    return buffer.getbuffer()


def write_dataset(path: Path, dataset: xarray.Dataset, precious: bool = True) -> None:
    """Write it with checksums and a digest, so that damage is noticed. `precious` is that of `replacing`."""
    with replacing(path, precious) as draft, draft.open("wb") as file:
        file.writelines([content := _serialised(dataset), digest.digest(content)])


@contextlib.contextmanager
def damage_named(path: Path) -> Iterator[None]:
    """Report a failure in this block as damage to the file, for work that fails on nothing else."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{path.name} is damaged: it lacks {str(error)[:80]}") from None
    except (ValueError, TypeError, AttributeError, IndexError) as error:
        raise ValueError(f"{path.name} is damaged: {error}") from None


def read_dataset(path: Path, kind: str) -> xarray.Dataset:
    """Read a saved run or sweep, and return it in today's format, whichever it was written in."""
    import xarray

    damaged = ValueError(f"{path.name} is truncated or damaged; copy it again from its source")
    try:
        content = path.read_bytes()  # HDF5 would take another program's lock on the file for damage
    except OSError as error:
        raise ValueError(f"cannot read `{path}`: {error.strerror}") from None
    if not HDF5_MARK.startswith(content[: len(HDF5_MARK)]):
        raise ValueError(f"{path.name} is not a saved {kind}: it is not a NetCDF-4 file")
    if (has_changed := digest.has_changed(content)) and not digest.is_readable(path):
        raise damaged
    try:
        with xarray.open_dataset(
            io.BytesIO(content), engine="h5netcdf", decode_times=False, decode_timedelta=False, phony_dims="sort"
        ) as dataset:
            version, found = (dataset.attrs.get(key) for key in ("format_version", "kind"))
            known = str(version) in map(str, range(1, FORMAT + 1))
            if known and str(found) == kind:
                dataset.load()
    except Exception:  # HDF5's errors are of many kinds
        raise damaged from None
    dataset.attrs.pop(digest.ATTRIBUTE, None)
    if version is None:
        raise ValueError(f"{path.name} is not a saved {kind}: it has no format_version")
    if not known:
        raise ValueError(f"{path.name} has the newer format {version}, and this version reads up to {FORMAT}; upgrade")
    if str(found) != kind:
        raise ValueError(f"{path.name} is a saved {found}, not a saved {kind}")
    if has_changed or "was_changed" in dataset.attrs:
        dataset.attrs["was_changed"] = 1  # so that a sweep which is carried on and saved again still says so
        message = f"{path.name} has changed since it was written, by damage or by an edit, so its numbers may be wrong"
        warnings.warn(message, UserWarning, stacklevel=4)
    with damage_named(path):
        for older in range(int(version), FORMAT):
            dataset = MIGRATIONS[kind, older](dataset).assign_attrs(format_version=older + 1)
    return dataset
