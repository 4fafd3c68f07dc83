"""Define a group, which is one population of a model. A model with no [groups] has one, without a name."""

import contextlib
import functools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .checks import LARGEST
from .common import Common, constant_values, describe_values
from .entries import Firing, Jump, Tuning
from .errors import EntryError
from .language.expressions import Expression, Name, evaluate

REFRACTORY = "refractory time"  # the countdown's coordinate; no name in a model can have a space
# The countdown's scale, in steps. The sort before merging then tells two steps apart, but a merge's cost hardly does.
REFRACTORY_SCALE = 100


class StateSpace(NamedTuple):
    """This describes the coordinates that the engine holds for a cell.

    They are its variables, its standard normal rank for each parameter with a spread, and its refractory countdown.
    """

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
    """Add the group's name to a `ValueError` in this block.

    `stated` has the keys of the entries that the group does not inherit.
    """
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
    """This is one population's equations, noise, firing rule and tuning.

    It has all of the model's population numbers, but adds nothing to the means and fluxes of other groups.
    """

    name: str
    label: str
    stated: frozenset[tuple[str, ...]]  # the keys of the entries that it does not inherit
    node_constants: tuple[str, ...]  # in a network; they are its first parameters, with the first node's values
    own: frozenset[str]  # the means and fluxes that are taken over its cells
    diffusion: dict[tuple[str, str], Expression]  # one of each symmetric pair of entries
    jumps: tuple[Jump, ...]
    periods: dict[str, Expression]
    firing: Firing | None
    tuning: Tuning

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Group) and all(
            getattr(self, key) == getattr(other, key) for key in ("text", "estimates", "data", "name")
        )

    def __hash__(self) -> int:
        return hash(self.text)

    @property
    def prefix(self) -> str:
        """Return what precedes the group's names in the whole model: `E.` for the group E, or else nothing."""
        return f"{self.name}." if self.name else ""

    def blame(self) -> contextlib.AbstractContextManager[None]:
        """Return a context that adds the group's name to errors."""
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
        """Return whether the diffusion varies from cell to cell or in time.

        It does with a refractory time, and with jumps, since those that are very frequent act partly as diffusion.
        """
        held = REFRACTORY in self.state.names and bool(self.diffusion)
        return held or bool(self.jumps) or not all(map(self.is_constant, self.diffusion.values()))

    @property
    def jump_terms(self) -> list[Expression]:
        """Return the rates and the sizes of all its jumps."""
        return [term for each in self.jumps for term in (each.rate, each.size)]

    @property
    def cell_terms(self) -> list[Expression]:
        """Return all that moves a cell between its resets: the rates, the noise and the jumps."""
        return [*(each.rate for each in self.variables.values()), *self.diffusion.values(), *self.jump_terms]

    @property
    def expressions(self) -> list[Expression]:
        """Return all expressions that a run evaluates for one node."""
        firing = [self.firing.threshold, *self.firing.reset.values(), self.firing.refractory] if self.firing else []
        shared = [term for each in self.shared.values() for term in (each.rate, each.start, each.diffusion)]
        found = [*self.cell_terms, *self.definitions.values(), *self.means.values(), *firing, *shared]
        return [each for each in found if each is not None]

    def has_noise(self, name: str) -> bool:
        """Return whether a variable has a diffusion or jumps."""
        return (name, name) in self.diffusion or any(each.variable == name for each in self.jumps)

    @functools.cached_property
    def forced(self) -> bool:
        """Return whether the equations depend explicitly on time, if only through a delay's or a sum's source."""
        expressions = [
            *self.cell_terms,
            *(each.rate for each in self.shared.values()),
            *self.means.values(),
            *self.common_noise.values(),
            *(Name(each.source) for kind in (self.sums, self.delays) for each in kind.values()),
            *([self.firing.threshold] if self.firing else []),
        ]
        return any("t" in self.dependencies(each) for each in expressions)

    @functools.cached_property
    def _constant_diffusion(self) -> dict[tuple[str, str], tuple[Expression, list[str]]]:
        """Return the constant entries of the diffusion matrix, each with the parameters that it depends on."""
        constant = {key: each for key, each in self.diffusion.items() if self.is_constant(each)}
        return {key: (each, sorted(self.dependencies(each))) for key, each in constant.items()}

    def diffusion_matrices(self, parameters: Mapping[str, Array], count: int) -> Array:
        """Return K as `diffusion_matrix` does, but unchecked, for this many values of the parameters at once."""
        values, names = constant_values(self.definitions, parameters), self.state.names
        matrices = np.zeros((count, len(names), len(names)))
        for pair, (entry, _) in self._constant_diffusion.items():
            i, j = map(names.index, pair)
            matrices[:, i, j] = matrices[:, j, i] = evaluate(entry, values)
        return matrices / np.outer(self.state.scales, self.state.scales)

    def diffusion_matrix(self, parameters: Mapping[str, float]) -> Array:
        """Check and return the diffusion matrix K in scaled coordinates, with 0 for entries that are not constant."""
        index = {name: position for position, name in enumerate(self.state.names)}
        matrix = np.zeros((len(index), len(index)))
        for (row, column), (entry, names) in self._constant_diffusion.items():
            cause = describe_values(names, parameters)
            value = self.constant(entry, parameters, f"the diffusion of `{row}`{cause}")
            if row == column and value < 0:
                raise ValueError(f"the diffusion of `{row}` is negative{cause}; it must be zero or more")
            if abs(value) > LARGEST * self.variables[row].scale * self.variables[column].scale:
                raise ValueError(f"the diffusion of `{row}` is far too large{cause}")
            matrix[index[row], index[column]] = matrix[index[column], index[row]] = value
        matrix /= np.outer(self.state.scales, self.state.scales)
        if (
            len(self._constant_diffusion) == len(self.diffusion)
            and any(row != column for row, column in self.diffusion)
            and np.linalg.eigvalsh(matrix)[0] < -1e-12 * matrix.max()
        ):
            cause = self.describe_parameters(list(self.diffusion.values()), parameters)
            raise ValueError(
                f"the diffusion matrix is not positive semi-definite{cause}; make the cross_diffusion smaller"
            )
        return matrix
