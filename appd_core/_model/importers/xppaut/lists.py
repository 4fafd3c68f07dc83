"""Read the lists of names and numbers that follow `par`, `number`, `init` and `wiener` in an XPPAUT file."""

import math
import re
from collections.abc import Iterator

from ..formulas import line_error
from .lines import NAME, NUMBER, Statement

LISTED_NAME = r"[A-Za-z0-9_][^\s(){}',;]*+"  # XPPAUT takes nearly any word, such as `Na+`


def _value(entry: str, line: int, cautions: list[str]) -> float:
    """Return the number with which an entry's value begins, or 0, as C's `atof` does."""
    name, equals, text = entry.partition("=")
    leading = re.match(rf"[-+]?{NUMBER}", text)
    value = float(leading[0]) if leading else 0.0
    if not math.isfinite(value) or re.fullmatch(r"[-+]?(inf|infinity|nan);?", text, re.IGNORECASE):
        raise line_error(line, f"write a name and a finite number, as in a=0.5, and not `{entry[:40]}`")
    if equals and not (leading and leading[0] == text.rstrip(";")):
        cautions.append(
            f"line {line}: `{name[:40]}` is {value:g}, since XPPAUT reads only a leading number in `{entry[:40]}`"
        )
    return value


def entries(statement: Statement, cautions: list[str]) -> Iterator[tuple[str, float]]:
    """Yield the names and values of a list such as `a=1, b=2 c`, in which c is 0. Surprises are added to `cautions`."""
    line = statement.line
    if spaced := re.search(rf"[^ ]= [-+]?{NUMBER}", statement.text):
        cautions.append(f"line {line}: the number in `{spaced[0][1:40]}` counts here, but XPPAUT takes 0 after a space")
    closed_up = re.sub(r"= (?![^ ,=]++=)", "=", statement.text.replace(" =", "="))
    for entry in re.split(r"[ ,]", closed_up):
        name = entry.partition("=")[0] if "=" in entry else entry.rstrip(";")
        if re.fullmatch(LISTED_NAME, name) and not re.fullmatch(NUMBER, name):
            if not re.fullmatch(NAME, name):
                cautions.append(f"line {line}: `{name[:40]}` is one name, in formulas too")
            yield name, _value(entry, line, cautions)
        elif entry.strip(";"):
            cautions.append(f"line {line}: `{entry[:40]}` sets nothing in a list, and is passed over")
