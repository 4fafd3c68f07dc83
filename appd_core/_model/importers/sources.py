"""Tell which program a file is from, and read it."""

import re
from pathlib import PurePath

from ..errors import ModelError
from ..text import decode_leniently
from .cell import Cell
from .xppaut.reader import read_ode

ENDINGS = {".ode": "ode", ".xpp": "ode", ".sbml": "sbml", ".xml": "sbml", ".toml": ""}
RATE = rb"[ \t]*+(?:\w++'|d\w++/dt)[ \t]*+="
OLD_FORMAT = rb"(?<!\n)\s*+[0-9]++\s(?=(?s:.*)^v[a-z]*+ \w)(?=(?s:.*)^o\w*+ )"  # a count, variables and formulas
SIGNATURES = {
    "": re.compile(rb"^[ \t]*+\[?[ \t]*+\"?(?:variables|groups)\"?[ \t]*+[.\]=]", re.IGNORECASE | re.MULTILINE),
    "sbml": re.compile(rb"<(?:\w++:)?sbml[\s>]"),
    "ode": re.compile(rb"^(?:\xef\xbb\xbf|\xff\xfe)?(?:%b|%b)" % (RATE, OLD_FORMAT), re.IGNORECASE | re.MULTILINE),
}
SEARCHED_BYTES = 200_000


def foreign_kind(name: str, data: bytes) -> str:
    """Return "ode" for an XPPAUT file, "sbml" for SBML, or else "". The name's ending decides, or else the content."""
    by_content = (
        kind for kind, signature in SIGNATURES.items() if signature.search(data[:SEARCHED_BYTES].replace(b"\0", b""))
    )
    ending = PurePath(name).suffix.lower()
    return ENDINGS[ending] if ending in ENDINGS else next(by_content, "")


def read_cell(name: str, data: bytes) -> Cell:
    """Read the cell of an XPPAUT or SBML file."""
    if foreign_kind(name, data) == "ode":
        return read_ode(decode_leniently(data), PurePath(name).stem)
    try:
        from .sbml.reader import read_sbml
    except ImportError as error:
        if "libsbml" not in str(error).lower():
            raise
        raise ModelError('SBML needs the sbml extra: in the project\'s folder, pip install ".[sbml]"') from None
    return read_sbml(decode_leniently(data), PurePath(name).stem)
