"""Write a run as one HTML file, which assets/page/player.js plays."""

import base64
import io
import json
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
import numpy as np
from PIL import Image

from ..._model.arrays import Array
from ..frames.composer import Composer
from ..recording.ghost import Ghost, whole_ghost
from ..recording.recording import Recording, record_spacing
from ..recording.setup import Setup
from ..scene.display import Display
from ..scene.labels import run_text
from ..scene.parts import Layer, Plot
from ..scripts import FOLDER, import_map, theme_rule

MOST_BYTES = 4_800_000  # frames are thinned out to fit
FRAMES_PER_SECOND, LONGEST_SECONDS = 20, 30  # a longer run is speeded up
LEVELS = 4000  # of quantisation along an axis
QUALITY = 80  # of WebP
MODULES = ("player", "chart", "paint", "log_axes", "unpack", "dom")


def _image(pixels: Array) -> dict[str, Any]:
    Image.fromarray(np.ascontiguousarray(pixels)).save(file := io.BytesIO(), "webp", quality=QUALITY, method=1)
    return {"shape": pixels.shape, "webp": base64.b64encode(file.getvalue()).decode()}


def _rounded(values: Array, origin: float, size: float) -> dict[str, Any]:
    """Quantise an array to whole numbers, which compress well."""
    known = np.isfinite(values)
    unit = min(size, float(np.abs(values[known] - origin).max(initial=0)) or size) / LEVELS
    whole = np.clip(np.round((np.where(known, values, origin) - origin) / unit), -1e9, 1e9).astype(int)
    return {"origin": origin, "unit": unit, "whole": np.where(known, whole.astype(object), np.array(None)).tolist()}


def _layer(layer: Layer, plot: Plot) -> dict[str, Any]:
    def packed(key: str, values: Array) -> Any:
        if values.dtype == np.uint8:
            return _image(values)
        if key == "extent":
            return values.tolist()
        if key in ("opacity", "size"):
            return {"origin": 0, "unit": 0.02, "whole": np.round(values / 0.02).astype(int).tolist()}
        low, high = plot.x_range if key.endswith("x") else plot.y_range
        return _rounded(values, low if key in ("x", "y", "low", "high") else 0.0, high - low)

    return layer._asdict() | {"data": {key: packed(key, each) for key, each in layer.data.items() if key != "weight"}}


def _packed(plots: list[Plot], **more: Any) -> str:
    shown = [
        each._asdict() | {"layers": [_layer(layer, each) for layer in each.layers if layer.opacity]} for each in plots
    ]
    text = json.dumps({"plots": shown, **more}, separators=(",", ":"))
    return base64.b64encode(zlib.compress(text.encode())).decode()


def _thinned(frames: list[str], room: int) -> list[str]:
    kept = frames
    while len(kept) > 2 and sum(len(each) + 1 for each in kept) > room:
        kept = [frames[n] for n in np.linspace(0, len(frames) - 1, max(len(kept) * 19 // 20, 2)).round().astype(int)]
    return kept


def write_player(
    path: Path,
    report: Callable[[float], None],
    setup: Setup,
    until: float,
    display: Display,
    ghost: Ghost | None = None,
    theme: str = "light",
    speed: float = 1.0,
) -> None:
    """Replay a run from time 0, and write it as an HTML player.

    `report` is called with the share that is done. The traces are stored once, as they are at the end.
    """
    spec, composer, frames = setup.spec, Composer(), []
    recording = Recording(setup, record_spacing(setup, until))
    ghost = whole_ghost(ghost, until)
    seconds = min(until / (spec.pace * speed), LONGEST_SECONDS)
    count = math.ceil(seconds * FRAMES_PER_SECOND) + 1
    numbers = np.unique(np.linspace(0, round(until / recording.step), count).round().astype(int))
    for done, number in enumerate(numbers, 1):
        recording.advance_to(int(number))
        frame = composer.frame(recording, display._replace(traces=()), None)
        frames.append(_packed(frame.plots, time=frame.time, text=run_text(frame)))
        report(done / len(numbers))
    traces = Composer().frame(recording, display._replace(span=max(recording.time, recording.step)), ghost).plots[1:]
    inferno = [mpl.colors.to_hex(each) for each in mpl.colormaps["inferno"](np.arange(256))]
    template = jinja2.Template((FOLDER / "player.html").read_text("utf-8"), autoescape=True)
    parts = {
        "title": spec.name,
        "colors": theme_rule(":root", theme),
        "imports": {"imports": import_map(MODULES, inferno=inferno)},
        "traces": _packed(
            traces,
            seconds=seconds,
            end=recording.time,
            doubt=recording.run.stepper.accuracy_warning if setup.settings.checks_step else "",
        ),
    }
    room = MOST_BYTES - len(template.render(**parts, frames="").encode())
    path.write_bytes(template.render(**parts, frames="\n".join(_thinned(frames, room))).encode())
