"""Read text as people's editors save it, and as they paste it from papers."""

import io
import re
from collections.abc import Iterator
from typing import BinaryIO

from .checks import LONGEST_NAME, finite_number

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
SIGNS = str.maketrans(SUPERSCRIPTS + "−–‐‑×·⋅∙∗÷∕", "0123456789-+" + "----*****//")
TIMES_TEN = rf"\s?[×·⋅*x]\s?10(?:\^([-−–+]?[0-9]+)|([{SUPERSCRIPTS}]+))"  # as in 4×10^-5


def _encoding(data: bytes) -> str:
    if data[:4] in (b"\xff\xfe\0\0", b"\0\0\xfe\xff"):
        return "utf-32"
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return "utf-16"
    if 0 in data[:2]:  # half of an ASCII character, in UTF-16 without a mark
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8-sig"


def plain_lines(text: str) -> str:
    """Normalise the line ends, and remove a byte-order mark and the DOS end-of-file mark."""
    return "\n".join(text.lstrip("\ufeff").rstrip("\x1a").splitlines()) + "\n"


def decode(data: bytes) -> str:
    """Decode a file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    Editors on Windows add that mark, and PowerShell writes UTF-16. Code pages cannot be told apart, and are refused.
    """
    try:
        return plain_lines(data.decode(_encoding(data)))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None


def decode_leniently(data: bytes) -> str:
    """Decode a file as `decode` does, or else as Windows-1252, in which many other programs write."""
    try:
        return decode(data)
    except ValueError:
        return plain_lines(data.decode("cp1252", "replace"))


def read_lines(file: BinaryIO) -> Iterator[str]:
    """Yield a file's lines as `decode` reads them, without holding the whole text in memory."""
    encoding = _encoding(file.read(4))
    file.seek(0)
    with io.TextIOWrapper(file, encoding) as reader:
        try:
            while lines := reader.readlines(2**20):
                yield from plain_lines("".join(lines)).splitlines()
        except UnicodeDecodeError:
            file.seek(0)
            decode(file.read())  # which finds the line
            raise


def plain_number(text: str) -> str:
    """Rewrite a typeset number in ASCII, so that −4×10⁻⁵ becomes -4e-5."""
    return re.sub(TIMES_TEN, lambda power: f"e{power[1] or power[2]}", text.strip()).translate(SIGNS)


def parse_number(text: str, what: str) -> float:
    try:  # a link turns the + of 1e+3 into a space
        number = float(plain_number(text).replace("e ", "e+"))
    except ValueError:
        raise ValueError(f"{what} must be a number such as 0.25 or 4e-5, not “{text[:LONGEST_NAME]}”") from None
    return finite_number(number, what)


def number_text(value: float, digits: int = 3) -> str:
    """Write a number briefly, with no plus or leading zero in its exponent."""
    return f"{value:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
