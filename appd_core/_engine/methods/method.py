"""What a method declares."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._compile.units import Unit
from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.mixture import Mixture
from ..._model.spec import Spec
from ..data.dynamics import Dynamics
from ..data.rule_set import RuleSet
from ..data.scratch import Workspace
from ..terms.registry import TERMS
from ..terms.term import Term


class Seeding(NamedTuple):
    """All that a method may need to make a group's first table."""

    group: Group
    start: Mixture  # of the whole state
    dynamics: Dynamics
    inputs: Array  # typical ones for the kernel
    tolerance: float
    cells: int
    seed: np.random.SeedSequence


class Method(NamedTuple):
    """A way to evolve a population. The page, links and the command line ask this record, and compare no names."""

    name: str
    label: str
    step: Callable[[Spec, float], float]  # the default one for a model, at a tolerance
    units: Callable[[int], dict[str, Unit]]  # for a dimension, by the fields of its rule set
    # It takes the model's tuning, the tolerance and two words of the seed, and by name the other fields.
    rules: Callable[..., RuleSet]
    first_table: Callable[[Seeding], Array]
    workspace: Callable[[Dynamics], Workspace]
    follows_cells: bool = False  # and not particles
    checks_itself: bool = False  # by default, and then a disagreement is a warning
    only_terms: tuple[Term, ...] | None = None  # those that its own step follows; None if it calls every term's units

    def beyond(self, spec: Spec) -> str:
        """Name a term of this model that the method cannot follow, or return an empty text."""
        lacking = [] if self.only_terms is None else [term for term in TERMS if term not in self.only_terms]
        return next((term.description for term in lacking if any(map(term.applies, spec.groups))), "")
