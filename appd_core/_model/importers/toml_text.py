"""Write TOML's values and comments. Whatever a source's text holds, it stays within its quotes or its comment."""

import json
import textwrap
from collections.abc import Mapping

from .arithmetic import number_text

WIDTH, MOST_LINES = 110, 6  # the limits on a comment


def _plain(text: str) -> str:
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())


def quoted(text: str) -> str:
    return json.dumps(_plain(text), ensure_ascii=False)


def comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(_plain(text), WIDTH, max_lines=MOST_LINES)]


def inline_table(entries: Mapping[str, str]) -> str:
    return f"{{ {', '.join(f'{key} = {text}' for key, text in entries.items())} }}"


def numbers(*values: float) -> str:
    return f"[{', '.join(map(number_text, values))}]"
