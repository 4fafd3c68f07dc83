"""Read a model's [parameters]."""

import dataclasses

from ..analysis.spreads import DISTRIBUTIONS
from ..checks import LARGEST, one_of
from ..entries import Parameter, Spread
from ..errors import EntryError
from .fields import Fields, Scope

MOST_SLIDERS = 8  # the sliders that a file without ranges gets
PARAMETER_KEYS = (
    "value",
    "range",
    "log",
    "choices",
    "label",
    "unit",
    "description",
    "help",
    "pulse",
    "spread",
    "distribution",
)


def usual_range(value: float) -> tuple[float, float]:
    """Return the default range of a slider: from zero to twice the value, or to 1 for a value of zero."""
    far = 2 * value if 1 / LARGEST < abs(value) < LARGEST / 2 else 1.0
    return min(far, 0), max(far, 0)


def read_parameters(table: Fields) -> dict[str, Parameter]:
    parameters = {name: _parameter(table, name) for name in table}
    if not any(each.in_sight for each in parameters.values()):
        for name, each in list(parameters.items())[:MOST_SLIDERS]:
            parameters[name] = dataclasses.replace(each, range=usual_range(each.value))
    return parameters


def _parameter(parameters: Fields, name: str) -> Parameter:
    if not isinstance(parameters.values[name], dict):
        return Parameter(parameters.number(name), name)
    table = parameters.table(name, PARAMETER_KEYS)
    choices = table.table("choices")
    parameter = Parameter(
        value=table.number("value"),
        label=table.text("label", name),
        description=table.text("description"),
        help=table.text("help"),
        unit=table.text("unit"),
        range=table.interval("range"),
        log=table.flag("log"),
        pulse=table.number("pulse") if "pulse" in table else None,
        choices={label: choices.number(label) for label in choices},
    )
    if parameter.log and (parameter.range is None or parameter.range[0] <= 0):
        raise EntryError(f"{table.name}: a logarithmic slider needs a range above zero", table.place)
    return parameter


def read_spreads(parameters: Fields, scope: Scope) -> dict[str, Spread]:
    spreads = {}
    for name in (name for name in parameters if isinstance(parameters.values[name], dict)):
        table = parameters.table(name, PARAMETER_KEYS)
        if "spread" in table or "distribution" in table:
            with table.blame("distribution"):
                distribution = one_of("distribution", table.text("distribution", "normal").lower(), DISTRIBUTIONS)
            spreads[name] = Spread(distribution, table.expression("spread", scope))
    return spreads
