"""A parameter's values, as typed on the command line or the page."""

from collections.abc import Sequence

import numpy as np

from .._model.checks import whole_number
from .._model.text import parse_number

MOST_VALUES = 100_000


def parse_values(text: str, name: str) -> list[float]:
    """`0.1,0.2` is a list, `0.1:0.3:5` five even steps, and `1e-6:1e-4:5:log` five even ratios."""
    what = f"each value of `{name}`"
    match text.split(":"):
        case [listed]:
            return [parse_number(each, what) for each in listed.split(",")]
        case [first, last, count, *rest] if [each.strip() for each in rest] in ([], ["log"]):
            ends = parse_number(first, what), parse_number(last, what)
            number = whole_number(parse_number(count, f"the count for `{name}`"), f"the count for `{name}`", 2)
            if number > MOST_VALUES:
                raise ValueError(f"`{name}` may have {MOST_VALUES:,} values")
            if rest and min(ends) <= 0:
                raise ValueError(f"logarithmic steps of `{name}` need both ends above zero")
            values = np.geomspace(*ends, number) if rest else np.linspace(*ends, number)
            noise = 0 if rest else 1e-14 * abs(ends[1] - ends[0])
            return [float(f"{value:.12g}") if abs(value) > noise else 0.0 for value in values]
    raise ValueError(f"write the values of `{name}` as 0.1,0.2 or as FIRST:LAST:COUNT, with :log for even ratios")


def value_labels(values: Sequence[float]) -> list[str]:
    """As short as keeps them apart."""
    tries = (
        [f"{float(f'{value:.{digits}g}'):.{max(digits, 5)}g}".replace("e-0", "e-") for value in values]
        for digits in range(3, 18)
    )
    return next(labels for labels in tries if len(set(labels)) == len(labels))
