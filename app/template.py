"""Put the page's HTML, style sheet and scripts from assets/page/ around its Bokeh figures."""

import base64
import functools
import json
from typing import Any

import jinja2
import panel as pn
from bokeh.events import DocumentReady
from bokeh.models import CustomJS
from bokeh.palettes import Inferno256
from panel.io.resources import get_env

from appd_core._system.folders import ASSETS
from appd_core._view.frames.display import TRACES
from appd_core._view.frames.palette import THEMES

from . import hosting
from .lessons import lessons

FOLDER = ASSETS / "page"
START = "export default async (models) => (await import('main')).start(models)"


def _address(source: str, kind: str = "text/javascript") -> str:
    return f"data:{kind};base64,{base64.b64encode(source.encode()).decode()}"


@functools.cache
def _template() -> jinja2.Template:
    """The scripts travel in the page, so no cache can pair old ones with a new server."""

    modules = {path.stem: f"{path.read_text('utf-8')}\n//# sourceURL={path.name}" for path in FOLDER.glob("*.js")}
    modules["inferno"] = f"export default {json.dumps(Inferno256)}"
    constants = {
        "import_map": json.dumps({"imports": {name: _address(source) for name, source in modules.items()}}),
        "style_sheet": (FOLDER / "style.css").read_text("utf-8"),
        "hosting": hosting,
        "themes": THEMES,
        "trace_names": TRACES,
    }
    return get_env().from_string((FOLDER / "page.html").read_text("utf-8"), globals=constants)


def make_template(document: Any, figures: dict[str, Any], heat_map: Any, line: Any) -> pn.Template:
    template = pn.Template(_template())
    template.add_variable("app_favicon", _address((FOLDER / "icon.svg").read_text("utf-8"), "image/svg+xml"))
    template.add_variable("lessons", lessons())
    for name, figure in figures.items():
        template.add_panel(f"{name}_axes", pn.Column(figure, sizing_mode="stretch_both", margin=0))
    template.add_panel("heat_map", pn.Column(heat_map, sizing_mode="stretch_both", margin=0))
    figures["plane"].tags = [line]  # which makes it part of the document
    document.js_on_event(DocumentReady, CustomJS(code=START, args={"line": line, "figures": figures}, module=True))
    return template
