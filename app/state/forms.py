"""Read a form that the browser sends, which is one JSON object of its fields' texts by name."""

import json
from collections.abc import Sequence

from appd_core._model.checks import one_of


def form_texts(form: str) -> dict[str, str]:
    """Return the texts of whichever fields the form has."""
    try:
        texts = json.loads(form)
    except (ValueError, RecursionError):
        texts = None
    if not isinstance(texts, dict) or not all(isinstance(text, str) for text in texts.values()):
        raise ValueError("a form must be a JSON object with a text for each field")
    return texts


def whole_form(form: str, names: Sequence[str], optional: Sequence[str] = ()) -> dict[str, str]:
    """Return the texts of a form with just these fields, in their order. An optional one may be left out."""
    texts = dict.fromkeys(optional, "") | {
        one_of("field", name, names): text for name, text in form_texts(form).items()
    }
    if missing := [name for name in names if name not in texts]:
        raise ValueError(f"the form lacks the field `{missing[0]}`")
    return {name: texts[name] for name in names}
