"""The errors that users meet."""

from typing import Any


class ModelError(ValueError):
    """A model file cannot be found, read or understood."""


class BlowUpError(ValueError):
    """A run cannot go on. From `simulate`, `result` holds the run up to its last good state."""

    result: Any = None
