"""What the self-check found, in words."""

from collections.abc import Sequence

import numpy as np

from .._engine.data.settings import Settings
from .._engine.data.state import Witnesses
from .._engine.observers.self_check import LOST, SIGN, SIGNS, SPREAD, TIME
from .._model.spec import Spec

FINEST_TOLERANCE = 0.01  # that is offered; it takes some 30,000 particles


def _first(witnesses: Sequence[Witnesses]) -> int:
    """The group that disagreed first."""
    return int(np.argmin([each.findings[TIME] or np.inf for each in witnesses]))


def _is_lost(witnesses: Sequence[Witnesses]) -> bool:
    return bool(witnesses[_first(witnesses)].findings[SIGN] == LOST)


def disagreement(spec: Spec, checks: Sequence[Witnesses]) -> str:
    """The first one between the particles and the witness cells. Empty while they agree."""
    group, witnesses = spec.groups[_first(checks)], checks[_first(checks)]
    time, quantity, sign, size, _ = witnesses.findings
    if not time:
        return ""
    name, cells = (
        [*(group.prefix + each for each in group.state.names), *spec.means][int(quantity)],
        f"the {witnesses.cells.shape[1]} cells that check them",
    )
    if sign == LOST:
        finding = f"the particles go on, but the rate of `{name}` is not finite for some of {cells}"
    elif sign >= SPREAD:
        finding = f"the {SIGNS[int(sign)]} of `{name}` among the particles is not that among {cells}"
    else:
        what = f"the mean of `{name}`" if name not in spec.means else f"`{name}`"
        finding = (
            f"{what} differs in {SIGNS[int(sign)]} between the particles and {cells}, "
            f"by at least {100 * size:.0f} % of its range"
        )
    return f"from t = {time:.4g}, {finding}"


def accuracy_warning(spec: Spec, settings: Settings, witnesses: Sequence[Witnesses]) -> str:
    """Empty while they agree."""
    if not (found := disagreement(spec, witnesses)):
        return ""
    if _is_lost(witnesses):
        advice = "Check that the equations stay finite wherever cells can go, or give the variable bounds"
    elif settings.method == "published":
        advice = "Try the tuned method"
    elif is_refinable(settings, witnesses):
        advice = f"Try a tolerance of {refined(settings.tolerance):g}, or the direct method"
    else:
        advice = "Try a shorter step, or the direct method"
    return f"this run may be wrong: {found}. {advice}."


def is_refinable(settings: Settings, witnesses: Sequence[Witnesses]) -> bool:
    return not _is_lost(witnesses) and refined(settings.tolerance) >= FINEST_TOLERANCE


def refined(tolerance: float) -> float:
    """The one to try next."""
    return 1.0 if tolerance >= 3 else float(f"{tolerance / 4:.2g}")
