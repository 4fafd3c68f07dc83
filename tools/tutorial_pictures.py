"""Follow docs/tutorial.md on the real page, and take its pictures: `python -m tools.tutorial_pictures`."""

import io
import tempfile
from pathlib import Path

from PIL import Image

from tests.support.browser import ROOT, Tab, chromium, serve
from tests.support.manual import examples

FOLDER = ROOT / "docs/tutorial"
WIDTH, HEIGHT = 1200, 675
COLORS = 256  # a palette keeps each file small


def _take_picture(tab: Tab, name: str, time: float) -> None:
    """Let the run reach this model time, and save the paused page as `name`.png."""
    tab.wait(f"clock() > {time}")
    tab.pause()
    tab.page.mouse.move(0, 0)
    tab.read("page.root.activeElement?.blur()")
    picture = Image.open(io.BytesIO(tab.page.screenshot())).convert("RGB")
    picture.quantize(COLORS, Image.Quantize.MAXCOVERAGE, kmeans=2).save(FOLDER / f"{name}.png", optimize=True)
    tab.click("Play")


def main() -> None:
    """Take each step with the controls that the tutorial names, so that the script fails if one is gone."""
    (model,) = examples("docs/tutorial.md", "toml")
    with tempfile.TemporaryDirectory() as folder, chromium() as browser, serve(Path(folder, "log")) as server:
        tab = Tab(browser, server.url, width=WIDTH, height=HEIGHT)
        tab.wait("clock() > 0")
        tab.tick("Synchrony")
        _take_picture(tab, "page", 45)

        tab.type("Coupling α", "0")
        _take_picture(tab, "slider", 80)

        tab.explore("Edit the model")
        tab.wait("page.editorText()")
        tab.box("Model file").fill(model)
        tab.click("Apply")
        tab.wait("state.model.title === 'Clock' && clock() < 50")
        _take_picture(tab, "editor", 60)

        if tab.download("Download", menu="").suggested_filename != "clock.toml":
            raise RuntimeError("the editor saves the model under another name than the tutorial says")
        tab.click("Close the editor")
        tab.type("Coupling c", "0.5")
        _take_picture(tab, "coupled", 100)


if __name__ == "__main__":
    main()
