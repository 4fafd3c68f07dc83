"""Sort the lines of an XPPAUT file by kind. The rules are its manual's, "Structure of ODE files"."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...text import SIGNS
from ..formulas import line_error, unsupported

NUMBER = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
NAME = r"(?![0-9.]++(?![A-Za-z_]))[A-Za-z0-9_][A-Za-z0-9_.]*+"  # it may begin with a digit, as `5ht` does
EQUATIONS = {
    "rate": re.compile(rf"({NAME})\s*['’′]"),
    "written rate": re.compile(rf"d({NAME})\s*/\s*dt", re.IGNORECASE),
    "start": re.compile(rf"({NAME})\s*\(\s*0\s*\)"),
    "function": re.compile(rf"({NAME})\s*\(((?:\s*{NAME}\s*,)*+\s*{NAME})\s*\)"),
    "derived": re.compile(rf"!\s*({NAME})"),
    "fixed": re.compile(rf"({NAME})"),
}
KEYWORD = re.compile(r"([A-Za-z]++|[PpIiNn][\w.:]++(?=\s++[\w.]++\s*=))(?:\s++(?![='’′/]|\([^=()]*+\)\s*=)|$)")

# XPPAUT knows a keyword by its first letters.
LISTS = {"p": "parameter", "n": "number", "i": "init", "w": "wiener", "g": "global"}
IGNORED = ("a", "b", "on", "se")  # aux, bdry, only, set
REFUSED = {
    "ex": "a call of a library (`export`)",
    "m": "a Markov variable (`markov`)",
    "so": "an algebraic equation (`solve`)",
    "sp": "a sum over an array (`special`)",
    "t": "a table (`table`)",
    "v": "an integral equation (`volterra`)",
}
NO_STATEMENT = "this is no statement, and is passed over"
OPTION_FILE = "the file of options is not read, so any settings in it are not used"
FORMS = {
    r"(?<![\w.])int\s*[{\[]": "an integral equation (`int`)",
    r"\[": "an array",
    r"^0\s*=": "an algebraic equation (`0=`)",
    r"^[^=(]*+\(\s*t\s*\+\s*1\s*\)\s*=": "a difference equation (`t+1`)",
}


class Statement(NamedTuple):
    line: int
    kind: str  # a key of EQUATIONS or a value of LISTS, or "options", "comment" or "caution"
    text: str
    name: str = ""
    arguments: tuple[str, ...] = ()


def code_of(line: str) -> str:
    """Return a line without its comment, in plain signs and with single spaces."""
    return " ".join(line.partition("#")[0].translate(SIGNS).split())


def _logical_lines(text: str) -> Iterator[Statement]:
    """Yield the lines with their continuations joined.

    A backslash ends a line's text and joins the next line to it, even in a comment.
    """
    first, pieces = 1, list[str]()
    for number, line in enumerate([*text.split("\n"), ""], 1):
        piece, backslash, _ = line.partition("\\")
        if pieces and pieces[0].lstrip().startswith("#") and piece.strip()[:1] not in ("", "#"):
            yield Statement(number, "caution", "a backslash makes this line part of the comment above it")
        pieces.append(piece)
        if not backslash:
            yield Statement(first, "", "".join(pieces).strip())
            first, pieces = number + 1, []


def _equation(line: int, text: str) -> Statement:
    left, equals, right = text.partition("=")
    for kind, pattern in EQUATIONS.items():
        if equals and (found := pattern.fullmatch(left.strip())):
            arguments = tuple(each.strip() for each in found[2].split(",")) if kind == "function" else ()
            return Statement(line, kind.removeprefix("written "), right.strip(), found[1], arguments)
    if equals:
        raise line_error(line, f"`{left.strip()[:40]}` cannot stand before `=`; write, say, x'=, dx/dt= or f(x)=")
    return Statement(line, "caution", NO_STATEMENT)


def _statement(line: int, text: str) -> Statement | None:
    keyword = KEYWORD.match(text)
    word, rest = (keyword[1].lower(), text[keyword.end() :]) if keyword else ("", text)
    if word.startswith(IGNORED):
        return None
    if word.startswith("op"):
        return Statement(line, "caution", OPTION_FILE)
    if rest and (cause := next((REFUSED[start] for start in REFUSED if word.startswith(start)), "")):
        raise unsupported(line, cause if word[0] != "m" or "markov".startswith(word) else f"the statement `{word}`")
    if text.startswith("@"):
        return Statement(line, "options", text[1:])
    for pattern, what in FORMS.items():
        if re.search(pattern, text, re.IGNORECASE):
            raise unsupported(line, what)
    if word[:1] in LISTS:
        return Statement(line, LISTS[word[0]], rest)
    return Statement(line, "caution", NO_STATEMENT) if word else _equation(line, text)


def statements(text: str) -> Iterator[Statement]:
    """Yield a file's statements up to `done`, without those that only serve a display or a boundary-value problem."""
    for each in _logical_lines(text):
        line, content = each.line, each.text
        code = code_of(content)
        if each.kind:
            yield each
        elif re.match(r"#include\s", content, re.IGNORECASE):
            raise unsupported(line, "another file (`#include`)")
        elif content.startswith(("#", '"', "%", ";")) and not re.match(r"%\s*\[\s*[0-9]+\s*\.\.", content):
            yield Statement(line, "comment", content.lstrip('#"%; '))
        elif (keyword := KEYWORD.match(code)) and keyword[1][0] in "dD":
            if not "done".startswith(keyword[1].lower()):
                yield Statement(line, "caution", f"`{keyword[1][:40]}` ends the file, as `done` does")
            return
        elif code and (statement := _statement(line, code)):
            yield statement
