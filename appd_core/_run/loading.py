"""Load a model or a start from its file."""

import os
from pathlib import Path

from .._io.cells import read_cells
from .._io.clusters import fit_mixture
from .._io.netcdf import HDF5_MARK
from .._io.particles import read_particles
from .._model.checks import unknown
from .._model.errors import ModelError
from .._model.mixture import Mixture
from .._model.model import Model, built_in_models
from .._model.reader import read_spec
from .._model.text import decode
from .estimates import completed

PARTICLE_ENDINGS = (".mat", ".h5", ".hdf5")


def load_model(source: str | os.PathLike[str]) -> Model:
    """Read a built-in model by its name, or a model file by its path."""
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"a model is given by its name or its file's path, not by {source!r}")
    built_in = built_in_models()
    path = built_in.get(source, Path(source)) if isinstance(source, str) else Path(source)
    try:
        return Model(completed(read_spec(decode(path.read_bytes()), path.stem)))
    except OSError as error:
        if isinstance(source, str) and path.stem == source:
            raise ModelError(unknown("model", source, built_in)) from None
        raise ModelError(f"cannot read the model file `{path}`: {error.strerror}") from None
    except ValueError as error:
        raise ModelError(f"{path.name}: {error}") from None


def as_model(model: Model | str | os.PathLike[str]) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def load_start(model: Model | str | os.PathLike[str], path: str | os.PathLike[str]) -> Mixture:
    """From a CSV of cell states, or from a particle file of the paper's program. docs/files.md gives both formats."""
    spec, path = as_model(model)._spec, Path(path)
    try:
        data = path.read_bytes()
        if path.suffix.lower() in PARTICLE_ENDINGS or data.startswith((HDF5_MARK, b"MATLAB")):
            return read_particles(spec, path)
        if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise ValueError("it is a workbook or an archive; save the sheet as CSV")
        return fit_mixture(read_cells(spec, decode(data)))
    except OSError as error:
        raise ValueError(f"cannot read `{path}`: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
