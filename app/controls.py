"""What the user has chosen in one tab."""

import functools
import math
from typing import Any

import param

from appd_core import load_model
from appd_core._live.recording import Setup
from appd_core._model import built_in_models
from appd_core._models.spec import Spec

FIRST_MODEL = "van_der_pol"
METHODS = {"Tuned particles": "tuned", "Published rules": "published", "Direct: every cell": "direct"}
SPEEDS = {f"{speed:g}×": float(speed) for speed in (0.1, 0.25, 0.5, 1, 2, 4, 10)} | {"As fast as possible": math.inf}
LAYERS = ["Density", "Ellipses", "Eigenvectors", "Weights"]


@functools.cache
def specs() -> dict[str, Spec]:
    names = sorted(built_in_models(), key=lambda name: name != FIRST_MODEL)
    return {name: load_model(name)._spec for name in names}


class Controls(param.Parameterized):
    model: Any = param.Selector(objects={spec.name: name for name, spec in specs().items()})
    start: Any = param.Selector(check_on_set=False)
    method: Any = param.Selector(objects=METHODS)
    values = param.Dict(doc="The model's parameters.")
    on_change: Any = param.Selector(objects={"Perturbs the run": "perturb", "Restarts it": "restart"})

    playing = param.Boolean(True)
    speed: Any = param.Selector(default=1.0, objects=SPEEDS)
    step = param.Event()
    restart = param.Event()

    axes = param.Tuple((0, 1), doc="The plane's variables, by their positions in the state.")
    layers = param.ListSelector(default=LAYERS, objects=LAYERS)
    log_scale: Any = param.Selector(default=True, objects={"Linear": False, "Log": True})

    problem = param.String(doc="What went wrong last, as plain text.")

    def __init__(self) -> None:
        super().__init__()
        self.choose_model(FIRST_MODEL)

    @property
    def spec(self) -> Spec:
        return specs()[self.model]

    @property
    def setup(self) -> Setup:
        return Setup(self.spec, self.start, self.method, self.values)

    def choose_model(self, model: str) -> None:
        """All at once, so that no watcher sees one model with another's start or parameters."""
        spec = specs()[model]
        self.param.update(model=model, start=spec.default_start, values=spec.defaults, axes=spec.plane)

    def set_value(self, name: str, value: float) -> None:
        """Raises ValueError, and changes nothing, if the model cannot run with it."""
        values = self.values | self.spec.checked({name: value})
        self.spec.diffusion_matrix(values)
        self.values = values

    def reset_values(self) -> None:
        self.values = self.spec.defaults

    def choose_axis(self, side: int, variable: int) -> None:
        """Choosing the other side's variable swaps the two."""
        axes = list(self.axes)
        if axes[1 - side] == variable:
            axes[1 - side] = axes[side]
        axes[side] = variable
        self.axes = tuple(axes)
