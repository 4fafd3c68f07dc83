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
from ..._model.entries import Start
from ..._run.saved import SavedRun
from ..._system.atomic import replacing
from ..frames.composer import Composer
from ..recording.ghost import Ghost, whole_ghost
from ..recording.recording import Recording
from ..recording.setup import Setup, playing_seconds, unusual
from ..recording.track import KEPT_RECORDS
from ..scene.display import Display, default_display
from ..scene.parts import Frame
from ..traces.catalogue import TRACES
from ..traces.drives import first_addressed
from .slide import Slide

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


def write_picture(path: Path, frame: Frame, theme: str, suffix: str = "") -> None:
    """Write a frame as PNG, SVG or PDF, as the suffix says, or else the path's own."""
    if (kind := (suffix or path.suffix).lower()[1:]) == "png":
        imsave(path, Slide(theme, 150).paint(frame), format=kind)
    else:
        Slide(theme, 150).write_vectors(frame, path, kind)


def write_run_picture(path: Path, run: SavedRun) -> None:
    """Write a picture of a run's last moment, with traces of all its records."""
    spec, sample, checkpoint = run.spec, run.settings.sample, run.checkpoint
    numerics, every = unusual(run.settings), math.ceil(len(run.records) / KEPT_RECORDS)
    setup = Setup(
        spec, Start("", run.start), run.settings.method, run.parameters, run.changes, 0, numerics, sample or 1
    )
    recording, first = Recording(setup, run.record_every * every), (len(run.records) - checkpoint.recorded) % every
    past = run.sample and run.sample._replace(
        paths=run.sample.paths[(len(run.sample.paths) - checkpoint.recorded) % every :: every]
    )
    checkpoint = checkpoint._replace(recorded=math.ceil(checkpoint.recorded / every))
    recording.take_over(run._replace(checkpoint=checkpoint, records=run.records[first::every], sample=past))
    display = default_display(spec)
    traces = [name for name in display.traces if not (name in TRACES and TRACES[name].binned)] + ["raster"] * bool(
        sample
    )
    display = display._replace(
        span=max(recording.time, recording.step), traces=tuple(traces), node=first_addressed(run.changes)
    )
    frame = Composer().frame(recording, display, None)
    with replacing(path) as draft:
        write_picture(draft, frame, "light", path.suffix)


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
    seconds = playing_seconds(setup, until, speed)
    numbers = np.linspace(0, round(until / recording.step), math.ceil(seconds * rate) + 1).round().astype(int)

    def pictures() -> Iterator[Array]:
        for done, number in enumerate(numbers, 1):
            recording.advance_to(int(number))
            yield slide.paint(composer.frame(recording, display, ghost))
            report(done / len(numbers))

    _encode(path, pictures(), rate, options)
