"""Load a model or a start from its file."""

import functools
import os
import textwrap
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._io.cells import read_cells
from .._io.clusters import fit_mixture
from .._io.netcdf import HDF5_MARK
from .._io.networks.gathering import gathered_data
from .._io.particles import read_particles
from .._io.workbooks import OLD_EXCEL_MARK, ZIP_MARK, read_workbook
from .._model.checks import unknown
from .._model.errors import ModelError
from .._model.importers.sources import foreign_kind
from .._model.model import Model, built_in_models, spec_of
from .._model.schema.reader import read_spec
from .._model.spec import Spec
from .._model.text import decode, read_lines
from .calibration.converting import convert
from .calibration.estimates import completed

PARTICLE_ENDINGS = (".mat", ".h5", ".hdf5")
UNNAMED = "Model"


@functools.lru_cache(maxsize=32)
def _spec(text: str, name: str, data: str) -> Spec:
    """Read a model and run its trial. It is cached, since a script may name its model anew for each of many runs."""
    return completed(read_spec(text, name, data=data))


_converted = functools.lru_cache(maxsize=8)(convert)


def _model_text(name: str, data: bytes) -> str:
    """Return a model file's text, or the text that an XPPAUT or SBML file converts to."""
    if not foreign_kind(name, data):
        return decode(data)
    text, cautions = _converted(name, data)
    for each in cautions:
        warnings.warn(f"{name}: {each}", stacklevel=3)
    return text


def load_model(
    source: str | os.PathLike[str] | None = None, *, text: str | None = None, data: Mapping[str, Any] | None = None
) -> Model:
    """Read a model. What its file leaves out is chosen from a short trial run.

    Args:
        source: The path of a model file, or of a single cell's .ode or SBML file. Or one of adaptive_exponential,
            channel_noise, chimera, circadian, common_noise, delayed_coupling, double_well, finite_size,
            fitzhugh_nagumo, gamma, hodgkin_huxley, integrate_and_fire, jet_lag, kuramoto, kuramoto_spread, quorum,
            regions, resonance, ring, rossler, shot_noise, travelling_wave and van_der_pol.
        text: In place of a source, what such a file would hold.
        data: For a network, arrays or the paths of files, by name, in place of the model's own values and matrices.

    Raises:
        ModelError: If it cannot be found, read or understood.

    Example:
        >>> appd.load_model("hodgkin_huxley")
        <Model 'Hodgkin-Huxley' of V, m, n, h>
    """
    data = {} if data is None else data
    if text is not None or source is None:
        if source is not None or not isinstance(text, str):
            raise ModelError("give a model either by its name or its file's path, or as a string in text=")
        text = _model_text(UNNAMED, textwrap.dedent(text).encode(errors="replace"))
        return Model(_spec(text, UNNAMED, gathered_data(text, data)))
    if isinstance(source, str) and "\n" in source.strip() and "=" in source:
        raise ModelError("this looks like a model's text, and no path; give it as load_model(text=...)")
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"a model is given by its name or its file's path, not by {source!r}")
    built_in = built_in_models()
    path = built_in.get(source, Path(source)) if isinstance(source, str) else Path(source)
    try:
        text = _model_text(path.name, path.read_bytes())
        return Model(_spec(text, path.stem, gathered_data(text, data, path.parent)))
    except OSError as error:
        if isinstance(source, str) and path.stem == source:
            raise ModelError(unknown("model", source, built_in)) from None
        raise ModelError(f"cannot read the model file `{path}`: {error.strerror}") from None
    except ValueError as error:
        named = ModelError(f"{path.name}: {error}")
        if isinstance(error, ModelError):
            named.line, named.span = error.line, error.span
        raise named from None


def as_model(model: Model | str | os.PathLike[str]) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def load_start(model: Model | str | os.PathLike[str], path: str | os.PathLike[str]) -> Any:
    """Read a population to start from, as a `Mixture`. For a model with groups it is a dict of one for each.

    Args:
        model: A `Model`, or what `load_model` takes.
        path: A text table or an .xlsx workbook, with a row for each cell and a column headed by each variable. Or a
            particle file of Wang and Forger's program, in .mat or HDF5.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("cells.csv").write_text("x1,x2\\n1,0\\n2,1\\n")
        >>> appd.load_start("van_der_pol", "cells.csv").mean().tolist()
        [1.5, 0.5]
    """
    spec, path = spec_of(as_model(model)), Path(path)
    try:
        with path.open("rb") as file:
            mark = file.peek(8)
            if path.suffix.lower() in PARTICLE_ENDINGS or mark.startswith((HDF5_MARK, b"MATLAB")):
                return spec.of_one_node((read_particles(spec, path),))
            is_workbook = mark.startswith((ZIP_MARK, OLD_EXCEL_MARK))
            cells = read_workbook(spec, file) if is_workbook else read_cells(spec, read_lines(file))
            return spec.of_one_node(tuple(fit_mixture(cells[:, each.start : each.stop]) for each in spec.columns))
    except OSError as error:
        raise ValueError(f"cannot read `{path}`: {error.strerror}") from None
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
