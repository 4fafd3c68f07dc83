"""Put a user's text in a CSV file so that no spreadsheet takes a part of it for a formula."""

import re
from collections.abc import Iterable

# In many languages a spreadsheet splits at semicolons, even between quotes that began earlier in the line.
FORMULA = re.compile(r"""([;\t\r\n])(?=[\s"]*[=+\-@])""")


def harmless(text: str) -> str:
    """Return the text with an apostrophe wherever a formula could begin after a separator."""
    return FORMULA.sub(r"\1'", text)


def header_line(headings: Iterable[str]) -> str:
    """Join headings, each of which begins with a name or a word of ours, into the first line of a table."""
    texts = map(harmless, headings)
    return (
        ",".join('"' + each.replace('"', '""') + '"' if re.search('[,;"\t\r\n]', each) else each for each in texts)
        + "\n"
    )


def encoded(table: str) -> bytes:
    return table.encode("ascii" if table.isascii() else "utf-8-sig", "replace")  # Excel needs the mark to read a µ
