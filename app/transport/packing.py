"""Pack frames and files as bytes, which assets/page/connection/unpack.js reads."""

import json
import zlib
from typing import Any

import numpy as np

from appd_core._view.scene.parts import Frame


def pack(header: dict[str, Any], blocks: list[bytes]) -> bytes:
    """Join the header's length, the header as JSON, and the blocks, each padded to whole 32-bit words."""
    text = json.dumps(header, allow_nan=False, check_circular=False, separators=(",", ":")).encode()
    return b"".join(part + b" " * (-len(part) % 4) for part in [len(text).to_bytes(4, "little"), text, *blocks])


@np.errstate(over="ignore")
def pack_frame(frame: Frame, readings: dict[str, Any]) -> bytes:
    """Pack a frame and its readings as one binary message.

    Each array is sent once, and layers refer to it by index. The images come first, deflated together.
    """
    places: dict[tuple[int, float], int] = {}
    arrays: list[tuple[bool, tuple[int, ...], float]] = []
    images: list[bytes] = []
    numbers: list[bytes] = []

    def array(values: Any, origin: float) -> int:
        if (id(values), origin) not in places:
            places[id(values), origin] = len(arrays)
            arrays.append((values.dtype == np.uint8, values.shape, origin))
            if values.dtype == np.uint8:
                images.append(values.tobytes())
            else:
                numbers.append((values - origin if origin else values).astype("<f4").tobytes())
        return places[id(values), origin]

    plots = []
    for plot in frame.plots:
        origins = {"x": plot.x_range[0]}  # single precision would blur the times of a long run
        layers = [
            layer._asdict() | {"data": {key: array(each, origins.get(key, 0)) for key, each in layer.data.items()}}
            for layer in plot.layers
        ]
        plots.append(plot._asdict() | {"layers": layers})
    deflated = zlib.compress(b"".join(images), 1)
    header = {"readings": readings, "plots": plots, "arrays": arrays, "deflated": len(deflated)}
    return pack(header, [deflated, *numbers])
