"""What a link holds: a run, and the way it is shown."""

import base64
import json
import math
import zlib
from typing import Any, NamedTuple

from appd_core._view.frames.display import Display
from appd_core._view.recording.setup import Setup

FORMAT = 1
MOST_FIELDS = 5000
MOST_PACKED = 400_000  # bytes, unpacked
PARAMETER_PREFIX = "p."  # for a parameter that has a field's name
THEORY_PREFIX = "theory."  # before a population number
READERS = (
    *("format", "model", "source", "start", "mixture", "method", "numerics", "cells", "set", "shift", "pulse"),
    *("plane", "view", "layers", "traces", "scale", "span", "speed", "until", "equations", "ghost"),
    *("run.paused", "run.playing", "page.sliders", "page.instrument"),  # with a dot, which no parameter's name has
)
FIELDS = (*READERS, "lesson", "step")
FORMS = {
    "bifurcation": ("parameter", "values", "measure", "duration"),
    "tuning": ("parameter", "low", "high", "measure", "target", "duration"),
    "response": ("what", "size", "lasting", "after", "phases"),
}
Fields = list[tuple[str, str]]


class Scenario(NamedTuple):
    setup: Setup
    display: Display
    speed: float = 1.0
    until: float = math.inf
    equations: bool = False
    ghost: "Scenario | None" = None
    moment: float = 0.0  # at which it opens
    playing: bool = True
    sliders: tuple[str, ...] | None = None  # for a bare page, which has only these and the plots
    instrument: tuple[str, ...] = ()  # its kind, and its form's texts


def packed(value: dict[str, Any]) -> str:
    """JSON, deflated, in the base64 that is safe in an address."""
    data = json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode()
    if len(data) > MOST_PACKED:
        raise ValueError("the start is too large for a link; save the run instead")
    return base64.urlsafe_b64encode(zlib.compress(data)).decode().rstrip("=")


def unpacked(text: str, /, **kinds: type) -> list[Any]:
    """The values of these keys, which must be of these kinds."""
    try:
        inflater = zlib.decompressobj()
        value = json.loads(inflater.decompress(base64.urlsafe_b64decode(text + "=="), MOST_PACKED + 1))
        json.dumps(value, ensure_ascii=False).encode()  # which refuses half a character
        if inflater.eof and all(isinstance(value[key], kind) for key, kind in kinds.items()):
            return [value[key] for key in kinds]
    except (ValueError, zlib.error, KeyError, TypeError, RecursionError):
        pass
    raise ValueError("it is cut short or damaged; copy the whole link again")
