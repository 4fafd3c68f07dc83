"""Read a model's [starts]."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..checks import LARGEST
from ..entries import Start, StartLaw, Variable
from ..mixture import Mixture
from .fields import Fields, Scope, read_expression

START_KEYS = ("label", "centers", "weights", "sd", "covariances")


def read_starts(starts: Fields, variables: dict[str, Variable], scope: Scope) -> dict[str, Start]:
    views = np.array([variable.view for variable in variables.values()])
    if not starts.values:
        # This avoids the middle of the view, where a symmetric model has its fixed point.
        center, sd = views @ [1 / 3, 2 / 3], views @ [-0.02, 0.02]
        return {"default": Start("Default", (Mixture([1], [center], [np.diag(sd**2)]),))}
    read = functools.partial(_start_of_nodes, scope=scope) if scope.matrices else _start
    return {name: read(starts, name, len(variables)) for name in starts}


def _has_text(given: object) -> bool:
    return any(map(_has_text, given)) if isinstance(given, list) else isinstance(given, str)


def _zeroed(given: object) -> object:
    return [*map(_zeroed, given)] if isinstance(given, list) else 0 if isinstance(given, str) else given


def _start_of_nodes(starts: Fields, name: str, dimension: int, scope: Scope) -> Start:
    """Read a network's start, whose centres and sd may be expressions. Its layout is checked with 0 for those."""
    given = starts.table(name, START_KEYS).values
    texts = {key: given[key] for key in ("centers", "sd") if _has_text(given.get(key))}
    zeroed = given | {key: _zeroed(each) for key, each in texts.items()}
    start = _start(Fields({name: zeroed}, starts.place), name, dimension)
    with starts.blame(name):
        centers = tuple(tuple(read_expression(each, scope) for each in point) for point in texts.get("centers", ()))
        sd = tuple(read_expression(each, scope) for each in texts.get("sd", ()))
    return replace(start, laws=(StartLaw(start.mixtures[0], centers, sd, ("starts", name)),) if texts else ())


def _start(starts: Fields, name: str, dimension: int) -> Start:
    table = starts.table(name, START_KEYS)
    centers, label = table.required("centers"), table.text("label", name)
    with starts.blame(name):
        if not isinstance(centers, list) or any(np.shape(center) != (dimension,) for center in centers):
            raise ValueError(f"centers must be a list of points, each a list of {dimension} number(s)")
        if "sd" in table and "covariances" in table:
            raise ValueError("give sd or covariances, not both")
        sd = np.asarray(table.values.get("sd", [0] * dimension))
        if sd.shape != (dimension,) or sd.dtype.kind not in "if" or not ((sd >= 0) & (sd <= LARGEST)).all():
            raise ValueError(f"sd must be a list of {dimension} number(s), each from 0 to {LARGEST:g}")
        covariances = table.values.get("covariances", [np.diag(sd.astype(float) ** 2)] * len(centers))
        return Start(label, (Mixture(table.values.get("weights", [1] * len(centers)), centers, covariances),))


def joint_starts(groups: Sequence[dict[str, Start]], stated: Sequence[dict[str, Start]]) -> dict[str, Start]:
    """Combine the groups' starts into the whole model's.

    A name picks that start in each group that has it, and the first in the others. The names come from `stated`, the
    groups whose starts the file gives, or from all groups if there are none.
    """
    labels: dict[str, str] = {}
    for name, start in (each for starts in stated or groups for each in starts.items()):
        labels[name] = start.label if labels.get(name, name) == name else labels[name]
    return {
        name: _joint_start(label, [starts.get(name, next(iter(starts.values()))) for starts in groups])
        for name, label in labels.items()
    }


def _joint_start(label: str, starts: list[Start]) -> Start:
    laws = tuple(each.laws[0] if each.laws else StartLaw(each.mixtures[0]) for each in starts)
    return Start(label, tuple(each.mixture for each in laws), laws if any(each.laws for each in starts) else ())
