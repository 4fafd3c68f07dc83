"""The type of an array."""

from typing import Any, TypeAlias

Array: TypeAlias = Any  # a NumPy array, as compiled code sees it
