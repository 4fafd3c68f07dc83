"""Pack successive frames as bytes, each with only what is new. assets/page/connection/frames.js reads them.

A packed frame is its header's length, that header as JSON, and the new bytes of its arrays. Those of images come first,
deflated together. The header has:

whole     whether the frame can be read without the one before
plots     each plot with its arrays as indices, or null if that is all as it was
arrays    for each array 0 if it is as it was, or else [shape, width, origin, start, kept]. It consists of `kept` bytes
          from `start` on of the last frame's array with this index, and then new bytes.
deflated  the length of the images' bytes, or 0 if they are too few to deflate

An image's bytes go column by column, so that a later time adds to its end. Its width is 1. Any other array has its
distances from `origin` in single precision, of which only the `width` highest bytes are sent.
"""

import json
import zlib
from typing import Any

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


def _described(plots: list[Plot], rounded: bool) -> tuple[list[dict[str, Any]], list[Encoded]]:
    """Return the plots with an index in place of each array, and the arrays. One that is shared is listed once."""
    places: dict[tuple[int, float], int] = {}
    arrays: list[Encoded] = []
    described = []
    for plot in plots:
        origins = {"x": plot.x_range[0]}  # single precision would blur the times of a long run, or a close view
        layers = []
        for layer in plot.layers:
            own, is_rounded, indices = origins, rounded and layer.kind in ROUNDED_KINDS, {}
            if layer.kind in ROUNDED_KINDS:
                sides = zip("xy", (plot.x_range, plot.y_range), plot.log_axes, strict=True)
                own = {side: low for side, (low, _), log in sides if not log and not plot.turn}
            for key, values in layer.data.items():
                origin = own.get(key, 0)
                indices[key] = places.setdefault((id(values), origin), len(arrays))
                if indices[key] == len(arrays):
                    width = EXACT if not is_rounded else PLACE if key in ("x", "y", "z") else SHAPE
                    arrays.append(_encoded(values, width, origin))
            layers.append(layer._asdict() | {"data": indices})
        painting = plot.painting._asdict() if plot.painting else None
        described.append(plot._asdict() | {"layers": layers, "painting": painting})
    return described, arrays


class Packer:
    """A packer remembers the last frame that it packed, so its frames must all be read, and in order."""

    def __init__(self) -> None:
        self._plots: list[dict[str, Any]] = []
        self._arrays: list[Encoded] = []

    @np.errstate(over="ignore")
    def pack(self, plots: list[Plot], rounded: bool = False, **more: Any) -> bytes:
        """Pack these plots, with `more` in the header. A picture that moves may have its particles `rounded`."""
        described, arrays = _described(plots, rounded)
        entries: list[Any] = []
        images: list[bytes] = []
        numbers: list[bytes] = []
        for index, array in enumerate(arrays):
            old = self._arrays[index] if index < len(self._arrays) else None
            if array == old:
                entries.append(0)
                continue
            shape, width, origin, data = array
            start, kept = _shared(old[-1], data) if old else (0, 0)
            entries.append((shape, width, origin, start, kept))
            (images if width == 1 else numbers).append(data[kept:])
        pixels = b"".join(images)
        deflated = zlib.compress(pixels, 1) if len(pixels) >= LEAST_DEFLATED else b""
        news = [None if self._plots[n : n + 1] == [each] else each for n, each in enumerate(described)]
        header = {**more, "whole": not self._plots, "plots": news, "arrays": entries, "deflated": len(deflated)}
        text = json.dumps(header, allow_nan=False, check_circular=False, separators=(",", ":")).encode()
        self._plots, self._arrays = described, arrays
        return b"".join([len(text).to_bytes(4, "little"), text, deflated or pixels, *numbers])
