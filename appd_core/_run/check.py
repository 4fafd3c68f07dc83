"""Put what the self-check found into words."""

from collections.abc import Sequence

import numpy as np

from .._engine.data.state import SelfCheck
from .._engine.loop.starting import choose_step
from .._engine.methods.registry import DEFAULT_METHOD
from .._engine.methods.settings import Settings
from .._engine.observers.self_check import LOST, SIGN, SIGNS, SPREAD, TIME, cells_at_work
from .._model.spec import Spec
from .step_check.window import Finding

FINEST_TOLERANCE = 0.01  # that is offered; it takes some 30,000 particles


def _first(checks: Sequence[SelfCheck]) -> int:
    """Return the index of the group that disagreed first."""
    return int(np.argmin([each.findings[TIME] or np.inf for each in checks]))


def _is_lost(checks: Sequence[SelfCheck]) -> bool:
    return bool(checks[_first(checks)].findings[SIGN] == LOST)


def disagreement(spec: Spec, checks: Sequence[SelfCheck]) -> str:
    """Describe the first disagreement between the particles and the self-check's cells, if there is one."""
    group, check = spec.members[_first(checks)], checks[_first(checks)]
    time, quantity, sign, size, _ = check.findings
    if not time:
        return ""
    name, cells = (
        [*(group.prefix + each for each in group.state.names), *spec.means][int(quantity)],
        f"the {cells_at_work(check.cells)} cells that check them",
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
    return f"from t = {time:.4g}{spec.where(_first(checks) // len(spec.groups))}, {finding}"


def step_error(spec: Spec, settings: Settings, finding: Finding) -> str:
    """Describe what the check of the step found."""
    return (
        f"from t = {finding.time:.4g}, the step of {choose_step(spec, settings):.4g} is too long: "
        f"a shorter one moves {finding.quantity} by at least {min(100 * finding.size, 100):.0f} %"
        " of its range"
    )


def _has_long_step(spec: Spec, settings: Settings) -> bool:
    """Tell whether a run was given a longer step than its method would take."""
    return choose_step(spec, settings) > choose_step(spec, settings._replace(step=None))


def shorter_step(spec: Spec, settings: Settings) -> float:
    """Return the step to try after this one: a quarter of it, and no more than the method's own."""
    return float(f"{min(choose_step(spec, settings) / 4, choose_step(spec, settings._replace(step=None))):.3g}")


def accuracy_warning(spec: Spec, settings: Settings, checks: Sequence[SelfCheck], finding: Finding | None) -> str:
    """Return the warning for a run whose self-check disagrees, or an empty text.

    The step comes first, because its error also parts the particles from the cells that check them.
    """
    if finding:
        advice = f"Try a shorter step, such as {shorter_step(spec, settings):g}"
        return f"this run may be wrong: {step_error(spec, settings, finding)}. {advice}."
    if not (found := disagreement(spec, checks)):
        return ""
    if _is_lost(checks):
        advice = "Check that the equations stay finite wherever cells can go, or give the variable bounds"
    elif not settings.declared.checks_itself:
        advice = f"Try the {DEFAULT_METHOD} method"
    elif remedy(spec, settings, checks) == "step":
        advice = f"Try a shorter step, such as {shorter_step(spec, settings):g}, or a lower tolerance"
    elif remedy(spec, settings, checks):
        advice = f"Try a tolerance of {refined(settings.tolerance):g}, or the direct method"
    else:
        advice = "Try a shorter step, or the direct method"
    return f"this run may be wrong: {found}. {advice}."


def remedy(spec: Spec, settings: Settings, checks: Sequence[SelfCheck]) -> str:
    """Name the setting to lower where the particles and their cells disagree, or return an empty text."""
    if _is_lost(checks):
        return ""
    if _has_long_step(spec, settings):
        return "step"
    return "tolerance" if refined(settings.tolerance) >= FINEST_TOLERANCE else ""


def refined(tolerance: float) -> float:
    """Return the tolerance to try after this one."""
    return 1.0 if tolerance >= 3 else float(f"{tolerance / 4:.2g}")
