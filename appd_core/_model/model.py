"""Define the public `Model`, and find the built-in models."""

import html
from pathlib import Path
from typing import Any

import tomli

from .._system.folders import ASSETS
from .analysis.mathml import equations
from .spec import Spec
from .text import decode


class Model:
    """A model holds a population's equations. Get one from `load_model`; it is not made directly.

    Example:
        >>> model = appd.load_model("van_der_pol")
        >>> model.variables, model.parameters["mu"]
        (('x1', 'x2'), 1.5)
    """

    def __init__(self, spec: Spec) -> None:
        self._spec = spec

    @property
    def name(self) -> str:
        """The name is the title that the model's file gives, or else the file's name."""
        return self._spec.name

    @property
    def variables(self) -> tuple[str, ...]:
        """These are the variables' names, in the order of the state vector. A group `E` has names such as `E.v`."""
        return tuple(self._spec.variables)

    @property
    def parameters(self) -> dict[str, float]:
        """These are the parameters' default values."""
        return self._spec.defaults

    @property
    def starts(self) -> dict[str, Any]:
        """These are the named starts, with the default first.

        Each is a `Mixture`, or with groups a dict of one for each. A network has a list of those, by node.
        """
        return {name: self._spec.for_user(start.mixtures) for name, start in self._spec.starts.items()}

    @property
    def chosen(self) -> dict[str, Any]:
        """This is what the trial run chose for the entries that the file leaves out, laid out as the file would be."""
        return tomli.loads(self._spec.estimates)

    def _repr_html_(self) -> str:
        spec = self._spec
        lines = "".join(f'<div style="margin: 0.6em 0">{each}</div>' for each in equations(spec, spec.defaults))
        description = f"<p>{html.escape(spec.description)}</p>" if spec.description else ""
        return f'<div><b>{html.escape(spec.name)}</b>{description}<div style="font-size: 1.15em">{lines}</div></div>'

    def __repr__(self) -> str:
        nodes = f" at {self._spec.nodes:,} node{'s' * (self._spec.nodes > 1)}" if self._spec.network else ""
        return f"<Model {self.name!r} of {', '.join(self.variables)}{nodes}>"


def spec_of(model: Model) -> Spec:
    return model._spec  # noqa: SLF001 (this is the package's one way in)


def built_in_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted((ASSETS / "models").glob("*.toml"))}


def built_in_name(spec: Spec) -> str:
    """Return the name of the built-in model with this text, or "" for a user's own model."""
    return next((name for name, path in built_in_models().items() if decode(path.read_bytes()) == spec.text), "")
