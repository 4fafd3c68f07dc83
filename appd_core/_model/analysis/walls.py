"""Tell the walls at which a step may simply be mirrored from those at which cells gather, where that would be wrong.

The equations are evaluated on each wall, at random values of all else. That works for any expression.
"""

import functools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..arrays import Array
from ..common import constant_values
from ..group import Group
from ..language.algebra import computed
from ..language.expressions import evaluate
from .equations import simplified

SAMPLES = 512  # random states and inputs
DECADES = 6  # that the inputs' sizes span, to either side of 1
REACH = 3  # of the states beyond the view, in its widths
KEPT_OFF = 30  # drift × the view's width / K, over which the drift keeps all but a thin layer of cells off a wall
KICKS_ACROSS = 16  # the least distance between two walls, in standard deviations of a step's noise


def _samples(group: Group, parameters: Mapping[str, float] | None, reach: float = REACH) -> tuple[Array, Array]:
    """Return random states within the bounds, and inputs. Without parameters, half of their values are random too."""
    random, space = np.random.default_rng(0), group.state

    def anything() -> Array:
        return random.choice([-1, 1], SAMPLES) * 10 ** random.uniform(-DECADES, DECADES, SAMPLES)

    shares = random.uniform(-reach, 1 + reach, (space.dimension, SAMPLES))
    states = np.clip(space.views[:, :1] + shares * np.ptp(space.views, axis=1)[:, None], *space.bounds.T[:, :, None])
    inputs = [abs(anything()), *(anything() for _ in group.population_names)]
    for name, each in group.parameters.items():
        given = np.full(SAMPLES, each.value if parameters is None else parameters[name])
        inputs.append(np.where(anything() > 0, given, anything()) if parameters is None else given)
    return states / space.scales[:, None], np.array([*inputs, np.full(SAMPLES, group.step)])


def _inward_drifts(group: Group, index: int, parameters: Mapping[str, float] | None, reach: float) -> Iterator[Array]:
    """Yield samples of the drift away from each of a variable's walls, in scales."""
    states, inputs = _samples(group, parameters, reach)
    for wall, inward in zip(group.state.bounds[index] / group.state.scales[index], (1, -1), strict=True):
        if np.isfinite(wall):
            states[index] = wall
            yield inward * computed([simplified(group).rates[index]], states, inputs)[0]


def _depends_on_time(group: Group, index: int) -> bool:
    """Return whether a variable's rate or noise has `t` in it. A brief stimulus could hide between the samples."""
    name = group.state.names[index]
    own = group.variables[name].rate, group.diffusion.get((name, name), 0.0)
    return any("t" in group.dependencies(each) for each in own)


def _usual_diffusion(group: Group, name: str) -> float:
    """Return a variable's K under the default parameters, or NaN if it is not one constant for all."""
    entry = group.diffusion.get((name, name), 0.0)
    values = constant_values(group.definitions, group.defaults)
    is_one = group.is_constant(entry) and group.dependencies(entry).isdisjoint(group.node_constants)
    return float(evaluate(entry, values)) if is_one else math.nan


@np.errstate(all="ignore")
def _is_pressed(group: Group, index: int, parameters: Mapping[str, float] | None) -> bool:
    drifts = _inward_drifts(group, index, parameters, REACH)
    return _depends_on_time(group, index) or any((each < 0).any() for each in drifts)


@np.errstate(all="ignore")
def _noise_gathers(group: Group, index: int) -> bool:
    """Return whether a variable's noise varies, or brings many cells to a wall under the default parameters."""
    space = group.state
    diffusion, width = _usual_diffusion(group, space.names[index]), np.ptp(space.views[index])
    drifts = (np.median(each) * space.scales[index] for each in _inward_drifts(group, index, group.defaults, 0))
    return math.isnan(diffusion) or any(drift * width < KEPT_OFF * diffusion for drift in drifts)


@np.errstate(all="ignore")
def _has_noise(group: Group, index: int, parameters: Mapping[str, float]) -> bool:
    if not group.noise_varies:
        return bool(group.diffusion_matrix(parameters)[index, index])
    return bool(computed([simplified(group).noise[index * (index + 3) // 2]], *_samples(group, parameters))[0].any())


@functools.lru_cache(maxsize=128)
def _pressable(group: Group) -> tuple[bool, ...]:
    walled = np.isfinite(group.state.bounds).any(axis=1)
    return tuple(bool(has_wall) and _is_pressed(group, index, None) for index, has_wall in enumerate(walled))


@functools.lru_cache(maxsize=128)
def contact_variables(group: Group) -> tuple[bool, ...]:
    """Return whether each coordinate has a wall at which cells may gather, under some parameters."""
    walled = np.isfinite(group.state.bounds).any(axis=1)
    return tuple(
        pressable or (bool(walled[index]) and _noise_gathers(group, index))
        for index, pressable in enumerate(_pressable(group))
    )


def contacts(group: Group, parameters: Mapping[str, float]) -> tuple[Array, Array]:
    """Return whether cells gather at each coordinate's walls under these parameters, and whether drift presses them."""
    pressed = [may and _is_pressed(group, index, parameters) for index, may in enumerate(_pressable(group))]
    contact = [
        pressed[index] or (may and _has_noise(group, index, parameters))
        for index, may in enumerate(contact_variables(group))
    ]
    return np.array(contact), np.array(pressed)


def contact_parameters(group: Group) -> list[str]:
    """Return the parameters on which `contacts` depends."""
    found = []
    for name, may, pressable in zip(group.state.names, contact_variables(group), _pressable(group), strict=True):
        found += [group.diffusion.get((name, name), 0.0)] if may else []
        found += [group.variables[name].rate] if pressable else []
        found += group.jump_terms if may else []
    widths = [each.width for each in group.spreads.values()] if found else []
    return group.parameters_behind([*found, *widths])


def longest_step_between_walls(group: Group) -> float:
    """Return the longest step whose constant noise is small beside the distance between a variable's two walls."""
    noise = {name: _usual_diffusion(group, name) for name in group.variables}
    widths = {name: each.bounds[1] - each.bounds[0] for name, each in group.variables.items() if noise[name] > 0}
    return min(((width / KICKS_ACROSS) ** 2 / (2 * noise[name]) for name, width in widths.items()), default=math.inf)
