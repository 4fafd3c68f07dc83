"""Bind a group's equations to values of its parameters.

What follows from the equations alone is made once. A change of parameters then writes a few numbers, and repeats only
those calculations that depend on the parameters which changed.
"""

import copy
import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._compile.kernel import Routine, Sample, compile_kernel
from ..._compile.structs import Structs
from ..._compile.units import addresses
from ..._model.analysis.equations import parameters_in, simplified
from ..._model.analysis.features import probe_states, shaping_parameters, sharp_features
from ..._model.analysis.landmarks import far_variables, singularities, wave_vectors
from ..._model.analysis.walls import contact_parameters, contacts
from ..._model.arrays import Array
from ..._model.common import Cached
from ..._model.group import REFRACTORY, Group
from ..coupling.common_noise import NOISY_SHARED
from ..coupling.fluxes import FLUXES
from ..coupling.formulas import FORMULAS
from ..coupling.means import MEANS
from ..coupling.registry import NUMBER_KINDS, SUMS, derived_kinds, derived_units
from ..coupling.shared import SHARED
from ..data.drives import Drives
from ..data.dynamics import FEATURE_VARIABLE, FEATURE_WIDTH, Dynamics
from ..data.integrator import Integrator
from ..data.numbers import DerivedNumbers
from ..integrators.registry import integrator_for, integrator_units
from ..particles.mixtures import eigen_roots
from ..terms.contact.declaration import merge_limits
from ..terms.jumps.declaration import more_merges
from .screening import is_clearly_smooth

SAMPLED_STATES = 32  # at which the kernel's fast way is tried, and a typical diffusion is found
STIFF = 8.0  # the time constants in a model's step from which an implicit integrator is the cheaper
NUDGE = 1e-3  # of a view's width
SHAPE = ("integrator", "step_noise", "contact", "pressed", "velocity", "observe", "waves")  # among `Dynamics`


