"""Find why a run blew up.

A failing step is halved many times before the run gives up, so its last good state is very near the cause. The model's
expressions are evaluated at that state and ever further ahead of it, until one of their operations fails.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._engine.data.layout import CENTER
from ..._engine.loop.driver import Driver
from ..._engine.observers.self_check import cells_at_work
from ..._engine.particles.mixtures import eigen_roots, read_mixture
from ..._model.arrays import Array
from ..._model.group import Group
from ..._model.language.expressions import Expression, Name, Operation, evaluate
from ..._model.spec import Spec
from .cells import Cause, Moment, cell_values
from .quoting import quoted

AHEAD = (0.0, *2.0 ** np.arange(-12, 3, 2))  # the shares of a step at which causes are sought
REACH = 1.3  # of a particle's points, in standard deviations
KICKS = (0.0, -3.0, 3.0)  # likewise, of the noise
MOST_CELLS = 20_000  # that are looked at; the outermost along each variable are among them
LARGEST_EXPONENT = 80.0  # near the end of single precision
HUGE = 1e15  # scales
USUAL_ADVICE = (
    "Try a smaller step or milder parameters, and check that the equations stay finite where the population goes"
)
ESCAPE_ADVICE = "Try other parameters or another start, or add what limits it, such as a threshold; no step can help"

Values = Mapping[str, Any]


class Fault(NamedTuple):
    """An operation that fails in one cell."""

    kind: str  # "root", "logarithm", "pole" or "overflow"
    operation: Operation
    argument: Expression
    cell: int


def _edge_states(group: Group, table: Array) -> tuple[Array, Array]:
    """Return the centres and the level-set points of a table as columns, and the weights of their cells."""
    mixture = read_mixture(group, table)
    each_side = MOST_CELLS // (3 * group.state.dimension * (2 * group.state.dimension + 1))
    order = np.argsort(mixture.centers, axis=0)
    chosen = np.unique(np.vstack([order[:each_side], order[-each_side:], order[:: len(order) // each_side + 1]]))
    centers, offsets = mixture.centers[chosen].T, REACH * eigen_roots(mixture.covariances[chosen]).T
    states = np.hstack([centers, *(centers + offsets), *(centers - offsets)])
    weights = np.tile(mixture.weights[chosen], 2 * len(offsets) + 1)
    return states, weights / weights.sum()


def _ahead(group: Group, moment: Moment, states: Array, weights: Array, length: float, kick: float) -> Values:
    """Return the values of all names after an Euler step, with this many standard deviations of noise."""
    now, moved, numbers = cell_values(group, moment, states), states.copy(), dict(moment.numbers)
    for row, (name, variable) in enumerate(group.variables.items()):
        noise = np.sqrt(2 * length * evaluate(group.diffusion.get((name, name), 0.0), now))
        moved[row] += np.nan_to_num(length * evaluate(variable.rate, now), posinf=0, neginf=0)
        moved[row] += kick * np.nan_to_num(noise, posinf=0)
    for name, shared in group.shared.items():
        numbers[name] += np.nan_to_num(length * evaluate(shared.rate, now), posinf=0, neginf=0)
    then = cell_values(group, moment._replace(time=moment.time + length), moved)
    for name in group.means.keys() & group.own if not kick else ():
        change = evaluate(group.means[name], then) - evaluate(group.means[name], now)
        numbers[name] += np.sum(weights * np.nan_to_num(change, posinf=0, neginf=0))
    return cell_values(group, Moment(moment.time + length, moment.parameters, numbers), moved)


def _faults(
    group: Group, expression: Expression, now: Values, then: Values, cells: Array, seen: set[str]
) -> Iterator[Fault]:
    """Yield the operations that fail between two moments in any of the chosen `cells`, the innermost first."""
    if isinstance(expression, Name) and expression.text in group.definitions.keys() - seen:
        seen.add(expression.text)
        yield from _faults(group, group.definitions[expression.text], now, then, cells, seen)
    if not isinstance(expression, Operation):
        return
    operator, (first, *others) = expression.operator, expression.operands
    taken = [cells] * len(expression.operands)
    if operator == "if":
        taken[1:] = cells & (evaluate(first, then) != 0), cells & (evaluate(first, then) == 0)
    for operand, own in zip(expression.operands, taken, strict=True):
        yield from _faults(group, operand, now, then, own, seen)
    if operator not in ("sqrt", "log", "log10", "invert", "power", "pow", "tan", "exp", "sinh", "cosh"):
        return
    before, after = evaluate(first, now), evaluate(first, then)
    exponent = evaluate(others[0], then) if others else {"sqrt": 0.5, "invert": -1.0}.get(operator, 1.0)
    failures = {
        "root": (after < 0) & (exponent % 1 != 0),
        "logarithm": (after <= 0) & operator.startswith("log"),
        "pole": np.cos(before) * np.cos(after) <= 0 if operator == "tan" else (before * after <= 0) & (exponent < 0),
        "overflow": ((after if operator == "exp" else abs(after)) > LARGEST_EXPONENT)
        & (operator in ("exp", "sinh", "cosh")),
    }
    for kind, failed in failures.items():
        if (failed & cells).any():
            yield Fault(kind, expression, first, int(np.argmax(failed & cells)))


def _at(values: Values, expression: Expression, cell: int) -> float:
    value = evaluate(expression, values)
    return float(value[cell] if np.ndim(value) else value)


def _described(group: Group, fault: Fault, place: str, then: Values) -> Cause:
    kind, operation, argument, cell = fault
    names = sorted(group.dependencies(argument), key=lambda name: (name not in group.variables, name))[:4]
    values = {name: _at(then, Name(name), cell) for name in names}
    shown = [
        f"`{group.prefix if name in group.variables else ''}{name}` = {value:.4g}" for name, value in values.items()
    ]
    where = f" at {', '.join(shown)}" if shown else ""
    variables = [name for name in names if name in group.variables]
    if kind == "overflow":
        return Cause(
            f"in {place}, the exponential {quoted(operation)} overflows{where}",
            "Try milder parameters, and check the signs and units of its argument",
        )
    if kind == "pole":
        what = (
            f"{quoted(operation)} has a pole"
            if operation.operator == "tan"
            else f"there is a division by zero, as {quoted(argument)} reaches 0"
        )
        for name in variables:
            if values[name] in group.variables[name].bounds:
                return Cause(
                    f"in {place}, {what} on the bound {values[name]:g} of `{group.prefix}{name}`",
                    "Try a bound that stops short of this pole, or add a small number to the divisor",
                )
        return Cause(
            f"in {place}, {what}{where}",
            "Try a start or parameters that keep away from this pole, or add a small number to the divisor",
        )
    number = "a negative number" if _at(then, argument, cell) < 0 else "zero"
    guard = quoted(Operation("max", (argument, 0.0 if kind == "root" else 1e-9)))
    bounds = f"giving `{variables[0]}` bounds that keep {quoted(argument)} positive, or " if len(variables) == 1 else ""
    return Cause(
        f"in {place}, {quoted(operation)} takes the {kind} of {number}{where}",
        f"Try {bounds}writing {guard} in place of {quoted(argument)}",
    )


def _entries(group: Group, failing: str | None) -> dict[str, Expression]:
    """Return the expressions that may be at fault, by their description. A failing variable's own come first."""
    entries = {}
    for name in [failing] if failing in group.variables else group.variables:
        entries[f"the rate of `{group.prefix}{name}`"] = group.variables[name].rate
        entries[f"the diffusion of `{group.prefix}{name}`"] = group.diffusion.get((name, name), 0.0)
    for jump in group.jumps:
        entries |= {
            f"the {key} of jump {jump.number} of `{group.prefix}{jump.variable}`": getattr(jump, key)
            for key in ("rate", "size")
        }
    if firing := group.firing:
        entries |= {f"the reset of `{group.prefix}{name}`": each for name, each in firing.reset.items()}
        entries[f"the threshold of `{group.prefix}{firing.variable}`"] = firing.threshold
    return {
        **{f"the formula `{name}`": group.definitions[name] for name in group.formulas},
        **entries,
        **{f"the rate of the shared variable `{name}`": each.rate for name, each in group.shared.items()},
        **{f"the diffusion of the shared variable `{name}`": each for name, each in group.common_noise.items()},
        **{f"the mean `{name}`": each for name, each in group.means.items() if name in group.own},
    }


