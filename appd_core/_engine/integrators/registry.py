"""The integrators among which a model chooses."""

from ..._compile.units import Unit
from ..._model.group import Group
from ..data.integrator import Integrator
from .rosenbrock import ROSENBROCK
from .runge_kutta import RUNGE_KUTTA

INTEGRATORS = (ROSENBROCK, RUNGE_KUTTA)


def integrator_for(group: Group, implicit: bool | None = None) -> Integrator:
    """Return the first integrator that suits this group, or the first of a kind that is asked for."""
    if implicit:
        return next(each for each in INTEGRATORS if each.implicit)
    return next(each for each in INTEGRATORS if each.suits(group) and (implicit is None or not each.implicit))


def integrator_units(group: Group, integrator: Integrator) -> dict[str, Unit]:
    """Return the units with which an integrator follows this group, by the fields of `Dynamics`.

    A threshold's rules assume that noise is added apart from the drift, so such a group keeps that way.
    """
    noise = integrator.noise if (group.diffusion or group.jumps) and not group.firing else None
    return {"integrator": integrator.unit} | ({"step_noise": noise} if noise else {})
