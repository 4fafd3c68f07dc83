"""The terms that a model may have."""

from ..._model.group import Group
from .contact.declaration import CONTACT
from .diffusion import VARYING_DIFFUSION
from .periods import PERIODS
from .term import Term
from .threshold.declaration import THRESHOLD
from .walls import WALLS

SPREAD = Term("a `spread`", lambda group: bool(group.spreads))  # its ranks are coordinates, so it needs no unit

TERMS = (THRESHOLD, CONTACT, WALLS, PERIODS, SPREAD, VARYING_DIFFUSION)  # in the order in which they act


def terms_of(group: Group) -> list[Term]:
    return [term for term in TERMS if term.applies(group)]
