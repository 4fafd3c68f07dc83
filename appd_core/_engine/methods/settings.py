"""A run's numerical settings, checked."""

from typing import Any, NamedTuple

import numpy as np

from ..._model.checks import positive_number, unknown, whole_number
from ..._system.resources import usable_cores
from .method import Method
from .registry import CELL_METHOD, DEFAULT_METHOD, METHODS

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
    # Only in the repeats that check a run's step: the number of steps to one of the run's. Those share their noise.
    path_steps: int = 0
    halves: bool = True  # likewise: whether the error control may halve a step

    @property
    def declared(self) -> Method:
        """Return the method's own record."""
        return METHODS[self.method]

    @property
    def checked(self) -> bool:
        """Tell whether the self-check's cells run beside the particles."""
        return not self.declared.follows_cells and (self.declared.checks_itself if self.check is None else self.check)

    @property
    def checks_step(self) -> bool:
        """Tell whether the time step is checked. That of the published rules is the paper's, with its known error."""
        return (self.declared.checks_itself or self.declared.follows_cells) and self.check is not False

    @property
    def stored(self) -> dict[str, Any]:
        """Return the settings that decide a result."""
        values = self._asdict() | {"cells": self.cells if self.declared.follows_cells else None}
        return {
            name: value for name, value in values.items() if name not in ("threads", "check", "path_steps", "halves")
        }


def checked_settings(
    method: str = DEFAULT_METHOD,
    step: float | None = None,
    tolerance: float = 1.0,
    cells: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    max_particles: int = DEFAULT_MAX_PARTICLES,
    check: bool | None = None,
) -> Settings:
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(unknown("method", method, METHODS))
    if cells is not None and not METHODS[method].follows_cells:
        raise ValueError(
            f'`cells` is for method="{CELL_METHOD}"; the {method} method chooses its own number of particles'
        )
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
