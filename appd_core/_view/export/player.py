"""Write a run as one HTML file, which assets/page/player.js plays."""

import base64
import io
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
import numpy as np
from PIL import Image

from ..frames.composer import Composer
from ..frames.packing import Packer
from ..recording.ghost import Ghost, whole_ghost
from ..recording.recording import Recording, record_spacing
from ..recording.setup import Setup, playing_seconds
from ..scene.display import Display
from ..scene.labels import run_text
from ..scene.parts import Layer, Plot
from ..scripts import FOLDER, import_map, theme_rule
from ..traces.catalogue import TRACES

MOST_BYTES = 4_800_000  # frames are thinned out to fit
FRAMES_PER_SECOND = 20
QUALITY = 80  # of WebP
MODULES: tuple[str, ...] = ("player", "chart", "paint", "log_axes", "unpack", "dom", "frames")
MODULES += ("population", "density", "glyphs", "colors", "mixtures", "sharpness", "space", "turning")


def _with_webp(layer: Layer) -> Layer:
    """Replace an image's pixels by the bytes of a WebP file, which is several times smaller."""
    if layer.kind not in ("image", "picture"):
        return layer
    pixels = layer.data["shades" if layer.kind == "image" else "pixels"]
    Image.fromarray(np.ascontiguousarray(pixels)).save(file := io.BytesIO(), "webp", quality=QUALITY, method=1)
    return layer._replace(data={"webp": np.frombuffer(file.getvalue(), np.uint8), "extent": layer.data["extent"]})


def _packed(plots: list[Plot], **more: Any) -> str:
    """Pack plots so that they can be read by themselves, without the layers that would not be seen."""

    def is_seen(layer: Layer, plot: Plot) -> bool:
        return bool(layer.opacity) and (not plot.painting or plot.painting.shows(layer))

    shown = [each._replace(layers=[_with_webp(one) for one in each.layers if is_seen(one, each)]) for each in plots]
    return base64.b64encode(zlib.compress(Packer().pack(shown, rounded=True, **more))).decode()


def _standing_still(plot: Plot) -> Plot:
    return plot._replace(title=f"{plot.title} ({'at the end' if TRACES[plot.name].of_a_moment else 'whole run'})")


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
    spec, composer, frames = setup.spec, Composer(for_browser=True), []
    recording = Recording(setup, record_spacing(setup, until))
    ghost = whole_ghost(ghost, until)
    seconds = playing_seconds(setup, until, speed)
    count = math.ceil(seconds * FRAMES_PER_SECOND) + 1
    numbers = np.unique(np.linspace(0, round(until / recording.step), count).round().astype(int))
    for done, number in enumerate(numbers, 1):
        recording.advance_to(int(number))
        frame = composer.frame(recording, display._replace(traces=()), None)
        frames.append(_packed(frame.plots, time=frame.time, text=run_text(frame)))
        report(done / len(numbers))
    traces = Composer().frame(recording, display._replace(span=max(recording.time, recording.step)), ghost).plots[1:]
    traces = [each if each.over_time else _standing_still(each) for each in traces]
    inferno = [mpl.colors.to_hex(each) for each in mpl.colormaps["inferno"](np.arange(256))]
    template = jinja2.Template((FOLDER / "player.html").read_text("utf-8"), autoescape=True)
    parts = {
        "title": spec.name,
        "colors": theme_rule(":root", theme),
        "imports": {"imports": import_map(MODULES, inferno=inferno)},
        "traces": _packed(
            traces,
            switches={"layers": display.layers, "log": display.log},
            seconds=seconds,
            end=recording.time,
            doubt=recording.run.stepper.accuracy_warning if setup.settings.checks_step else "",
        ),
    }
    room = MOST_BYTES - len(template.render(**parts, frames="").encode())
    path.write_bytes(template.render(**parts, frames="\n".join(_thinned(frames, room))).encode())
