"""Write timed changes as the words of a link, and read them. docs/links.md has the forms."""

import functools
from collections.abc import Mapping
from typing import Any

from ..._model.text import number_text, parse_number
from .samples import Samples

ONCE = "once"


@functools.lru_cache(maxsize=2**14)  # every change is written again whenever one is added
def exact(value: float) -> str:
    """Write a number with the fewest digits that give it back."""
    return next(text for digits in (12, 15, 16, 17) if float(text := number_text(value, digits)) == float(value))


def named_numbers(words: list[str]) -> dict[str, float]:
    if not words or len(words) % 2:
        raise ValueError("give names and numbers in pairs, as in k:0.2")
    return {name: parse_number(text, f"`{name}`") for name, text in zip(words[::2], words[1::2], strict=True)}


def number_words(numbers: Mapping[str, float], *more: float) -> list[str]:
    return [*(f"{name}:{exact(value)}" for name, value in numbers.items()), *map(exact, more)]


def read_pulse(words: list[str]) -> tuple[Any, ...]:
    if len(words) < 3:
        raise ValueError("give the time, a parameter, its value and the duration, as in 30:k:0.2:1")
    return named_numbers(words[:-1]), parse_number(words[-1], "the duration")


@functools.lru_cache(maxsize=64)
def series_words(samples: Samples) -> str:
    """Write a series as its times and its values, as in 0,50:0,3."""
    return ":".join(",".join(map(exact, each.tolist())) for each in samples)


def read_series(times: str, values: str) -> tuple[list[float], ...]:
    parts = {"each time": times, "each value": values}
    return tuple([parse_number(each, what) for each in text.split(",")] for what, text in parts.items())


def drive_words(parameters: Mapping[str, Samples], between: str, repeat: float | None) -> list[str]:
    series = (f"{name}:{series_words(each)}" for name, each in parameters.items())
    return [between, exact(repeat) if repeat else ONCE, *series]


def read_drive(words: list[str]) -> tuple[Any, ...]:
    if len(words) < 5 or len(words) % 3 != 2:
        raise ValueError(
            "give the time, hold or linear, once or a period, and a parameter with its times and values, "
            "as in 10:linear:once:K:0,50:0,3"
        )
    series = {words[n]: read_series(words[n + 1], words[n + 2]) for n in range(2, len(words), 3)}
    return series, words[0], None if words[1] == ONCE else parse_number(words[1], "the period")
