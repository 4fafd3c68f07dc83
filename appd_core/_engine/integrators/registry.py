"""The integrators among which a model chooses."""

from ..._model.group import Group
from .integrator import Integrator
from .runge_kutta import RUNGE_KUTTA

INTEGRATORS = (RUNGE_KUTTA,)


def integrator_for(group: Group) -> Integrator:
    """Return the first integrator that suits this group. No other is compiled for it."""
    return next(each for each in INTEGRATORS if each.suits(group))
