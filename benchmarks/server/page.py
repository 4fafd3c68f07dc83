"""Measure a slider's delay and the methods' costs on the page, in headless Chromium."""

import tempfile
import time
from pathlib import Path

from tests.support.browser import Tab, chromium, serve

from ..speed import Rows

# This returns the time from a slider's input event until the animation frame after the one that painted its mark.
SLIDER_DELAY = """async (share) => {
    const slider = $("#sliders [data-name=k] [type=range]")
    const began = performance.now()
    slider.value = Number(slider.min) + share * (slider.max - slider.min)
    slider.dispatchEvent(new Event("input"))
    const wanted = Number(slider.closest(".parameter").querySelector("input").value)
    const shown = () => Math.abs(parseFloat(marks().labels.at(-1)?.split("=")[1]) / wanted - 1) < 0.006
    do await new Promise(requestAnimationFrame); while (!shown())
    await new Promise(requestAnimationFrame)
    return performance.now() - began
}"""


def slider_delays(tab: Tab, moves: int, pause: float) -> list[float]:
    """Move the noise slider `moves` times, and return the milliseconds until each change was on the screen."""
    delays = []
    for move in range(moves):
        delays.append(tab.page.evaluate(SLIDER_DELAY, 0.15 + 0.25 * (move % 2) + 0.02 * (move % 7)))
        time.sleep(pause)
    return delays


def frames_drawn(tab: Tab, seconds: float) -> int:
    before = tab.read("state.frame.count")
    time.sleep(seconds)
    return int(tab.read("state.frame.count") - before)


def page() -> Rows:
    with tempfile.TemporaryDirectory() as folder, chromium() as browser, serve(Path(folder, "log")) as server:
        for step in (1, 2, 3):
            tab = Tab(browser, f"{server.url}?lesson=particles_and_cells&step={step}&speed=max", frame_ms=0)
            tab.ended()
            readings = tab.read("state.frame.readings")
            run, cells = readings["seconds"]
            yield (
                f"The lesson on particles and cells: {readings['method']}",
                f"{run / cells:.2f} of the time of its 40,000 cells",
            )
            tab.page.close()
