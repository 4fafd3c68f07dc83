"""Compile the model with which the page opens. This needs only what engine_requirements.py lists."""

from app.live.compiling import compiled_marker
from app.live.warm_up import warm_up
from app.models import FIRST_MODEL, built_in_specs
from appd_core._engine.methods.registry import DEFAULT_METHOD

if __name__ == "__main__":
    spec = built_in_specs()[FIRST_MODEL]
    warm_up(spec, DEFAULT_METHOD)
    compiled_marker(spec, DEFAULT_METHOD).touch()
