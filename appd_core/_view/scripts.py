"""Embed the page's scripts and colours in a document, so that the browser need not fetch them."""

import base64
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._system.folders import ASSETS
from .scene.palette import THEMES

FOLDER = ASSETS / "page"


def data_address(source: str, kind: str = "text/javascript") -> str:
    return f"data:{kind};base64,{base64.b64encode(source.encode()).decode()}"


def script_paths() -> dict[str, Path]:
    """Return the page's scripts by name. One imports another as "appd/name", whatever its folder."""
    paths = sorted(FOLDER.rglob("*.js"))
    if len(by_name := {path.stem: path for path in paths}) < len(paths):
        raise RuntimeError("two of the page's scripts have the same name")
    return by_name


def import_map(names: Iterable[str], **constants: Any) -> dict[str, str]:
    paths = script_paths()
    sources = {name: f"{paths[name].read_text('utf-8')}\n//# sourceURL=appd/{name}.js" for name in names}
    sources["constants"] = "\n".join(f"export const {name} = {json.dumps(each)}" for name, each in constants.items())
    return {f"appd/{name}": data_address(source) for name, source in sources.items()}


def theme_rule(selector: str, theme: str) -> str:
    colors = " ".join(f"--{key}: {color};" for key, color in THEMES[theme].items())
    return f"{selector} {{ color-scheme: {theme}; {colors} }}\n"
