"""Check the names and numbers that a user gives, with messages that name the cause."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable

LONGEST_NAME = 60

LARGEST = 1e30  # the limit on a model's numbers, well within the range of single precision


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Return a message that `name` is no known `kind`, with the nearest known name or else all of them."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    name = str(name)[:LONGEST_NAME]
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1)
    if nearest:
        return f"unknown {kind} `{name}`; did you mean `{folded[nearest[0]]}`?"
    return f"unknown {kind} `{name}`; the choices are: {', '.join(choices) or 'none'}"


def one_of(kind: str, name: str, known: Collection[str]) -> str:
    if name not in known:
        raise ValueError(unknown(kind, name, known))
    return name


def finite_number(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, (float, numbers.Real)):  # the first is the quicker test
        raise ValueError(f"{what} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{what} must be finite, not {'NaN' if math.isnan(number) else number}")
    return number


def positive_number(value: object, what: str) -> float:
    number = finite_number(value, what)
    if number <= 0:
        raise ValueError(f"{what} must be positive, not {number:g}")
    return number


def whole_number(value: object, what: str, least: int) -> int:
    number = finite_number(value, what)
    if not number.is_integer() or number < least:
        raise ValueError(f"{what} must be a whole number of at least {least}, not {value}")
    return int(value) if isinstance(value, numbers.Integral) else int(number)
