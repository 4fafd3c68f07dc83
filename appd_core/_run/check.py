"""Put what the self-check found into words."""

from collections.abc import Sequence

import numpy as np

from .._engine.data.state import SelfCheck
from .._engine.methods.registry import DEFAULT_METHOD
from .._engine.methods.settings import Settings
from .._engine.observers.self_check import LOST, SIGN, SIGNS, SPREAD, TIME
from .._model.spec import Spec

FINEST_TOLERANCE = 0.01  # that is offered; it takes some 30,000 particles


def _first(checks: Sequence[SelfCheck]) -> int:
    """Return the index of the group that disagreed first."""
    return int(np.argmin([each.findings[TIME] or np.inf for each in checks]))


def _is_lost(checks: Sequence[SelfCheck]) -> bool:
    return bool(checks[_first(checks)].findings[SIGN] == LOST)


def disagreement(spec: Spec, checks: Sequence[SelfCheck]) -> str:
    """Describe the first disagreement between the particles and the self-check's cells, if there is one."""
    group, check = spec.groups[_first(checks)], checks[_first(checks)]
    time, quantity, sign, size, _ = check.findings
    if not time:
        return ""
    name, cells = (
        [*(group.prefix + each for each in group.state.names), *spec.means][int(quantity)],
        f"the {check.cells.shape[1]} cells that check them",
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


def accuracy_warning(spec: Spec, settings: Settings, checks: Sequence[SelfCheck]) -> str:
    """Return the warning for a run whose self-check disagrees, or an empty text."""
    if not (found := disagreement(spec, checks)):
        return ""
    if _is_lost(checks):
        advice = "Check that the equations stay finite wherever cells can go, or give the variable bounds"
    elif not settings.declared.checks_itself:
        advice = f"Try the {DEFAULT_METHOD} method"
    elif is_refinable(settings, checks):
        advice = f"Try a tolerance of {refined(settings.tolerance):g}, or the direct method"
    else:
        advice = "Try a shorter step, or the direct method"
    return f"this run may be wrong: {found}. {advice}."


def is_refinable(settings: Settings, checks: Sequence[SelfCheck]) -> bool:
    return not _is_lost(checks) and refined(settings.tolerance) >= FINEST_TOLERANCE


def refined(tolerance: float) -> float:
    """Return the tolerance to try after this one."""
    return 1.0 if tolerance >= 3 else float(f"{tolerance / 4:.2g}")
