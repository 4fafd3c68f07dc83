"""Read TOML as people write it, and find the place of a mistake in it."""

import re
import tomllib
from collections.abc import Collection
from typing import Any, NamedTuple

from .errors import ModelError
from .fields import Fields
from .text import TIMES_TEN, plain_number

MAX_CHARACTERS = 100_000
MAX_KEY_DEPTH = 20  # tomllib takes quadratic time over a dotted key

# A string that is never closed still matches, so that the scan stays linear.
TEXT_OR_COMMENT = r""""{3}(?:\\.|[^\\])*?(?:"{3}|\\?\Z)|'{3}.*?(?:'{3}|\Z)|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*+'?|#[^\n]*+"""
PIECE = re.compile(
    rf"(?P<kept>{TEXT_OR_COMMENT})|[“”„‘’](?P<curly>[^\n“”‘’\"]*+)[“”‘’\"]|(?P<space>[^\S\n]|\u200b)"
    rf"|(?P<number>[-−–]?[0-9][0-9.]*+(?:{TIMES_TEN}|[eE][−–][0-9]+)|[−–](?=[0-9i]))|(?P<word>\w++)",
    re.DOTALL,
)
TITLE = re.compile(r"\A(?:[^\n=\[]*+\n)+(?=[^\n=\[]*+[=\[])")


class Place(NamedTuple):
    """Offsets in the text."""

    start: int
    end: int


def _plain_piece(piece: re.Match[str]) -> str:
    if piece["curly"] is not None:
        return f'"{piece["curly"]}"'
    if piece["word"] and not piece["word"].isascii():  # TOML wants quotes around a key such as μ
        return f'"{piece["word"]}"'
    return " " if piece["space"] else plain_number(piece[0]) if piece["number"] else piece[0]


def _loads(text: str) -> dict[str, Any]:
    """What TOML forbids gets a second try: Greek keys, pasted signs and quotes, and a title on top."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        untitled = TITLE.sub(lambda title: "\n" * title[0].count("\n"), text)
        return tomllib.loads(PIECE.sub(_plain_piece, untitled))


def _advice(text: str, cause: str) -> str:
    line = text[slice(*find_place(text, cause) or (0, 0))]
    if re.search(r"=\s*[-−]?[0-9]+,[0-9]", line):
        return "; write decimals with a point"
    return "; text and expressions go in quotes" if re.search(r"=\s*[^\s\"'\[{]", line) else ""


def read_document(text: str, version: int, keys: Collection[str]) -> Fields:
    """The top level of a TOML file, whose `format` must be this version if it has one."""
    if len(text) > MAX_CHARACTERS:
        raise ModelError(f"the file may have {MAX_CHARACTERS:,} characters, and this one has {len(text):,}")
    if re.search(rf"(?:\.[^.,=\n]*+){{{MAX_KEY_DEPTH}}}", re.sub(TEXT_OR_COMMENT, "", text, flags=re.DOTALL)):
        raise ModelError(f"a key is nested more than {MAX_KEY_DEPTH} deep")
    try:
        document = _loads(text)
    except RecursionError:
        raise ModelError("the file's brackets are nested too deep") from None
    except ValueError as error:
        raise ModelError(f"not valid TOML: {error}{_advice(text, str(error))}") from None
    found = next((value for key, value in document.items() if key.lower() == "format"), version)
    if found not in (version, str(version)):
        raise ModelError(f"the file has format {found!r}, and this version reads format {version}")
    return Fields(document, "", keys)


def _key_line(text: str, path: list[str]) -> int | None:
    """Where the line begins whose table and key match most of this path."""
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


def find_place(text: str, message: str) -> Place | None:
    """A message starts with a key's path, or has a line's number. It may quote a word, or point with a caret."""
    start: int | None
    message = re.sub(r"^line \d+: ", "", message)
    quoted = re.search(r"`([^`]+)`", message)
    if numbered := re.search(r"\(at line (\d+),|\(at end of document", message):
        lines = text.rstrip().split("\n")
        start, quoted = sum(len(line) + 1 for line in lines[: int(numbered[1] or len(lines)) - 1]), None
    else:
        path = re.findall(r"\w+", re.split(r"[ :]", message.removeprefix("top level"))[0])
        start = _key_line(text, [*path, quoted[1]] if quoted else path)
    if start is None:
        return None
    line = text[start:].partition("\n")[0]
    if (caret := re.search(r"\n {4}(.*)\n {4}( *)(\^+)$", message)) and caret[1] in line.partition("=")[2]:
        first = start + line.index(caret[1], line.index("=")) + len(caret[2])
        return Place(first, first + len(caret[3]))
    if quoted and (word := re.search(rf"(?<!\w){re.escape(quoted[1])}(?!\w)", line)):
        return Place(start + word.start(), start + word.end())
    return Place(start, start + len(line))
