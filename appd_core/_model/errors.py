"""Define the errors and warnings that users meet."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple


class ModelError(ValueError):
    """A model file cannot be found, read or understood.

    Attributes:
        line: The number of the line at fault, from 1, or None if no one line is.
        span: The offsets in the file's text at which the fault begins and ends, or None.

    Example:
        >>> try:
        ...     appd.load_model("van_der_pool")
        ... except appd.ModelError as error:
        ...     print(error)
        unknown model `van_der_pool`; did you mean `van_der_pol`?
    """

    line: int | None = None
    span: tuple[int, int] | None = None


class BlowUpError(ValueError):
    """A run cannot go on, because a rate is not a number or grows without limit.

    Attributes:
        result: From `simulate`, the run up to its last good state. A `Simulation` stays at that state itself.

    Example:
        >>> try:
        ...     appd.simulate("van_der_pol", 10, {"mu": -3})
        ... except appd.BlowUpError as error:
        ...     last = error.result.final
    """

    result: Any = None


class AccuracyWarning(UserWarning):
    """A run's particles are too coarse or its step is too long, so its result may be wrong.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=appd.AccuracyWarning):
        ...     result = appd.simulate("van_der_pol", 10)
    """


class Excerpt(NamedTuple):
    """This is a piece of an expression's text, with the offsets of a mistake in it."""

    text: str
    start: int
    end: int


class EntryError(ModelError):
    """One entry of a TOML file has a mistake, whose position in the text is yet to be found.

    `keys` lead to the entry. Within it, the mistake is at the `excerpt` or else at the `word`, if there is one.
    """

    def __init__(
        self, message: str, keys: tuple[str, ...] = (), word: str = "", excerpt: Excerpt | None = None
    ) -> None:
        super().__init__(message)
        self.keys, self.word, self.excerpt = keys, word, excerpt


def located(message: str, text: str, span: tuple[int, int] | None) -> ModelError:
    """Return a `ModelError` whose `line` and `span` point at these offsets in the text."""
    error = ModelError(message)
    if span:
        error.line, error.span = text.count("\n", 0, span[0]) + 1, span
    return error


@contextlib.contextmanager
def blaming(*keys: str) -> Iterator[None]:
    """Turn a `ValueError` in this block into an `EntryError` of the entry with these keys."""
    try:
        yield
    except ValueError as error:
        within = (error.word, error.excerpt) if isinstance(error, EntryError) else ()
        raise EntryError(f"{'.'.join(keys)}: {error}", keys, *within) from None
