"""Check the texts that both a link and a control may give."""

import math
import re
from collections.abc import Iterable
from typing import Any

from appd_core._model.checks import LARGEST, positive_number, whole_number
from appd_core._model.spec import Spec
from appd_core._model.text import parse_number
from appd_core._view.log_axes import MOST_DECADES
from appd_core._view.recording.setup import trace_window
from appd_core._view.scene.space import Turn

from ..live.limits import LONGEST_SPAN, check_cells


def checked_cells(text: str, least: int = 0) -> int:
    is_grouped = re.fullmatch(r"\d{1,3}(,\d{3})+", text.strip())  # in thousands, as the page prints it
    number = parse_number(text.replace(",", "") if is_grouped else text, "the number of cells")
    cells = whole_number(number, "the number of cells", least)
    check_cells(cells)
    return cells


def checked_view(texts: Iterable[str], log_axes: tuple[bool, bool]) -> dict[str, Any]:
    """Return the plane's ranges in the plot's coordinates, from their ends in the variables' own units."""
    ends = [parse_number(text, "each end") for text in texts]
    if len(ends) != 4 or not all(1e-40 < high - low < 1e40 for low, high in (ends[:2], ends[2:])):
        raise ValueError("give left, right, bottom and top")
    ranges = {"x_range": tuple(ends[:2]), "y_range": tuple(ends[2:])}
    for key in (key for key, log in zip(list(ranges), log_axes, strict=True) if log):
        low, high = ranges[key]
        if not (low > 0 and -MOST_DECADES <= math.log10(low) < math.log10(high) <= MOST_DECADES):
            raise ValueError(f"a logarithmic axis must lie above zero, from 1e-{MOST_DECADES} to 1e{MOST_DECADES}")
        ranges[key] = math.log10(low), math.log10(high)
    return ranges


def checked_turn(texts: Iterable[str]) -> Turn:
    angles = [parse_number(text, "each angle") for text in texts]
    if len(angles) != 2 or abs(angles[1]) > 90:
        raise ValueError("give the angle around in degrees, and the angle above, from -90 to 90")
    return Turn(math.remainder(angles[0], 360), angles[1])


def checked_fold(text: str) -> float:
    """Return the length of an actogram's row, or 0 for no text."""
    what = "the actogram's row"
    if (length := positive_number(parse_number(text, what), what) if text.strip() else 0.0) > LARGEST:
        raise ValueError(f"{what} must be at most {LARGEST:g}")
    return length


def checked_node(spec: Spec, text: str) -> int:
    """Return the index of the node with this number, or else with this name."""
    if not spec.network:
        raise ValueError("this model is no network")
    return spec.network.index(int(text) if re.fullmatch("[0-9]{1,9}", text) else text)


def checked_span(spec: Spec, text: str) -> float:
    span, window = parse_number(text, "the span"), trace_window(spec)
    if not window / 50 <= span <= LONGEST_SPAN * window * (1 + 1e-5):  # the menu gives six digits
        raise ValueError(f"the span must be from {window / 50:g} to {LONGEST_SPAN * window:g}")
    return span
