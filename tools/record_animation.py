"""Record the README's animation from the real page: `python -m tools.record_animation`."""

import subprocess
import tempfile
from pathlib import Path

import imageio_ffmpeg

from tests.support.browser import ROOT, Tab, chromium, serve

RUN = "?k=0.05&start=opposed&span=25&shift=13:x1:-2&traces=mean,distribution,synchrony"
FRAMES, STEPS_A_FRAME, FRAMES_A_SECOND = 100, 10, 10
FILTER = "scale=900:-1:flags=lanczos,split[a][b];[a]palettegen=96[c];[b][c]paletteuse=dither=none:diff_mode=rectangle"


def main() -> None:
    """Record the animation. The run is stepped between screenshots, so that the pace is even on any computer."""
    with tempfile.TemporaryDirectory() as folder, chromium() as browser, serve(Path(folder, "log")) as server:
        tab = Tab(browser, f"{server.url}{RUN}&until=0.025", width=1200, height=675, frame_ms=0)
        tab.wait("clock() > 0")
        tab.ended()
        for frame in range(1, FRAMES + 1):
            tab.page.screenshot(path=Path(folder, f"{frame:03}.png"))
            for _ in range(STEPS_A_FRAME):
                tab.page.keyboard.press("s")
            tab.wait(f"clock() > {frame * STEPS_A_FRAME + 0.5} * state.frame.readings.step")
        ffmpeg = [imageio_ffmpeg.get_ffmpeg_exe(), "-y", "-loglevel", "error", "-framerate", str(FRAMES_A_SECOND)]
        subprocess.run([*ffmpeg, "-i", f"{folder}/%03d.png", "-vf", FILTER, ROOT / "docs/dashboard.gif"], check=True)


if __name__ == "__main__":
    main()
