"""Find the value of a parameter at which a measure meets a target."""

import itertools
import math
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .measures import measure_labels
from .point import Job, Outcome, Plan
from .report import Report, Reports
from .running import run_all

FIRST_VALUES = 8
MOST_ROUNDS = 12
SEARCH_ROUNDS = 3  # around the nearest miss, while no two values lie on either side of the target
NARROW = 0.002  # of the value
JUMP = 0.02  # of the measure's range: if both ends of a narrow bracket miss by more, the measure jumps


def _bracket(misses: dict[float, float]) -> list[tuple[float, float]]:
    """The pairs of neighbouring values that lie on either side of the target."""
    known = sorted(value for value, miss in misses.items() if math.isfinite(miss))
    return [(low, high) for low, high in itertools.pairwise(known) if (misses[low] > 0) != (misses[high] > 0)]


def _crossing(misses: dict[float, float], low: float, high: float) -> float:
    return low + (high - low) * misses[low] / (misses[low] - misses[high])


def _next_values(misses: dict[float, float], floor: float, searching: bool) -> list[float]:
    """The line's crossing, and the middle of the larger part, so that the bracket shrinks from both sides."""
    if brackets := _bracket(misses):
        low, high = brackets[0]
        if high - low <= NARROW * max(abs(low), abs(high), floor):
            return []
        guess, margin = _crossing(misses, low, high), 0.02 * (high - low)
        guess = min(max(guess, low + margin), high - margin)
        return [guess, guess + (max(low - guess, high - guess, key=abs)) / 3]
    values = sorted(misses)
    place = int(np.argmin(np.nan_to_num([abs(misses[each]) for each in values], nan=np.inf)))
    neighbours = values[max(place - 1, 0) : place + 2] if searching else []
    return [(each + values[place]) / 2 for each in neighbours if each != values[place]]


def _verdict(plan: Plan, key: str, target: float, outcomes: dict[float, Outcome]) -> dict[str, Any]:
    ((name, (first, last)),), what = plan.vary.items(), measure_labels(plan.spec)[key]
    label, misses = plan.spec.parameters[name].label, _misses(outcomes, key, target)
    known = [miss + target for miss in misses.values() if math.isfinite(miss)]
    refusal = f"No value of {label} from {first:g} to {last:g} gives {target:g}. "
    if not known:
        reason = next((f": {each.reason}" for each in outcomes.values() if each.reason), "")
        return {"finding": f"{refusal}No run gave this measure{reason}"}
    if not (brackets := _bracket(misses)):
        return {"finding": f"{refusal}{what} stays between {min(known):.3g} and {max(known):.3g} there."}
    (low, high), value = brackets[0], _crossing(misses, *brackets[0])
    if min(abs(misses[low]), abs(misses[high])) > JUMP * np.ptp(known):
        jump = f"jumps from {misses[low] + target:.3g} to {misses[high] + target:.3g} at {label} = {value:.4g}"
        return {"finding": f"{refusal}{what} {jump}."}
    others = [each for each in (_crossing(misses, *pair) for pair in brackets) if each - value > (last - first) / 50]
    also = f" It does so again near {others[0]:.3g}." if others else ""
    return {"value": value, "finding": f"{what} reaches {target:g} at {label} = {value:.4g}.{also}"}


def _misses(outcomes: dict[float, Outcome], key: str, target: float) -> dict[float, float]:
    return {value: each.measures.get(key, math.nan) - target for value, each in outcomes.items()}


def tuning_reports(plan: Plan, key: str, target: float, executor: Executor | None) -> Reports:
    """`plan.vary` has the one parameter with the ends of its range. The last dataset has a `value` if there is one."""
    from .dataset import axis_name, instrument_dataset  # xarray is slow to import

    ((name, ends),) = plan.vary.items()
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"the range of `{name}` must be two numbers, the lower first")
    ratios = plan.spec.parameters[name].log and ends[0] > 0
    values = (np.geomspace if ratios else np.linspace)(ends[0], ends[1], FIRST_VALUES).tolist()
    floor, rounds = ends[0] if ratios else (ends[1] - ends[0]) / 100, itertools.count(1)
    outcomes: dict[float, Outcome] = {}
    yield Report(0, 2 * FIRST_VALUES, None)
    while values:
        outcomes |= zip(values, run_all(plan, [Job({name: each}) for each in values], executor), strict=True)
        outcomes, turn = dict(sorted(outcomes.items())), next(rounds)
        values = _next_values(_misses(outcomes, key, target), floor, turn <= SEARCH_ROUNDS) * (turn < MOST_ROUNDS)
        rows = [(each, {"measured": each.measures.get(key, math.nan)}) for each in outcomes.values()]
        found = {} if values else _verdict(plan, key, target, outcomes)
        axes = {axis_name(name): list(outcomes)}
        total = max(len(outcomes) + len(values), 2 * FIRST_VALUES * bool(values))
        yield Report(
            len(outcomes), total, instrument_dataset(plan, "tuning", axes, rows, measure=key, target=target, **found)
        )
