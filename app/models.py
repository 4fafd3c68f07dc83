"""List the models that the page offers."""

import functools
import itertools

from appd_core import load_model
from appd_core._model.model import built_in_models, spec_of
from appd_core._model.spec import Spec
from appd_core._system.folders import ASSETS

FIRST_MODEL = "van_der_pol"
SUBJECTS = {
    "Oscillators": (FIRST_MODEL, "quorum", "rossler", "double_well", "resonance"),
    "Neurons": (
        "hodgkin_huxley",
        "channel_noise",
        "fitzhugh_nagumo",
        "integrate_and_fire",
        "shot_noise",
        "finite_size",
        "adaptive_exponential",
        "gamma",
    ),
    "Phases": ("kuramoto", "kuramoto_spread", "delayed_coupling", "chimera", "common_noise"),
    "Body clocks": ("circadian", "jet_lag"),
    "Networks": ("travelling_wave", "ring", "regions"),
}


@functools.cache
def built_in_specs() -> dict[str, Spec]:
    return {
        name: spec_of(load_model(name))
        for name in dict.fromkeys(itertools.chain(*SUBJECTS.values(), built_in_models()))
    }


def allowed_specs() -> list[Spec]:
    """Return the models whose saved runs open without the editor: the built-ins, and their earlier equations."""
    earlier = sorted((ASSETS / "models" / "earlier").glob("*.toml"))
    return [*built_in_specs().values(), *(spec_of(load_model(path)) for path in earlier)]


def subject(name: str) -> str:
    return next((title for title, names in SUBJECTS.items() if name in names), "")


def model_name(spec: Spec) -> str:
    """Return the name of the built-in model that equals this one, or "" for a user's own model."""
    return next((name for name, each in built_in_specs().items() if each == spec), "")
