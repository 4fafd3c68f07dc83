"""Read a model's [variables]."""

import math
from collections.abc import Mapping

from ..checks import LARGEST, one_of, positive_number
from ..entries import Firing, Jump, Variable
from ..language.expressions import Expression, evaluate, names_in
from .fields import Fields, Scope

UNKNOWN_DECADES = 4  # of a logarithmic view whose lower end neither the file nor a trial run gives
JUMP_KEYS, JUMP_DISTRIBUTIONS = ("rate", "size", "distribution"), ("fixed", "exponential")
MOST_JUMPS = 8  # kinds, in one group
FIRING_KEYS = ("threshold", "reset", "refractory")
VARIABLE_KEYS = (
    "rate",
    "diffusion",
    "cross_diffusion",
    "jumps",
    "view",
    "log",
    "bounds",
    "scale",
    "label",
    "unit",
    "period",
    *FIRING_KEYS,
)


def _period(table: Fields, scope: Scope, constants: Mapping[str, float]) -> float:
    for key in ("bounds", "threshold"):
        if key in table:
            raise table.fault(key, "does not go with a `period`; to count a phase's turns, use flux(...)")
    expression = table.expression("period", scope)
    with table.blame("period"):
        if names_in(expression) - constants.keys():
            raise ValueError('write a constant, such as "2*pi" or 24')
        if not 1 / LARGEST < (period := positive_number(evaluate(expression, constants), "the period")) < LARGEST:
            raise ValueError("the period is too large or too small; choose other units")
        return period


def _log_view(table: Fields, view: tuple[float, float], is_view_stated: bool) -> tuple[float, float] | None:
    """Return the range of the variable's logarithmic axis, or None if its axis is linear."""
    log = table.values.get("log", False)
    if not isinstance(log, bool | list):
        raise table.fault("log", f"must be true, false or a range such as [0.01, 100], not {log!r}")
    if log is False:
        return None
    if "period" in table:
        raise table.fault("log", "does not go with a `period`, since a phase passes through zero")
    if (table.interval("bounds", open_ended=True) or (0, 1))[1] <= 0:
        raise table.fault("log", "needs values above zero, and the `bounds` allow none")
    if log is True and not is_view_stated:
        top = max(-view[0], view[1], 10**UNKNOWN_DECADES / LARGEST)
        return max(view[0], top / 10**UNKNOWN_DECADES), top
    key = "view" if log is True else "log"
    low, high = table.interval(key) or view
    if low < 1 / LARGEST:
        raise table.fault(
            key, f"must lie above zero for a logarithmic axis, as [0.01, 100] does, but begins at {low:g}"
        )
    return low, high


def read_variable(
    name: str, table: Fields, scope: Scope, constants: Mapping[str, float], is_view_stated: bool
) -> Variable:
    scale, period = table.positive("scale", 1.0), _period(table, scope, constants) if "period" in table else 0.0
    low, high = table.interval("bounds", open_ended=True) or (-math.inf, math.inf)
    view_low = low if math.isfinite(low) else min(-3 * scale, high - 3 * scale)
    view_high = high if math.isfinite(high) else max(3 * scale, low + 3 * scale)
    view = table.interval("view") or ((0.0, period) if period else (view_low, view_high))
    return Variable(
        rate=table.expression("rate", scope),
        label=table.text("label", name),
        unit=table.text("unit"),
        scale=scale,
        view=view,
        bounds=(low, high),
        period=period,
        log_view=_log_view(table, view, is_view_stated),
    )


def read_diffusion(variables: dict[str, Fields], scope: Scope) -> dict[tuple[str, str], Expression]:
    entries = {}
    for name, table in variables.items():
        if "diffusion" in table:
            entries[name, name] = table.expression("diffusion", scope)
        cross = table.table("cross_diffusion", [other for other in variables if other != name])
        for other in cross:
            if (other, name) in entries:
                with cross.blame(other):
                    raise ValueError("K is symmetric, so give this entry under one variable only")
            entries[name, other] = cross.expression(other, scope)
    return entries


def read_jumps(variables: dict[str, Fields], scope: Scope) -> tuple[Jump, ...]:
    jumps: list[Jump] = []
    for name, table in variables.items():
        listed = table.values.get("jumps", [])
        listed = [listed] if isinstance(listed, dict) else listed
        if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
            raise table.fault("jumps", "must be a list of tables, such as [{ rate = 0.5, size = 2 }]")
        if len(jumps) + len(listed) > MOST_JUMPS:
            raise table.fault("jumps", f"are too many: a cell may have {MOST_JUMPS} kinds in all")
        for number, entry in enumerate(listed, 1):
            own = Fields(entry, (*table.place, "jumps", str(number)), JUMP_KEYS)
            distribution = own.text("distribution", JUMP_DISTRIBUTIONS[0])
            with own.blame("distribution"):
                one_of("distribution", distribution, JUMP_DISTRIBUTIONS)
            jumps.append(Jump(name, own.expression("rate", scope), own.expression("size", scope), distribution, number))
    return tuple(jumps)


def read_firing(variables: dict[str, Fields], scope: Scope) -> Firing | None:
    names = [name for name, table in variables.items() if any(key in table for key in FIRING_KEYS)]
    if not names:
        return None
    name, table = names[-1], variables[names[-1]]
    if len(names) > 1:
        raise table.fault("threshold", f"is a second one, after that of `{names[0]}`; a cell may have only one")
    example = f"threshold = 20 and reset = {{ {name} = 10 }}"
    if "threshold" not in table:
        raise table.fault("threshold", f"is missing; write, say, {example}")
    if not isinstance(table.values.get("reset"), dict) or name not in (reset := table.table("reset", variables)):
        raise table.fault("reset", f"must say where `{name}` goes; write, say, {example}")
    refractory = table.expression("refractory", scope) if "refractory" in table else None
    return Firing(
        name, table.expression("threshold", scope), {key: reset.expression(key, scope) for key in reset}, refractory
    )
