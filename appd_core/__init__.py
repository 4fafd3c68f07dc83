"""Populations of coupled, noisy oscillators, evolved as a few hundred Gaussian particles.

The names in `__all__` are the whole public interface. Each has an example, which begins with this import:

    >>> import appd_core as appd
    >>> result = appd.simulate("van_der_pol", t_end=10)
"""

import typing as _typing

from ._io.recordings import load_series
from ._model.errors import AccuracyWarning, BlowUpError, ModelError
from ._model.mixture import Mixture
from ._model.model import Model
from ._run.loading import load_model, load_start
from ._run.result import Result
from ._run.simulation import Simulation, load_run, simulate
from ._run.timing.changes import Change, Drive, Pulse, Shift
from ._studies.bifurcation import bifurcation
from ._studies.fitting.study import fit
from ._studies.response import phase_response
from ._studies.sweep import load_sweep, sweep
from ._studies.tuning import tune
from ._system import folders as _folders

if _typing.TYPE_CHECKING:
    from .app.dashboard import Dashboard

if _folders.ASSETS.parent != _folders.PACKAGE:  # a wheel has `app` inside this package, and a checkout beside it
    __path__.append(str(_folders.ASSETS.parent))

__all__ = [
    "AccuracyWarning",
    "BlowUpError",
    "Change",
    "Dashboard",
    "Drive",
    "Mixture",
    "Model",
    "ModelError",
    "Pulse",
    "Result",
    "Shift",
    "Simulation",
    "bifurcation",
    "fit",
    "load_model",
    "load_run",
    "load_series",
    "load_start",
    "load_sweep",
    "phase_response",
    "simulate",
    "sweep",
    "tune",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not _typing.TYPE_CHECKING:  # or a type checker would let any name pass

    def __getattr__(name: str) -> object:
        """Panel takes seconds to import, so the dashboard comes only when it is asked for."""
        if name != "Dashboard":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .app.dashboard import Dashboard

        return Dashboard
