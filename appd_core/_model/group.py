"""One population of a model. A model with no [groups] has one, without a name."""

import contextlib
import functools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .checks import LARGEST
from .common import Common
from .entries import Firing, Tuning
from .errors import EntryError
from .language.expressions import Expression

REFRACTORY = "refractory time"  # no model has a name with a space
REFRACTORY_SCALE = 100  # steps; so the order for merging tells two steps apart, and the cost of a merge hardly does


class StateSpace(NamedTuple):
    """All that the engine holds of a cell: its variables, its rank in each spread, and its refractory time left."""

    names: list[str]
    scales: Array
    bounds: Array
    views: Array
    periods: Array

    @property
    def dimension(self) -> int:
        return len(self.names)


@contextlib.contextmanager
def within_group(name: str, stated: Collection[tuple[str, ...]]) -> Iterator[None]:
    """A fault in here is this group's. `stated` has the keys of the entries that it does not inherit."""
    try:
        yield
    except ValueError as error:
        if not name:
            raise
        fault = error if isinstance(error, EntryError) else EntryError("")
        if fault.keys[:2] in stated:
            raise EntryError(
                f"groups.{name}.{error}", ("groups", name, *fault.keys), fault.word, fault.excerpt
            ) from None
        raise EntryError(f"in the group `{name}`, {error}", fault.keys, fault.word, fault.excerpt) from None


@dataclass(frozen=True, eq=False)
class Group(Common):
    """It has all of the model's population numbers. To the means and fluxes of other groups it adds nothing."""

    name: str
    label: str
    stated: frozenset[tuple[str, ...]]  # as `within_group` takes them
    own: frozenset[str]  # the means and fluxes that are taken over its cells
    diffusion: dict[tuple[str, str], Expression]  # one of each symmetric pair of entries
    periods: dict[str, Expression]
    firing: Firing | None
    tuning: Tuning

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Group) and all(
            getattr(self, key) == getattr(other, key) for key in ("text", "estimates", "name")
        )

    def __hash__(self) -> int:
        return hash(self.text)

    @property
    def prefix(self) -> str:
        """Of its names in the whole model."""
        return f"{self.name}." if self.name else ""

    def blame(self) -> contextlib.AbstractContextManager[None]:
        return within_group(self.name, self.stated)

    @functools.cached_property
    def state(self) -> StateSpace:
        rows = [(name, each.scale, each.bounds, each.view, each.period) for name, each in self.variables.items()]
        rows += [(name, 1.0, (-np.inf, np.inf), (-3.0, 3.0), 0.0) for name in self.spreads]
        if self.firing and self.firing.refractory is not None:
            rows.append((REFRACTORY, REFRACTORY_SCALE * self.step, (-np.inf, np.inf), (0.0, 2 * self.step), 0.0))
        names, *columns = zip(*rows, strict=True)
        return StateSpace(list(names), *(np.array(column, float) for column in columns))

    @functools.cached_property
    def noise_varies(self) -> bool:
        """From cell to cell, or in time."""
        held = REFRACTORY in self.state.names and bool(self.diffusion)
        return held or not all(map(self.is_constant, self.diffusion.values()))

    @functools.cached_property
    def forced(self) -> bool:
        """Whether the equations depend on time."""
        expressions = [*(each.rate for each in self.variables.values()), *(each.rate for each in self.shared.values())]
        expressions += [
            *self.means.values(),
            *self.diffusion.values(),
            *([self.firing.threshold] if self.firing else []),
        ]
        return any("t" in self.dependencies(each) for each in expressions)

    def diffusion_matrix(self, parameters: Mapping[str, float]) -> Array:
        """K, in scaled coordinates, with 0 for the entries that are not constant."""
        index = {name: position for position, name in enumerate(self.state.names)}
        matrix = np.zeros((len(index), len(index)))
        for (row, column), entry in self.diffusion.items():
            if not self.is_constant(entry):
                continue
            cause = self.values_behind([entry], parameters)
            value = self.constant(entry, parameters, f"the diffusion of `{row}`{cause}")
            if row == column and value < 0:
                raise ValueError(f"the diffusion of `{row}` is negative{cause}; it must be zero or more")
            if abs(value) > LARGEST * self.variables[row].scale * self.variables[column].scale:
                raise ValueError(f"the diffusion of `{row}` is far too large{cause}")
            matrix[index[row], index[column]] = matrix[index[column], index[row]] = value
        matrix /= np.outer(self.state.scales, self.state.scales)
        if (
            all(map(self.is_constant, self.diffusion.values()))
            and np.linalg.eigvalsh(matrix)[0] < -1e-12 * matrix.max()
        ):
            cause = self.values_behind(list(self.diffusion.values()), parameters)
            raise ValueError(
                f"the diffusion matrix is not positive semi-definite{cause}; make the cross_diffusion smaller"
            )
        return matrix