def _at_threshold(group: Group, values: Values) -> Values:
    """Return the values that the cells would have as they fire, which are those that a reset sees."""
    fired = dict(values)
    if firing := group.firing:
        fired[firing.variable] = evaluate(firing.threshold, values)
        for name, definition in group.definitions.items():
            fired[name] = evaluate(definition, fired)
    return fired


def _failed_operation(
    group: Group, moment: Moment, states: Array, weights: Array, failing: str | None, lengths: Sequence[float]
) -> Cause | None:
    now = cell_values(group, moment, states)
    for length in lengths:
        for kick in KICKS if length and group.diffusion else KICKS[:1]:
            then = _ahead(group, moment, states, weights, length, kick)
            for place, expression in _entries(group, failing).items():
                at = _at_threshold(group, then) if place.startswith("the reset") else then
                broken = ~(abs(evaluate(expression, at) + np.zeros(len(weights))) < math.exp(LARGEST_EXPONENT / 2))
                for fault in _faults(
                    group, expression, now if at is then else at, at, np.ones(len(weights), bool), set()
                ):
                    if broken[fault.cell] if fault.kind != "pole" else _diverges(group, expression, fault, now, at):
                        return _described(group, fault, place, at)
    return None


def _diverges(group: Group, expression: Expression, fault: Fault, now: Values, then: Values) -> bool:
    """Tell whether an expression grows without limit where a divisor passes zero, unlike x/(exp(x) - 1)."""
    shares = np.linspace(0, 1, 1001)
    path = {
        name: np.interp(shares, [0, 1], [_at(each, Name(name), fault.cell) for each in (now, then)]) for name in now
    }
    for name, definition in group.definitions.items():
        path[name] = evaluate(definition, path)
    sizes = abs(evaluate(expression, path) + 0 * shares)
    return bool(np.isnan(sizes).all() or np.nanmax(sizes) > 20 * np.nanmedian(sizes) or np.isinf(sizes).any())


