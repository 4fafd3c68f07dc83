"""List the quantities that a plot's axes may show."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ..entries import Variable
from ..spec import Spec
from .spreads import spread_view


@functools.lru_cache(maxsize=128)
def plane_axes(spec: Spec) -> dict[str, Variable]:
    """Return the phase plane's possible axes: the variables, and then the parameters with a spread.

    Groups share an axis where they share a name.
    """
    found = [each for group in spec.groups for each in group.variables.items()]
    for group in spec.groups:
        for name in group.spreads:
            each, view = spec.parameters[name], spread_view(group, name)
            found.append((name, Variable(0.0, each.label, each.unit, np.ptp(view) / 6, view, (-np.inf, np.inf))))
    return {name: _joint_axis([each for key, each in found if key == name]) for name, _ in found}


@functools.lru_cache(maxsize=128)
def first_axis(spec: Spec) -> Variable:
    """Return the traces' vertical axis, which covers each group's first variable."""
    firsts = [group.first_variable for group in spec.groups]
    label, unit = (", ".join(dict.fromkeys(getattr(each, key) for each in firsts)) for key in ("label", "unit"))
    return dataclasses.replace(_joint_axis(firsts), label=label, unit=unit.strip(", "))


def _joint_axis(variables: Sequence[Variable]) -> Variable:
    """Return the first variable, with a view that covers all of theirs.

    It keeps its period only if all have one, and is logarithmic only if all are.
    """
    lows, highs = zip(*(each.view for each in variables), strict=True)
    period = variables[0].period if all(each.period for each in variables) else 0.0
    ends = [end for each in variables for end in each.log_view or ()]
    log_view = (min(ends), max(ends)) if all(each.log_view for each in variables) else None
    return dataclasses.replace(variables[0], view=(min(lows), max(highs)), period=period, log_view=log_view)
