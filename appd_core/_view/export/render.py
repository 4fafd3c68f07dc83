"""Write a frame as a picture, or replay a run as a movie."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import imageio_ffmpeg
import numpy as np
from matplotlib.image import imsave

from ..frames.composer import Composer
from ..frames.display import Display
from ..frames.scene import Frame
from ..recording.ghost import Ghost, whole_ghost
from ..recording.recording import Recording
from ..recording.setup import Setup
from .slide import Slide

LONGEST_SECONDS = 30  # a longer run is speeded up to fit
GIF_FILTER = "split[a][b];[a]palettegen=128[colors];[b][colors]paletteuse=dither=none"
# Frames a second, dots an inch, and ffmpeg's options
MOVIES: dict[str, tuple[int, int, dict[str, Any]]] = {
    ".mp4": (20, 100, {"quality": 7, "output_params": ["-preset", "veryfast", "-movflags", "+faststart"]}),
    ".gif": (10, 75, {"codec": "gif", "pix_fmt_out": "pal8", "quality": None, "output_params": ["-vf", GIF_FILTER]}),
}


def write_picture(path: Path, frame: Frame, theme: str) -> None:
    imsave(path, Slide(theme, 150).paint(frame))


def write_movie(
    path: Path,
    report: Callable[[float], None],
    setup: Setup,
    until: float,
    display: Display,
    ghost: Ghost | None = None,
    theme: str = "light",
    speed: float = 1.0,
) -> None:
    """From time 0. `report` is told the share that is done."""
    rate, dots_an_inch, options = MOVIES[path.suffix.lower()]
    recording, composer, slide = Recording(setup), Composer(), Slide(theme, dots_an_inch)
    ghost = whole_ghost(ghost, until + display.span)
    seconds = min(until / (setup.spec.pace * speed), LONGEST_SECONDS)
    numbers = np.linspace(0, round(until / recording.step), math.ceil(seconds * rate) + 1).round().astype(int)
    height, width, _ = slide.paint(composer.frame(recording, display, ghost)).shape
    writer = imageio_ffmpeg.write_frames(str(path), (width, height), "rgba", fps=rate, macro_block_size=2, **options)
    writer.send(None)
    try:
        for done, number in enumerate(numbers, 1):
            recording.advance_to(int(number))
            writer.send(slide.paint(composer.frame(recording, display, ghost)))
            report(done / len(numbers))
    finally:
        writer.close()
