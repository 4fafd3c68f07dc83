"""A run's numerical settings, checked."""

from typing import Any, NamedTuple

import numpy as np

from ..._model.checks import positive_number, unknown, whole_number
from ..._system.resources import usable_cores

METHODS = ("tuned", "published", "direct")
DEFAULT_CELLS = 10_000
DEFAULT_MAX_PARTICLES = 200_000


class Settings(NamedTuple):
    method: str
    step: float | None
    tolerance: float
    cells: int
    seed: int
    threads: int
    max_particles: int
    check: bool | None = None  # None for the method's own default

    @property
    def checked(self) -> bool:
        """Whether witness cells run beside the particles."""
        return self.method != "direct" and (self.method == "tuned" if self.check is None else self.check)

    @property
    def stored(self) -> dict[str, Any]:
        """Those that decide a result."""
        values = self._asdict() | {"cells": self.cells if self.method == "direct" else None}
        return {name: value for name, value in values.items() if name not in ("threads", "check")}


def checked_settings(
    method: str = "tuned",
    step: float | None = None,
    tolerance: float = 1.0,
    cells: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    max_particles: int = DEFAULT_MAX_PARTICLES,
    check: bool | None = None,
) -> Settings:
    if method not in METHODS:
        raise ValueError(unknown("method", method, METHODS))
    if cells is not None and method != "direct":
        raise ValueError(f'`cells` is for method="direct"; the {method} method chooses its own number of particles')
    if not isinstance(check, bool | np.bool_ | None):
        raise ValueError(f"check must be True or False, not {check!r}")
    return Settings(
        method=method,
        step=None if step is None else positive_number(step, "step"),
        tolerance=positive_number(tolerance, "tolerance"),
        cells=DEFAULT_CELLS if cells is None else whole_number(cells, "cells", 1),
        seed=whole_number(seed, "seed", 0),
        threads=usable_cores() if threads is None else whole_number(threads, "threads", 1),
        max_particles=whole_number(max_particles, "max_particles", 1),
        check=None if check is None else bool(check),
    )
