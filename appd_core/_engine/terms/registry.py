"""The terms that a model may have."""

from ..._model.group import Group
from .contact.declaration import CONTACT
from .diffusion import VARYING_DIFFUSION
from .jumps.declaration import JUMPS
from .periods import PERIODS
from .term import Term
from .threshold.declaration import JUMPS_THAT_FIRE, THRESHOLD
from .walls import WALLS

SPREAD = Term("a `spread`", lambda group: bool(group.spreads))  # its ranks are coordinates, so it needs no unit
NETWORK = Term("a [network]", lambda group: bool(group.node_constants))  # which the time loop itself follows

# In the order in which they act
TERMS = (JUMPS, JUMPS_THAT_FIRE, THRESHOLD, CONTACT, WALLS, PERIODS, SPREAD, VARYING_DIFFUSION, NETWORK)


def terms_of(group: Group) -> list[Term]:
    return [term for term in TERMS if term.applies(group)]
