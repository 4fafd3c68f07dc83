"""Read XPPAUT's old format, whose first line counts the equations, as statements of the present one.

A line is known by its first letter. The `v` and `f` lines name the variables and the fixed quantities. The `o` lines
give their formulas in that order, and then those of the auxiliary quantities.
"""

import re
from collections.abc import Iterator

from ..formulas import line_error, unsupported
from .lines import LISTS, NO_STATEMENT, OPTION_FILE, REFUSED, Statement, code_of
from .lists import entries

COUNT = re.compile(r"\s*+([0-9]{1,4})(?![\w.])")
VARIABLES = re.compile(r"^[ \t]*+v[a-z]*+[ \t,]++\w", re.IGNORECASE | re.MULTILINE)
FUNCTION = re.compile(r"(\S++) ([1-9][0-9]?) (.+)")
IGNORED = "abhsx"  # aux, boundary, help, symbols, and a set of values
OLD_REFUSED = {
    **dict.fromkeys("ik", "an integral equation"),
    **dict.fromkeys("mr", REFUSED["m"]),
    "t": REFUSED["t"],
}


def is_old(text: str) -> bool:
    return bool(COUNT.match(text) and VARIABLES.search(text))


def _lines(text: str) -> Iterator[tuple[int, str, str]]:
    """Yield the number, first word and remainder of each line between the count and `done`."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    for number, line in lines[1:]:
        if line[0] in "#@":
            yield number, line[0], line.lstrip("#@ ")
        elif line[0] in "dD":
            return
        else:
            word, *rest = re.split("[ ,]+", code_of(line).lstrip(", "), maxsplit=1)
            yield number, word, "".join(rest)


def _statement(line: int, letter: str, rest: str) -> Statement:
    if letter in OLD_REFUSED:
        raise unsupported(line, OLD_REFUSED[letter])
    if letter == "u":
        if not (found := FUNCTION.fullmatch(rest)):
            raise line_error(line, "in the old format, write a function as in user f 2 arg1*arg2")
        return Statement(line, "function", found[3], found[1], tuple(f"arg{n + 1}" for n in range(int(found[2]))))
    if kind := (LISTS | {"v": "init", "#": "comment", "@": "options"}).get(letter):
        return Statement(line, kind, rest)
    return Statement(line, "caution", OPTION_FILE if letter == "c" else NO_STATEMENT)


def _equations(names: list[Statement], formulas: list[tuple[int, str, str]]) -> Iterator[Statement]:
    """Give each name the formula that stands at its place in the order."""
    if len(formulas) < len(names):
        missing = names[len(formulas)]
        raise line_error(
            missing.line, f"`{missing.name[:40]}` has no formula; the old format needs an `o` line for each"
        )
    known = {each.name.lower() for each in names}
    for each, (line, word, text) in zip(names, formulas, strict=False):
        if word[1:].lower() in known - {each.name.lower()} and word.lower() != "ode":
            yield Statement(line, "caution", f"only the order counts, so `{word[:40]}` gives `{each.name[:40]}`")
        yield each._replace(line=line, text=text)


def old_statements(text: str) -> Iterator[Statement]:
    """Yield the statements of a file in the old format."""
    names, formulas = {"v": list[Statement](), "f": list[Statement]()}, []
    for line, word, rest in _lines(text):
        if (letter := word[:1].lower()) in names:
            listed = entries(Statement(line, "init", rest), [])  # the cautions come when the starts are read
            names[letter] += [Statement(line, "rate" if letter == "v" else "fixed", "", name) for name, _ in listed]
        if letter == "o":
            formulas.append((line, word, rest))
        elif letter not in IGNORED + "f":
            yield _statement(line, letter, rest)
    yield from _equations(names["v"] + names["f"], formulas)