def _escape(group: Group, moment: Moment, states: Array, failing: str | None, step: float) -> Cause | None:
    """Describe a variable that runs away from zero, if its rate goes on growing at least as fast as it does."""
    now, count = cell_values(group, moment, states), states.shape[1]
    candidates = {name: each.rate for name, each in group.variables.items() if name == failing and not each.period}
    for name, rate in ({name: each.rate for name, each in group.shared.items()} | candidates).items():
        scale, bounds = (
            (group.variables[name].scale, group.variables[name].bounds)
            if name in candidates
            else (1.0, (-math.inf, math.inf))
        )
        values, rates = now[name] + np.zeros(count), evaluate(rate, now) + np.zeros(count)
        cell = int(np.argmax(np.nan_to_num(abs(rates))))
        value, sign = values[cell], np.sign(rates[cell])
        shown = f"`{group.prefix}{name}`" if name in candidates else f"the shared variable `{name}`"
        further = value + sign * max(abs(value), scale) * np.array([0, 1, 3, 7, 15])
        speeds = sign * evaluate(rate, cell_values(group, moment, states[:, cell], {name: further})) + 0 * further
        fires = sign > 0 and group.firing is not None and name == group.firing.variable
        if fires or math.isfinite(bounds[int(sign > 0)]) or not speeds.min() > 0:
            continue
        if (speeds[2:] >= 2.2 * speeds[1:-1]).all() and speeds[1] * step > abs(further[1] - value):
            reason = f"{shown} escapes to infinity in finite time under the rate {quoted(rate)}, and is at {value:.3g}"
            return Cause(reason, ESCAPE_ADVICE)
        if abs(value) > HUGE * scale:
            return Cause(f"{shown} grows without limit, and has reached {value:.3g}", ESCAPE_ADVICE)
    return None


@np.errstate(all="ignore")
def _cause(group: Group, moment: Moment, table: Array, failing: str | None, step: float) -> Cause | None:
    states, weights = _edge_states(group, table)
    lengths = step * np.array(AHEAD)
    return (
        _failed_operation(group, moment, states, weights, failing, lengths[:1])
        or _escape(group, moment, states, failing, step)
        or _failed_operation(group, moment, states, weights, failing, lengths[1:])
    )


def _stray_particles(group: Group, table: Array, cells: Array) -> Cause | None:
    """Describe particles that have left the cells far behind, across a zero that no cell can cross."""
    cells = cells[:, : cells_at_work(cells)]
    particles, checking = (each[CENTER : CENTER + len(group.variables)] for each in (table, cells))
    for name, own, theirs in zip(group.variables, particles, checking, strict=True) if cells.size else ():
        is_noiseless = not group.has_noise(name)
        if is_noiseless and theirs.min() > 0 and own.min() < -theirs.max():
            return Cause(
                f"the tails of some particles have strayed below zero in `{group.prefix}{name}`, where none of the "
                f"{len(theirs)} cells that check them goes",
                f"Try the direct method, or giving `{name}` the bounds [0, inf]",
            )
    return None


def blow_up_message(spec: Spec, moments: Sequence[Moment], driver: Driver) -> str:
    """Say why a run cannot go on from where it stands. `moments` has one for each node."""
    failures = driver.failing_variables()
    first = next((index for index, each in enumerate(failures) if each), None)
    node = driver.worst_node if first is None else first // len(spec.groups)
    message = _at_node(spec, moments[node], driver, node)
    return f"{spec.where(node).strip()}, {message}" if spec.network else message


def _at_node(spec: Spec, moment: Moment, driver: Driver, node: int) -> str:
    failures, tables = spec.of_node(driver.failing_variables(), node), spec.of_node(driver.tables(), node)
    groups = zip(spec.groups, tables, spec.of_node(driver.checks, node), failures, strict=True)
    suspects = [each for each in groups if each[-1] or not any(failures)]
    effect, cause = "the coupling or the noise changes too fast, or is not finite", None
    for group, table, check, failure in suspects[:1] if any(failures) else suspects:
        name = group.state.names[failure[0]] if failure else None
        if failure:
            shown = f"`{group.prefix}{name}`"
            effect = f"the rate of {shown} is not a number" if math.isnan(failure[1]) else f"{shown} changes too fast"
        cause = cause or _stray_particles(group, table, check.cells) or _cause(group, moment, table, name, driver.step)
    if not cause:
        return f"{effect}. {USUAL_ADVICE}."
    return f"{cause.reason}{f', so {effect}' if any(failures) else ''}. {cause.advice}."
