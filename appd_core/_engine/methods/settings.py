"""A run's numerical settings, checked."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._model.checks import one_of, positive_number, unknown, whole_number
from ..._model.spec import Spec
from ..._system.resources import usable_cores
from .method import Method
from .registry import CELL_METHOD, DEFAULT_METHOD, METHODS

DEFAULT_CELLS = 10_000
DEFAULT_MAX_PARTICLES = 200_000


Cells = int | tuple[tuple[str, int], ...]  # in every group, or by the name of each


class Settings(NamedTuple):
    method: str
    step: float | None
    tolerance: float
    cells: Cells
    seed: int
    threads: int
    max_particles: int
    check: bool | None = None  # None for the method's own default
    sample: int = 0  # the cells of each group whose paths and spikes are kept
    common_seed: int | None = None  # of a run whose common noise this one shares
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
        cells = self.cells if isinstance(self.cells, int) else dict(self.cells)
        values = self._asdict() | {"cells": cells if self.declared.follows_cells else None}
        return {name: values[name] for name in ("method", "step", "tolerance", "cells", "seed", "max_particles")}

    def with_other_cells(self, seed: int) -> "Settings":
        """Return the settings with another seed for all but the common noise."""
        return self._replace(seed=seed, common_seed=self.seed if self.common_seed is None else self.common_seed)

    def cell_counts(self, spec: Spec) -> list[int]:
        """Return the number of cells in each group of a direct simulation."""
        return cell_counts(spec, self.cells)

    @property
    def of_sample(self) -> "Settings":
        """Return the settings under which the sampled cells move."""
        if self.declared.follows_cells:
            return self
        return self._replace(method=CELL_METHOD, tolerance=min(self.tolerance, 1.0), cells=self.sample)


def cell_counts(spec: Spec, cells: Cells) -> list[int]:
    """Return the number of cells in each group, or refuse numbers by name that are not those of the model's groups."""
    if isinstance(cells, int):
        return [cells] * len(spec.groups)
    if not spec.grouped:
        raise ValueError("this model has no groups, so `cells` must be one number")
    names, given = [group.name for group in spec.groups], dict(cells)
    for name in given:
        one_of("group", name, names)
    if missing := [name for name in names if name not in given]:
        raise ValueError(f"`cells` has no number for the group `{missing[0]}`; give one for each of {', '.join(names)}")
    return [given[name] for name in names]


def checked_cells(cells: object) -> Cells:
    if not isinstance(cells, Mapping):
        return whole_number(cells, "cells", 1)
    return tuple(sorted((str(name), whole_number(each, f"the cells of `{name}`", 1)) for name, each in cells.items()))


def checked_settings(
    method: str = DEFAULT_METHOD,
    step: float | None = None,
    tolerance: float = 1.0,
    cells: int | Mapping[str, int] | None = None,
    seed: int = 0,
    threads: int | None = None,
    max_particles: int = DEFAULT_MAX_PARTICLES,
    check: bool | None = None,
    sample: int | None = None,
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
        cells=DEFAULT_CELLS if cells is None else checked_cells(cells),
        seed=whole_number(seed, "seed", 0),
        threads=usable_cores() if threads is None else whole_number(threads, "threads", 1),
        max_particles=whole_number(max_particles, "max_particles", 1),
        check=None if check is None else bool(check),
        sample=0 if sample is None else whole_number(sample, "sample", 0),
    )
