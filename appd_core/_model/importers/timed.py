"""Import events that happen at fixed times.

A parameter that they set becomes a function of time. Variables that they set are reset when an added clock fires.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..entries import Firing
from ..language.expressions import Expression, Name, Operation, substituted, walk
from .arithmetic import add, call, checked_size, invert, multiply, negate
from .calculus import JUMPING, derivative
from .cell import Cell
from .formulas import lazy, on_line, symbols_in, unsupported


class TimedEvent(NamedTuple):
    """This is an event at a fixed time. Its formulas see the parameters as they were before it."""

    line: int
    time: Expression  # an expression of the parameters, or the number 0 for an event at the start
    switches: dict[str, Expression]  # the parameters' new values, by the names of their present values
    reset: dict[str, Expression]  # the variables' new values


def crossing(cell: Cell, condition: Expression, line: int) -> tuple[Expression, float] | None:
    """Return the time at which a condition is 0, and its slope.

    It is None unless the condition is linear in time alone.
    """
    if cell.formulas.depends(condition, cell.starts):
        return None
    condition = cell.formulas.inlined(condition, ["t"])
    slope = derivative(condition, {"t": 1.0})
    jumps = (each for each in walk(condition) if isinstance(each, Operation) and each.operator in JUMPING)
    if any("t" in symbols_in(each) for each in (slope, *jumps)):
        return None
    if (rate := cell.at_start(slope, line, "the event's condition")) == 0:
        return None
    at_zero = substituted(condition, {"t": 0.0})
    at_zero = add(*at_zero.operands) if isinstance(at_zero, Operation) and at_zero.operator == "add" else at_zero
    return at_zero if slope == -1 else multiply(negate(at_zero), invert(slope)), rate


def _default_time(cell: Cell, event: TimedEvent) -> float:
    return cell.at_start(event.time, event.line, "the event's time")


def _has_passed(event: TimedEvent) -> Expression:
    passed = Operation(">=", (Name("t"), event.time))
    return passed if isinstance(event.time, float) else multiply(passed, Operation(">", (event.time, 0.0)))


def _is_latest(event: TimedEvent, earlier: Sequence[TimedEvent]) -> Expression:
    """Return the condition that the event has passed, and that no slider has moved an earlier one to follow it."""
    movable = [each for each in earlier if symbols_in(each.time) or symbols_in(event.time)]
    overtakes = (multiply(_has_passed(each), Operation(">", (each.time, event.time))) for each in movable)
    return multiply(_has_passed(event), *(Operation("==", (each, 0.0)) for each in overtakes))


def _switch_parameters(cell: Cell, events: Sequence[TimedEvent], originals: Mapping[str, str]) -> list[TimedEvent]:
    """Define the parameters' present values. Return the events, with the values before each put into its reset."""
    present: dict[str, Expression] = {name: Name(original) for name, original in originals.items()}
    done = list[TimedEvent]()
    for _, simultaneous in itertools.groupby(events, lambda each: _default_time(cell, each)):
        before = dict(present)
        for event in simultaneous:
            for name, value in event.switches.items():
                value = substituted(cell.formulas.inlined(value, ["t", *originals]), {"t": event.time})
                if symbols_in(value) & originals.keys() and any(symbols_in(each.time) for each in events):
                    cell.cautions.append(f"line {event.line}: this value assumes that the events keep their order")
                latest = _is_latest(event, [each for each in done if name in each.switches])
                with on_line(event.line):
                    body = checked_size(call("if", latest, substituted(value, before), present[name]))
                present[name] = Name(cell.add_definition(f"{originals[name]}_switched", event.line, body))
            reset = {name: cell.formulas.inlined(each, originals) for name, each in event.reset.items()}
            done.append(event._replace(reset={name: substituted(each, before) for name, each in reset.items()}))
    for name, value in present.items():
        cell.formulas.define(name, lazy(value))
    return done


def _set_starts(cell: Cell, event: TimedEvent) -> None:
    formulas = cell.formulas.with_more(cell.starts)
    for name, value in event.reset.items():
        start = substituted(formulas.inlined(value, cell.varying), {"t": 0.0})
        cell.starts[name] = lazy(start)


def add_clock(cell: Cell, events: Sequence[TimedEvent]) -> None:
    """Add a variable that rises to 0 at each event, and is then set back by the time until the next."""
    line, last = events[0].line, events[-1].time
    if cell.firing:
        raise unsupported(line, "an event that sets a variable at a fixed time, beside one at a threshold,")
    for first, second in itertools.pairwise(events):
        if _default_time(cell, first) == _default_time(cell, second):
            raise unsupported(second.line, "a second event that sets variables at the same time, written otherwise,")
    if any(symbols_in(each.time) for each in events):
        order = ", and the events that set variables must keep their order" if len(events) > 1 else ""
        cell.cautions.append(f"line {line}: change the time of an event that sets a variable only for a new run{order}")
    clock = cell.declare_own("event_clock")
    # After the last event it runs on until twice that time, and stops short of its threshold.
    gaps = [
        *(add(second.time, negate(first.time)) for first, second in itertools.pairwise(events)),
        multiply(2.0, last),
    ]
    resets = [{**each.reset, clock: add(Name(clock), negate(gap))} for each, gap in zip(events, gaps, strict=True)]
    reset = {name: resets[-1].get(name, Name(name)) for each in resets for name in each}
    for event, gap, own in reversed(list(zip(events[:-1], gaps, resets, strict=False))):
        is_due = Operation("<", (Name("t"), add(event.time, multiply(0.5, gap))))
        with on_line(event.line):
            reset = {name: checked_size(call("if", is_due, own.get(name, Name(name)), reset[name])) for name in reset}
    cell.starts[clock], cell.rates[clock] = float, Operation("<", (Name("t"), multiply(2.0, last)))
    first_time: Expression = 1.0  # never reached, since the clock stands still if no event follows time 0
    for event in reversed(events):
        is_fixed = isinstance(event.time, float)
        first_time = event.time if is_fixed else call("if", Operation(">", (event.time, 0.0)), event.time, first_time)
    cell.firing, cell.firing_line = Firing(clock, first_time, reset, None), line
    cell.comments.append(f"`{clock}` is added: it fires when an event sets a variable at a fixed time.")
    cell.check_size()


def apply_timed(cell: Cell, events: Sequence[TimedEvent], originals: Mapping[str, str]) -> list[TimedEvent]:
    """Switch the parameters and set the starts. Return the events that set variables later, in their order.

    `originals` has the parameter from which each present value starts.
    """
    ordered = sorted(events, key=lambda each: _default_time(cell, each))
    later_resets = list[TimedEvent]()
    for event in _switch_parameters(cell, ordered, originals):
        if event.time == 0:
            _set_starts(cell, event)
        elif later_resets and later_resets[-1].time == event.time:
            earlier = later_resets[-1].reset
            with on_line(event.line):
                earlier |= {name: checked_size(substituted(each, earlier)) for name, each in event.reset.items()}
        elif event.reset and _default_time(cell, event) > 0:
            later_resets.append(event)
    return later_resets
