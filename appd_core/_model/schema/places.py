"""Find where in a TOML file's text an entry is. The parser keeps no positions."""

import re

from ..errors import EntryError


def _key_line(text: str, path: tuple[str, ...]) -> int | None:
    """Return the offset of the line whose table and key match most of this path of keys."""
    table: list[str] = []
    found, depth = None, 0
    for line in re.finditer(r"^[ \t]*+(?:\[([^\n\[\]=,]++)\]|([^\n=#]++)=)", text, re.MULTILINE):
        keys = [key.strip(" \t\"'") for key in (line[1] or line[2]).split(".")]
        table = keys if line[1] else table
        keys = table if line[1] else table + keys
        shared = min(len(keys), len(path))
        if shared > depth and all(wanted in (key, key.lower()) for key, wanted in zip(keys, path, strict=False)):
            found, depth = line.start(), shared
    return found


def find_span(text: str, error: EntryError) -> tuple[int, int] | None:
    """Return the offsets of an error's excerpt or word in the text, or else of its entry's line."""
    if (start := _key_line(text, error.keys)) is None:
        return None
    line, excerpt = text[start:].partition("\n")[0], error.excerpt
    if excerpt and excerpt.text in line.partition("=")[2]:
        first = start + line.index(excerpt.text, line.index("=") + 1)
        return first + excerpt.start, min(first + excerpt.end, len(text))
    if error.word and (word := re.search(rf"(?<!\w){re.escape(error.word)}(?!\w)", line)):
        return start + word.start(), start + word.end()
    return start, start + len(line)
