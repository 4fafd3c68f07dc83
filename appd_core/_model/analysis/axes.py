"""What the axes of a picture may show."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ..entries import Variable
from ..spec import Spec
from ..spreads import spread_view


@functools.lru_cache(maxsize=128)
def plane_axes(spec: Spec) -> dict[str, Variable]:
    """What a plane may show: the variables, and then the spreads. Groups share an axis where they share a name."""
    found = [each for group in spec.groups for each in group.variables.items()]
    for group in spec.groups:
        for name in group.spreads:
            each, view = spec.parameters[name], spread_view(group, name)
            found.append((name, Variable(0.0, each.label, each.unit, np.ptp(view) / 6, view, (-np.inf, np.inf))))
    return {name: _joint_axis([each for key, each in found if key == name]) for name, _ in found}


@functools.lru_cache(maxsize=128)
def first_axis(spec: Spec) -> Variable:
    """For the traces, which show each group's first variable."""
    firsts = [group.first_variable for group in spec.groups]
    label, unit = (", ".join(dict.fromkeys(getattr(each, key) for each in firsts)) for key in ("label", "unit"))
    return dataclasses.replace(_joint_axis(firsts), label=label, unit=unit.strip(", "))


def _joint_axis(variables: Sequence[Variable]) -> Variable:
    """The first, with a view that holds them all. It has a period if they all do."""
    lows, highs = zip(*(each.view for each in variables), strict=True)
    period = variables[0].period * all(each.period for each in variables)
    return dataclasses.replace(variables[0], view=(min(lows), max(highs)), period=period)
