"""Measure the page's frame rate and slider delay in headless Chromium, on the same cores as its server."""

import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from tests.support.browser import Server, Tab, chromium, serve

from ..speed import Rows

SECONDS = 20
MOVES = 60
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


def event_loop_seconds(pid: int) -> float:
    """Return the processor time of the server's main thread, which runs its event loop."""
    main = min(psutil.Process(pid).threads(), key=lambda thread: thread.id)
    return float(main.user_time + main.system_time)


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


def _alone(server: Server, tab: Tab) -> str:
    tab.wait("clock() > 5")
    before = event_loop_seconds(server.process.pid)
    frames = frames_drawn(tab, SECONDS)
    cost = 1000 * (event_loop_seconds(server.process.pid) - before) / frames
    delay = np.percentile(slider_delays(tab, MOVES, 0.3), 95)
    tab.page.close()
    return f"{frames / SECONDS:.1f} frames/s, slider {delay:.0f} ms, event loop {cost:.1f} ms a frame"


def page() -> Rows:
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        for accelerator in ("on", "off"):
            with serve(Path(folder, "log"), APPD_ACCELERATOR=accelerator) as server:
                for model in ("van_der_pol", "hodgkin_huxley"):
                    yield (
                        f"Accelerator {accelerator}: {model}",
                        _alone(server, Tab(browser, f"{server.url}?model={model}", frame_ms=0)),
                    )
        with serve(Path(folder, "log")) as server:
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
