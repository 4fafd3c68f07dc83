"""Read what the server's owner allows from the environment, which the options of `appd serve` also set."""

import os

from appd_core._model.checks import one_of, whole_number
from appd_core._model.text import parse_number

LARGEST_UPLOAD = 10_000_000  # bytes
MOST_TABS = whole_number(parse_number(os.environ.get("APPD_MAX_TABS", "60"), "APPD_MAX_TABS"), "APPD_MAX_TABS", 1)
PROCESSES = int(os.environ.get("APPD_PROCESSES", "1"))  # of this server, which sets the variable itself
EDITOR, ACCELERATOR = (
    one_of(f"value of {name}", os.environ.get(name, "on"), ("on", "off")) == "on"
    for name in ("APPD_EDITOR", "APPD_ACCELERATOR")
)


def check_editor() -> None:
    if not EDITOR:
        raise ValueError("this server has the model editor switched off")
