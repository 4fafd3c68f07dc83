"""The models that the page offers."""

import functools

from appd_core import load_model
from appd_core._model.model import built_in_models, spec_of
from appd_core._model.spec import Spec

FIRST_MODEL = "van_der_pol"
PAPERS_MODELS = (FIRST_MODEL, "hodgkin_huxley")


@functools.cache
def built_in_specs() -> dict[str, Spec]:
    return {name: spec_of(load_model(name)) for name in dict.fromkeys([*PAPERS_MODELS, *built_in_models()])}


def model_name(spec: Spec) -> str:
    """Empty for a user's own."""
    return next((name for name, each in built_in_specs().items() if each == spec), "")
