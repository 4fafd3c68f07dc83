"""Write a frame as a picture, or replay a run as a movie."""

import contextlib
import itertools
import math
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import imageio_ffmpeg
import numpy as np
from matplotlib.image import imsave

from ..._model.arrays import Array
from ..frames.composer import Composer
from ..recording.ghost import Ghost, whole_ghost
from ..recording.recording import Recording
from ..recording.setup import Setup
from ..scene.display import Display
from ..scene.parts import Frame
from .slide import Slide

LONGEST_SECONDS = 30  # a longer run is speeded up to fit
GIF_FILTER = "split[a][b];[a]palettegen=128[colors];[b][colors]paletteuse=dither=none"
# Frames per second, dots per inch, and ffmpeg's options
MOVIES = {
    ".mp4": (20, 100, "-vcodec libx264 -pix_fmt yuv420p -crf 15 -preset veryfast -movflags +faststart"),
    ".gif": (10, 75, f"-vcodec gif -pix_fmt pal8 -vf {GIF_FILTER}"),
}


def _encode(path: Path, pictures: Iterator[Array], rate: int, options: str) -> None:
    """Have ffmpeg make a movie of pictures in RGBA, and raise OSError unless it finishes."""
    height, width, _ = (first := next(pictures)).shape
    source = f"-y -xerror -loglevel error -f rawvideo -pix_fmt rgba -s {width}x{height} -r {rate} -i -"
    command = [imageio_ffmpeg.get_ffmpeg_exe(), *source.split(), *options.split(), str(path.absolute())]
    is_fed = False
    with tempfile.TemporaryFile() as log:
        ffmpeg = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        assert ffmpeg.stdin
        try:
            with contextlib.suppress(OSError):  # it has ended, and its log says why
                with ffmpeg.stdin as pipe:
                    for picture in itertools.chain([first], pictures):
                        pipe.write(picture)
                is_fed = True
            ffmpeg.wait()
        finally:
            ffmpeg.kill()
            ffmpeg.wait()
        if ffmpeg.returncode or not is_fed:
            log.seek(0)
            cause = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise OSError(f"ffmpeg did not finish the movie: {cause or f'it ended with the code {ffmpeg.returncode}'}")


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
    """Replay a run from time 0, and write it as a movie. `report` is called with the share that is done."""
    rate, dpi, options = MOVIES[path.suffix.lower()]
    recording, composer, slide = Recording(setup), Composer(), Slide(theme, dpi)
    ghost = whole_ghost(ghost, until + display.span)
    seconds = min(until / (setup.spec.pace * speed), LONGEST_SECONDS)
    numbers = np.linspace(0, round(until / recording.step), math.ceil(seconds * rate) + 1).round().astype(int)

    def pictures() -> Iterator[Array]:
        for done, number in enumerate(numbers, 1):
            recording.advance_to(int(number))
            yield slide.paint(composer.frame(recording, display, ghost))
            report(done / len(numbers))

    _encode(path, pictures(), rate, options)
