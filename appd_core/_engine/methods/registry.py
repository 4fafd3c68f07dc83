"""The methods by name."""

from ..._model.spec import Spec
from .direct import DIRECT
from .published import PUBLISHED
from .tuned.declaration import TUNED

METHODS = {each.name: each for each in (TUNED, PUBLISHED, DIRECT)}
DEFAULT_METHOD, CELL_METHOD = TUNED.name, DIRECT.name


def check_method(spec: Spec, name: str) -> None:
    """Refuse a model that this method cannot follow."""
    if beyond := METHODS[name].beyond(spec):
        others = " or the ".join(other for other, each in METHODS.items() if not each.beyond(spec))
        raise ValueError(f"the {name} rules cannot follow a model with {beyond}; use the {others} method")
