"""What the server's owner allows. The environment sets it, and so do the options of `appd serve`."""

import os
import weakref
from typing import Any

from appd_core._model.checks import one_of, whole_number
from appd_core._model.text import parse_number

LARGEST_UPLOAD = 10_000_000  # bytes; in base64 it fits a Bokeh message
MOST_TABS = whole_number(parse_number(os.environ.get("APPD_MAX_TABS", "60"), "APPD_MAX_TABS"), "APPD_MAX_TABS", 1)
EDITOR = one_of("value of APPD_EDITOR", os.environ.get("APPD_EDITOR", "on"), ("on", "off")) == "on"

_admitted: weakref.WeakSet[Any] = weakref.WeakSet()


def is_connected(document: Any) -> bool:
    context = document.session_context
    return bool(context and context.session and context.session.connection_count)


def admit(document: Any) -> bool:
    """A closed tab gives its place up at once, though its session lingers."""
    if sum(map(is_connected, _admitted)) >= MOST_TABS:
        return False
    _admitted.add(document)
    return True


def check_editor() -> None:
    if not EDITOR:
        raise ValueError("this server has the model editor switched off")
