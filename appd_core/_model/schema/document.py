"""Parse TOML, with tolerance for pasted text and with advice on common mistakes."""

import re
from collections.abc import Collection
from typing import Any

import tomli  # tomllib tells where a mistake is only from Python 3.14 on

from ..errors import EntryError, ModelError, located
from ..text import TIMES_TEN, plain_number
from .fields import Fields

MAX_CHARACTERS = 100_000
MAX_KEY_DEPTH = 20  # the parser takes quadratic time over a dotted key

# A string that is never closed still matches, so that the scan stays linear.
TEXT_OR_COMMENT = r""""{3}(?:\\.|[^\\])*?(?:"{3}|\\?\Z)|'{3}.*?(?:'{3}|\Z)|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*+'?|#[^\n]*+"""
PIECE = re.compile(
    rf"(?P<kept>{TEXT_OR_COMMENT})|[“”„‘’](?P<curly>[^\n“”‘’\"]*+)[“”‘’\"]|(?P<space>[^\S\n]|\u200b)"
    rf"|(?P<number>[-−–]?[0-9][0-9.]*+(?:{TIMES_TEN}|[eE][−–][0-9]+)|[−–](?=[0-9i]))|(?P<word>\w++)",
    re.DOTALL,
)
BARE_POINT = re.compile(r"[=\[,]\s*([-−+]?)(?:([0-9]+)\.(?![0-9])|\.([0-9]+))(?=(?:[eE][-+]?[0-9]+)?\s*(?:[,\]}]|$))")
TITLE = re.compile(r"\A(?:[^\n=\[]*+\n)+(?=[^\n=\[]*+[=\[])")


def _plain_piece(piece: re.Match[str]) -> str:
    """Rewrite one match of PIECE as valid TOML. Strings and comments stay as they are."""
    if piece["curly"] is not None:
        return f'"{piece["curly"]}"'
    if piece["word"] and not piece["word"].isascii():  # TOML wants quotes around a key such as μ
        return f'"{piece["word"]}"'
    return " " if piece["space"] else plain_number(piece[0]) if piece["number"] else piece[0]


def _loads(text: str) -> dict[str, Any]:
    """Parse TOML. If that fails, repair Greek keys, pasted signs and quotes, and a title on top, and try again."""
    try:
        return tomli.loads(text)
    except tomli.TOMLDecodeError:
        untitled = TITLE.sub(lambda title: "\n" * title[0].count("\n"), text)
        return tomli.loads(PIECE.sub(_plain_piece, untitled))


def _syntax_error(text: str, error: tomli.TOMLDecodeError) -> ModelError:
    lines = text.rstrip().split("\n")
    *before, line = lines[: error.lineno]
    advice = ""
    if re.search(r"=\s*[-−]?[0-9]+,[0-9]", line):
        advice = "; write decimals with a point"
    elif number := BARE_POINT.search(re.sub(TEXT_OR_COMMENT, "", line)):
        sign, whole, part = number.groups()
        advice = f"; a point needs a digit on each side, as in {sign}{whole or 0}.{part or 0}"
    elif re.search(r"=\s*[^\s\"'\[{]", line):
        advice = "; text and expressions go in quotes"
    start = sum(len(each) + 1 for each in before)
    return located(f"not valid TOML: {error}{advice}", text, (start, start + len(line)))


def check_length(text: str, most: int = MAX_CHARACTERS) -> None:
    if len(text) > most:
        raise ModelError(f"the file may have {most:,} characters, and this one has {len(text):,}")


def read_document(text: str, version: int, keys: Collection[str]) -> Fields:
    """Return the top level of a TOML file, whose `format` must be this version if it has one."""
    check_length(text)
    if re.search(rf"(?:\.[^.,=\n]*+){{{MAX_KEY_DEPTH}}}", re.sub(TEXT_OR_COMMENT, "", text, flags=re.DOTALL)):
        raise ModelError(f"a key is nested more than {MAX_KEY_DEPTH} deep")
    try:
        document = _loads(text)
    except RecursionError:
        raise ModelError("the file's brackets are nested too deep") from None
    except tomli.TOMLDecodeError as error:
        raise _syntax_error(text, error) from None
    except ValueError as error:  # a number with thousands of digits
        raise ModelError(f"not valid TOML: {error}") from None
    found = next((value for key, value in document.items() if key.lower() == "format"), version)
    if found not in (version, str(version)):
        raise EntryError(f"the file has format {found!r}, and this version reads format {version}", ("format",))
    return Fields(document, (), keys)