class Binding:
    """A group's `dynamics` under the last parameters given. That stays one object while its shapes hold."""

    def __init__(
        self, group: Group, parameters: Mapping[str, float], step: float, may_be_implicit: bool = True
    ) -> None:
        self._group, self._step, self._kernel = group, step, compile_kernel(group)
        space, kernel, self._kinds = group.state, self._kernel, derived_kinds(group)
        low, high = space.views.T[:, :, None] / space.scales[:, None]
        shares = np.random.default_rng(0).uniform(size=(space.dimension, SAMPLED_STATES))
        self._sample = Sample(low + (high - low) * shares)
        self._may_be_implicit = may_be_implicit
        self._nudged = Sample(
            np.hstack([low + (high - low) * (shares + each[:, None]) for each in _nudges(len(shares))])
        )
        self._widths = (high - low)[:, 0]
        self._numbers = (0.37 / np.sqrt(1 + np.arange(len(group.population_names)))).tolist()  # in no way special
        rates, means, noise, *_ = simplified(group)
        behind = [*group.parameters_behind(group.diffusion.values()), *parameters_in(group, noise)]
        self._noise = Cached(behind, self._varying_noise if group.noise_varies else self._constant_noise)
        self._drift = Cached(parameters_in(group, [*rates, *means]), self._velocity_and_features)
        self._integrator = Cached(parameters_in(group, rates), self._choose_integrator)
        behind = group.parameters_behind(each for kind in NUMBER_KINDS for each in kind.behind_constants(group))
        self._constants = Cached(behind, self._number_constants)
        self._observe = Cached(parameters_in(group, means), self._trusted_observe)
        self._shape = Cached(shaping_parameters(group), self._waves_and_probes)
        self._contacts = Cached(contact_parameters(group), functools.partial(contacts, group))
        self._bound = dict(parameters)
        self.dynamics = Dynamics(
            dimension=space.dimension,
            step=step,
            bounds=space.bounds / space.scales[:, None],
            periods=space.periods / space.scales,
            far=np.array(far_variables(group)),
            forced=group.forced,
            has_threshold=bool(group.firing),
            countdown=1 / float(space.scales[-1]) if REFRACTORY in space.names else 0.0,
            varying_noise=kernel.noise,
            jumping=np.isin(space.names, [each.variable for each in group.jumps]),
            more_merges=more_merges(group),
            common_noise=bool(group.common_noise),
            number_count=len(group.population_names),
            means_are_affine=kernel.means_are_affine,
            own_means=np.array([name in group.own for name in group.means], bool),
            numbers=kernel.numbers,
            derived=self._derived(parameters),
            **addresses(derived_units(group)),
            means=MEANS.rows(group),
            fluxes=FLUXES.rows(group),
            shared=(NOISY_SHARED if group.common_noise else SHARED).rows(group),
            sums=SUMS.rows(group),
            formulas=FORMULAS.rows(group),
            **_copies(self._values(parameters)),
        )

    def _derived(self, parameters: Mapping[str, float]) -> Structs[DerivedNumbers]:
        constants = self._constants(parameters)
        return Structs(
            kind.context(rows=kind.rows(self._group), constants=constants[kind.name].copy(), **addresses(kind.units))
            for kind in self._kinds
        )

    def for_another_node(self, parameters: Mapping[str, float]) -> "Binding":
        """Return a binding of the same equations, which repeats only what these parameters change."""
        twin = copy.copy(self)
        vars(twin).update(
            {name: each.for_another_node() for name, each in vars(self).items() if isinstance(each, Cached)}
        )
        twin._bind_anew(parameters)  # noqa: SLF001
        return twin

    def _bind_anew(self, parameters: Mapping[str, float]) -> None:
        """Give `dynamics` arrays of its own for all that may differ from node to node."""
        own = {"derived": self._derived(parameters), "sudden": np.zeros(1), **_copies(self._values(parameters))}
        self.dynamics, self._bound = dataclasses.replace(self.dynamics, **own), dict(parameters)

    def typical_inputs(self, parameters: Mapping[str, float]) -> Array:
        """Return the kernel's inputs at time 0, with population numbers that are in no way special."""
        return self._group.inputs(0, self._numbers, parameters)

    def set_parameters(self, parameters: Mapping[str, float]) -> None:
        if parameters == self._bound:
            return
        values, constants, dynamics = self._values(parameters), self._constants(parameters), self.dynamics
        self._bound = {} if len(dynamics.drives.indices) else dict(parameters)  # a drive writes into the arrays
        for kind, numbers in zip(self._kinds, dynamics.derived, strict=True):
            numbers.constants[:] = constants[kind.name]
        for name, value in values.items():
            old = getattr(dynamics, name)
            if isinstance(value, np.ndarray) and value.shape == old.shape:
                old[:] = value
            elif isinstance(value, np.ndarray) or value != old:
                self.dynamics = dataclasses.replace(dynamics, **_copies(values))
                return

    def set_drives(self, drives: Drives) -> None:
        self.dynamics, self._bound = dataclasses.replace(self.dynamics, drives=drives), {}

    def has_one_shape(self, parameter_sets: Sequence[Mapping[str, float]]) -> bool:
        """Tell whether these values all call for the same routines, walls and features, give or take their widths."""
        first, *others = map(self._values, parameter_sets)
        places, widths = np.split(first["features"], [FEATURE_WIDTH], axis=1)
        return all(
            all(np.array_equal(each[name], first[name]) for name in SHAPE)
            and np.array_equal(each["features"][:, :FEATURE_WIDTH], places)
            and np.allclose(each["features"][:, FEATURE_WIDTH:], widths, rtol=0.3, atol=0)
            for each in others
        )

    def _values(self, parameters: Mapping[str, float]) -> dict[str, Any]:
        """Return the fields of `Dynamics` that depend on the parameters."""
        group, (velocity, sharp), (diffusion, noise, noisy) = (
            self._group,
            self._drift(parameters),
            self._noise(parameters),
        )
        features = singularities(group, self.typical_inputs(parameters), noisy)
        if len(sharp := sharp.copy()):
            noise_width = 3 * np.sqrt(np.diag(diffusion) * self._step)  # which no split could get under
            least = np.maximum(noise_width[sharp[:, FEATURE_VARIABLE].astype(int)], group.tuning.width_floor / 2)
            sharp[:, FEATURE_WIDTH] = np.maximum(sharp[:, FEATURE_WIDTH], least)
            features = np.vstack([features, sharp])
        integrator, (contact, pressed) = self._integrator(parameters), self._contacts(parameters)
        if integrator.implicit:  # which itself stops a variable without noise at its walls
            contact, pressed = contact & noisy, pressed & noisy
        if contact.any():
            features = np.vstack([features, merge_limits(group, contact, diffusion, self._step)])
        units = addresses(integrator_units(group, integrator))
        return {
            "integrator": units["integrator"],
            "implicit": integrator.implicit,
            "step_noise": units.get("step_noise", 0) if noisy.any() else 0,
            "contact": contact,
            "pressed": pressed,
            "velocity": velocity,
            "observe": self._observe(parameters),
            "parameters": np.array([parameters[name] for name in group.parameters], float),
            "diffusion": diffusion,
            "noise": noise,
            "flux_constants": self._constants(parameters)[FLUXES.name],
            "waves": self._shape(parameters)[0],
            "features": features,
        }

    def _choose_integrator(self, parameters: Mapping[str, float]) -> Integrator:
        """Return the group's integrator, or an implicit one if these parameters make it stiff in most of its views."""
        group, d = self._group, self._group.state.dimension
        if not self._may_be_implicit or group.tuning.integrator != "automatic":
            return integrator_for(group, None if self._may_be_implicit else False)
        rates = self._nudged.evaluated(self._kernel.velocity, d, self.typical_inputs(parameters)).reshape(d, d + 1, -1)
        own = np.arange(d)
        with np.errstate(invalid="ignore", over="ignore"):
            falls = rates[:, 0] - rates[own, own + 1]  # the Jacobian's diagonal, times minus the nudge
        stiff = (falls > (STIFF * NUDGE / group.step * self._widths)[:, None]).any(axis=0)
        return integrator_for(group, True if stiff.sum() > SAMPLED_STATES / 2 else None)

    def _velocity_and_features(self, parameters: Mapping[str, float]) -> tuple[Routine, Array]:
        """Return the routine for the rates that can be trusted, and the sharp features of the rates and means."""
        inputs, probes = self.typical_inputs(parameters), self._shape(parameters)[1]
        velocity = self._sample.trusted(self._kernel.velocity, self._group.state.dimension, inputs)
        if not probes or self._is_smooth(probes, velocity, self._observe(parameters), inputs):
            return velocity, np.zeros((0, 3))
        return velocity, sharp_features(self._group, inputs)

    def _trusted_observe(self, parameters: Mapping[str, float]) -> Routine:
        return self._sample.trusted(self._kernel.observe, len(self._group.means), self.typical_inputs(parameters))

    def _constant_noise(self, parameters: Mapping[str, float]) -> tuple[Array, Array, Array]:
        """Return K, a square root of 2K, and whether each variable has noise."""
        diffusion = self._group.diffusion_matrix(parameters)
        return diffusion, eigen_roots(2 * diffusion), np.diag(diffusion) > 0

    def _varying_noise(self, parameters: Mapping[str, float]) -> tuple[Array, Array, Array]:
        """Return the same for a K that varies: its diagonal's median over the sample, and a root of ones and zeros."""
        group, d, inputs = self._group, self._group.state.dimension, self.typical_inputs(parameters)
        values = self._sample.evaluated(self._kernel.noise, d * (d + 1) // 2, inputs).astype(float)
        diagonal = np.nan_to_num(values[np.cumsum(np.arange(1, d + 1)) - 1], posinf=0)
        noisy = np.array([group.has_noise(name) for name in group.state.names])
        return np.diag(np.median(diagonal, axis=1)), np.diag(noisy * 1.0), noisy

    def _number_constants(self, parameters: Mapping[str, float]) -> dict[str, Array]:
        return {kind.name: kind.constants(self._group, parameters, self._step) for kind in NUMBER_KINDS}

    def _waves_and_probes(self, parameters: Mapping[str, float]) -> tuple[Array, Sample | None]:
        """Return the wave vectors, and the states around each place that might be a sharp feature."""
        inputs = self.typical_inputs(parameters)
        states = probe_states(self._group, inputs)
        return wave_vectors(self._group, inputs), Sample(states.reshape(len(states), -1)) if states.size else None

    def _is_smooth(self, probes: Sample, velocity: Routine, observe: Routine, inputs: Array) -> bool:
        """Tell whether the compiled kernel shows no sharp feature, which spares the search for them in NumPy."""
        d, means = self._group.state.dimension, 0 if self._kernel.means_are_affine else len(self._group.means)
        values = [probes.evaluated(velocity, d, inputs), *([probes.evaluated(observe, means, inputs)] if means else [])]
        return is_clearly_smooth(np.concatenate(values, dtype=float), d)


def _nudges(d: int) -> Array:
    """Return no nudge, and then one along each variable, as rows."""
    return NUDGE * np.eye(d + 1, d, -1)


def _copies(values: Mapping[str, Any]) -> dict[str, Any]:
    """Copy the arrays among these values, since `Dynamics` is written into and they may be cached."""
    return {name: each.copy() if isinstance(each, np.ndarray) else each for name, each in values.items()}
