"""Populations of coupled, noisy oscillators, evolved as a few hundred Gaussian particles.

These names are the whole public interface.
"""

from ._errors import BlowUpError, ModelError
from ._mixture import Mixture
from ._model import Model, load_model
from ._result import Result
from ._simulation import Simulation, simulate

__all__ = ["BlowUpError", "Mixture", "Model", "ModelError", "Result", "Simulation", "load_model", "simulate"]
