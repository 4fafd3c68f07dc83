"""Assemble the dashboard's markup, scripts and styles from assets/page/. They travel inside the Bokeh document."""

import functools
import zlib

import jinja2
from bokeh.palettes import Inferno256
from bokeh.resources import Resources

from appd_core._studies.catalogue import INSTRUMENTS
from appd_core._studies.study import Field
from appd_core._studies.sweep import SWEEP
from appd_core._system.folders import ASSETS
from appd_core._view.layers.catalogue import LAYERS
from appd_core._view.scene.palette import THEMES
from appd_core._view.scripts import FOLDER, import_map, script_paths, theme_rule
from appd_core._view.traces.catalogue import TRACES

from .. import hosting
from .axes import figures

ENTRY = 'export {render} from "appd/main"'


def _instrument_fields() -> dict[Field, list[str]]:
    """Merge the instruments' fields into one form, each with the kinds that show it. Every form keeps its order."""
    merged: list[Field] = []
    for study in INSTRUMENTS.values():
        place = len(merged)
        for field in study.form.fields:
            if field not in merged:
                merged.insert(place, field)
            place = merged.index(field) + 1
    return {field: [kind for kind, study in INSTRUMENTS.items() if field in study.form.fields] for field in merged}


def markup() -> str:
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(FOLDER))
    templates.globals.update(sweep=SWEEP, instruments=INSTRUMENTS, instrument_fields=_instrument_fields())
    return templates.get_template("dashboard.html").render(hosting=hosting, layers=LAYERS, traces=TRACES)


def modules() -> dict[str, str]:
    names = [name for name in script_paths() if name != "player"]
    return import_map(names, markup=markup(), figures=figures(), inferno=Inferno256)


def style_sheet() -> str:
    themes = "".join(theme_rule(f'#frame[data-theme="{name}"]', name) for name in THEMES)
    return themes + "".join(
        (FOLDER / "styles" / name).read_text("utf-8") for name in ("style.css", "notices.css", "layouts.css")
    )


@functools.cache
def deflated_editor() -> bytes:
    return zlib.compress((ASSETS / "vendor" / "codemirror.js").read_bytes())


@functools.cache
def deflated_mathjax() -> bytes:
    """Return Bokeh's build of MathJax, compressed. It hides JupyterLab's own MathJax while it loads."""
    script = Resources(mode="inline", components=["bokeh-mathjax"]).js_raw[0]
    script = (
        f"{{const own = self.MathJax; self.MathJax = undefined; try {{\n{script}\n}} finally {{ self.MathJax = own }}}}"
    )
    return zlib.compress(script.encode(), 1)
