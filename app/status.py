"""What the page says in words: the model, the time, and any notice."""

import html
import re

import panel as pn
from bokeh.models import Div

from appd_core._live.recording import Frame

from .controls import Controls

COMPILING = "Compiling the kernels for this computer. This happens once, and takes up to a minute."
CLOCK_STYLE = {"text-align": "right", "font-size": "15px", "font-variant-numeric": "tabular-nums"}
COARSENED = "The run has reached its limit on particles, so they are coarser than usual."


def clock_text(frame: Frame) -> str:
    things = "cell" if frame.setup.method == "direct" else "particle"
    count = f"{frame.particles:,} {things}{'s' * (frame.particles != 1)}"
    return f"{count} · t = {frame.time:.2f} {frame.setup.spec.time_unit}"


class Status:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self._compiling = self._coarsened = False
        self.heading = pn.pane.HTML(css_classes=["heading"], sizing_mode="stretch_width", align="center", margin=0)
        self.clock = Div(name="clock", width=270, height=20, margin=(0, 14), align="center", styles=CLOCK_STYLE)
        self.notice = pn.pane.HTML(css_classes=["notice"], sizing_mode="stretch_width", visible=False)
        self._show_heading()
        controls.param.watch(lambda _: self._show_heading(), "model")
        controls.param.watch(lambda _: self._show_notice(), "problem")

    def show_compiling(self, compiling: bool) -> None:
        if compiling != self._compiling:
            self._compiling = compiling
            self._show_notice()

    def draw(self, frame: Frame) -> None:
        if frame.coarsened != self._coarsened:
            self._coarsened = frame.coarsened
            self._show_notice()

    def _show_heading(self) -> None:
        spec = self._controls.spec
        self.heading.object = f"<h1>{html.escape(spec.name)}</h1><p>{html.escape(spec.description)}</p>"

    def _show_notice(self) -> None:
        problem = self._controls.problem
        text = problem or (COMPILING if self._compiling else COARSENED if self._coarsened else "")
        marked = re.sub(r"`([^`]*)`", r"<code>\1</code>", html.escape(text))
        kind = "alert" if problem else "status"
        self.notice.param.update(object=f'<p role="{kind}">{marked}</p>', visible=bool(text))
