"""Parse the values that a user types for a study, on the command line or the page, and label them."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._model.checks import positive_number, whole_number
from .._model.text import parse_number

MOST_VALUES = 100_000


def parse_values(text: str, name: str) -> list[float]:
    """Parse a list (`0.1,0.2`), even steps (`0.1:0.3:5`), or even ratios (`1e-6:1e-4:5:log`)."""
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


def assignments(texts: list[str], option: str) -> dict[str, str]:
    """Split the NAME=VALUE texts of a command-line option into a dict."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise ValueError(f"{option} takes NAME=VALUE, not “{text}”")
        if name in pairs:
            raise ValueError(f"{option} gives `{name}` twice")
        pairs[name] = value
    return pairs


def parse_vary(texts: Mapping[str, str]) -> dict[str, list[float]]:
    return {name: parse_values(text, name) for name, text in texts.items()}


def parse_duration(text: str, longest: float) -> float:
    """Parse the length of a run from a form, and refuse one that is longer than the page allows."""
    if (t_end := positive_number(parse_number(text, "the duration"), "the duration")) > longest:
        raise ValueError(f"a run of a study on the page lasts at most {longest:g}; the `appd` command takes more")
    return t_end


def value_labels(values: Sequence[float], least_digits: int = 3) -> list[str]:
    """Format the values with the fewest significant digits that tell them apart."""
    tries = (
        [f"{float(f'{value:.{digits}g}'):.{max(digits, 5)}g}".replace("e-0", "e-") for value in values]
        for digits in range(least_digits, 18)
    )
    return next(labels for labels in tries if len(set(labels)) == len(labels))
