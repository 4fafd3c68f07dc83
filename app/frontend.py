"""The browser's half of the dashboard, from assets/page/. It all travels in the document, so no address is needed."""

import base64
import functools
import json
import zlib

import jinja2
from bokeh.palettes import Inferno256
from bokeh.resources import Resources

from appd_core._system.folders import ASSETS
from appd_core._view.frames.display import TRACES
from appd_core._view.frames.palette import THEMES

from . import hosting
from .axes import figures

FOLDER = ASSETS / "page"
ENTRY = 'export {render} from "appd/main"'


def data_address(source: str, kind: str = "text/javascript") -> str:
    return f"data:{kind};base64,{base64.b64encode(source.encode()).decode()}"


def modules() -> dict[str, str]:
    """For an import map."""
    template = jinja2.Template((FOLDER / "dashboard.html").read_text("utf-8"))
    constants = {
        "markup": template.render(hosting=hosting, trace_names=TRACES),
        "figures": figures(),
        "inferno": Inferno256,
    }
    sources = {path.stem: f"{path.read_text('utf-8')}\n//# sourceURL=appd/{path.name}" for path in FOLDER.glob("*.js")}
    sources["constants"] = "\n".join(f"export const {name} = {json.dumps(each)}" for name, each in constants.items())
    return {f"appd/{name}": data_address(source) for name, source in sources.items()}


def style_sheet() -> str:
    def theme(name: str) -> str:
        colors = " ".join(f"--{key}: {color};" for key, color in THEMES[name].items())
        return f'#frame[data-theme="{name}"] {{ color-scheme: {name}; {colors} }}\n'

    return "".join(map(theme, THEMES)) + (FOLDER / "style.css").read_text("utf-8")


@functools.cache
def deflated_mathjax() -> bytes:
    """The build that Bokeh ships. JupyterLab has a MathJax of its own, which is hidden while this one loads."""
    script = Resources(mode="inline", components=["bokeh-mathjax"]).js_raw[0]
    script = (
        f"{{const own = self.MathJax; self.MathJax = undefined; try {{\n{script}\n}} finally {{ self.MathJax = own }}}}"
    )
    return zlib.compress(script.encode(), 1)
