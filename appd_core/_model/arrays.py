"""Define the type that annotates NumPy arrays."""

from typing import Any, TypeAlias

Array: TypeAlias = Any  # a NumPy array, as compiled code sees it
