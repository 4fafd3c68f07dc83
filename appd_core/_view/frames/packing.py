"""Pack successive frames as bytes, each with only what is new. assets/page/connection/frames.js reads them.

A packed frame is its header's length, that header as JSON, and the new bytes of its arrays. Those of images come first.
The header has:

whole     whether the frame can be read without the one before
images    the length of the images' bytes, and whether they are deflated
plots     for each plot null if it is as it was, or else its description and a list of its arrays

A description has only the arrays' names, and is null if it is as it was. An array is [shape, width, origin, start,
kept]: it has `kept` bytes from `start` on of this plot's last array with this index, and then new bytes. Or it is an
index: its own says that it is as it was, and a lower one that it equals that array.

An image's bytes go column by column, so that a later time adds to its end. Its width is 1. Any other array has its
distances from `origin` in single precision, of which only the `width` highest bytes are sent.
"""

import itertools
import json
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._model.arrays import Array
from ..scene.parts import Plot

EXACT, PLACE, SHAPE = 4, 3, 2  # widths, with relative errors of 6e-8, 2e-5 and 0.4 %
ROUNDED_KINDS = ("gaussians", "ellipses", "segments", "dots")  # which are all new in every frame
SOUGHT = 48  # bytes at an array's beginning, by which it is found in the last frame's
LEAST_DEFLATED = 2000  # bytes

Encoded = tuple[tuple[int, ...], int, float, bytes]  # the shape, the width, the origin and the bytes


def _encoded(values: Array, width: int, origin: float) -> Encoded:
    if values.dtype == np.uint8:
        return values.shape, 1, 0, (values.swapaxes(0, 1) if values.ndim > 1 else values).tobytes()
    singles = (values - origin if origin else values).astype("<f4")
    if width == EXACT:
        return values.shape, width, origin, singles.tobytes()
    rounded = singles.view("<u4") + np.uint32(128 << 8 * (3 - width))
    return values.shape, width, origin, rounded.view(np.uint8).reshape(-1, 4)[:, 4 - width :].tobytes()


def _shared(old: bytes, new: bytes) -> tuple[int, int]:
    """Return where the beginning of `new` lies in `old`, and for how many bytes both then agree."""
    if new.startswith(old):
        return 0, len(old)
    if (start := old.find(new[:SOUGHT])) < 0 or not new:
        return 0, 0
    count = min(len(old) - start, len(new))
    differ = np.frombuffer(old, np.uint8, count, start) != np.frombuffer(new, np.uint8, count)
    return start, int(differ.argmax()) if differ.any() else count


def _described(plot: Plot) -> dict[str, Any]:
    """Return a plot with only the names of its arrays."""
    layers = [layer._asdict() | {"data": list(layer.data)} for layer in plot.layers]
    return plot._asdict() | {"layers": layers, "painting": plot.painting._asdict() if plot.painting else None}


def _arrays(plot: Plot, rounded: bool) -> Iterator[tuple[Array, int, float]]:
    """Yield each array of a plot, with its width, and an origin that keeps a late time or a close view sharp."""
    sides = zip("xy", (plot.x_range, plot.y_range), plot.log_axes, strict=True)
    corner = {side: low for side, (low, _), log in sides if not log and not plot.turn}
    for layer in plot.layers:
        for key, values in layer.data.items():
            if layer.kind not in ROUNDED_KINDS:
                yield values, EXACT, plot.x_range[0] if key == "x" else 0
            else:
                yield values, (PLACE if key in ("x", "y", "z") else SHAPE) if rounded else EXACT, corner.get(key, 0)


class _Packed(NamedTuple):
    plot: Plot
    described: dict[str, Any]
    arrays: list[Encoded]


@np.errstate(over="ignore")
def _news(plot: Plot, rounded: bool, last: _Packed | None, parts: tuple[list[bytes], ...]) -> tuple[_Packed, Any]:
    """Return a plot as it is remembered, and its entry in the header. Its new bytes are added to the two `parts`."""
    if last and last.plot is plot:
        return last, None
    places: dict[tuple[int, int, float], int] = {}
    arrays: list[Encoded] = []
    entries: list[Any] = []
    for index, (values, width, origin) in enumerate(_arrays(plot, rounded)):
        first = places.setdefault((id(values), width, origin), index)
        arrays.append(array := arrays[first] if first < index else _encoded(values, width, origin))
        old = last.arrays[index] if last and index < len(last.arrays) else None
        if array == old or first < index:
            entries.append(index if array == old else first)
        else:
            shape, width, origin, data = array
            start, kept = _shared(old[-1], data) if old else (0, 0)
            entries.append((shape, width, origin, start, kept))
            parts[width > 1].append(data[kept:])
    described = _described(plot)
    return _Packed(plot, described, arrays), [None if last and last.described == described else described, entries]


class Packer:
    """A packer remembers the last frame that it packed, so its frames must all be read, and in order."""

    def __init__(self) -> None:
        self._last: list[_Packed] = []

    def pack(self, plots: list[Plot], rounded: bool = False, **more: Any) -> bytes:
        """Pack these plots, with `more` in the header. A picture that moves may have its particles `rounded`."""
        parts: tuple[list[bytes], ...] = [], []  # of images, and of numbers
        before = itertools.chain(self._last, itertools.repeat(None))
        found = [_news(plot, rounded, last, parts) for plot, last in zip(plots, before, strict=False)]
        pixels = b"".join(parts[0])
        images = zlib.compress(pixels, 1) if (deflated := len(pixels) >= LEAST_DEFLATED) else pixels
        header = {"whole": not self._last, "plots": [news for _, news in found], "images": (len(images), deflated)}
        text = json.dumps(more | header, allow_nan=False, check_circular=False, separators=(",", ":")).encode()
        self._last = [packed for packed, _ in found]
        return b"".join([len(text).to_bytes(4, "little"), text, images, *parts[1]])
