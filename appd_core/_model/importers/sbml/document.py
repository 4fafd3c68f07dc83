"""Have libSBML read a file's text, once it is known to be plain XML that names no other file."""

import re
from typing import Any
from xml.parsers import expat

import libsbml

from ...errors import ModelError
from ...schema.document import check_length
from ..formulas import line_error, unsupported

MAX_CHARACTERS = 10_000_000
MAX_DEPTH = 200  # libSBML recurses, and would crash on much more
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
PACKAGE = re.compile(r"https?://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+ (?!listOf|port$)")
HARMLESS_PACKAGES = ("layout", "render", "groups", "fbc")  # fbc adds bounds for another kind of analysis
# The specification's rules that may be broken: those on metaids, SBO terms, annotations, notes, units and empty lists.
HARMLESS_FAULTS = {*range(10307, 10310), *range(10401, 10405), *range(10801, 10806), 10311, *range(20401, 20422)}
HARMLESS_FAULTS |= {20203, 21103, 21123}
REMARKS = {"annotation", "notes", "listOfUncertainties"}
WHOLE = r"\s*+[-+]?[0-9]++(?:\.0*+)?\s*+"
REAL = r"\s*+[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?|(?i:inf|nan))\s*+"
NUMBERS = {
    "integer": WHOLE,
    "real": REAL,
    "rational": f"{WHOLE}(?:<sep/>{WHOLE})?",
    "e-notation": f"{REAL}(?:<sep/>{WHOLE})?",
}


def _check_number(attributes: dict[str, str], text: str, line: int) -> None:
    """Refuse a <cn> of which libSBML would silently read only the beginning, such as 1/2 or 1,5."""
    kind = attributes.get("type", "real")
    if attributes.get("base", "10") != "10" or not re.fullmatch(NUMBERS.get(kind, ".*"), text, re.DOTALL):
        raise line_error(line, f"`{' '.join(text.split())[:40]}` is not a decimal number of the type `{kind[:20]}`")


def _check_xml(text: str) -> None:
    parser, open_elements = expat.ParserCreate("UTF-8", " "), list[str]()
    number_attributes, number_text = dict[str, str](), list[str]()

    def refuse_entities(*_: object) -> None:
        raise line_error(parser.CurrentLineNumber, "a DOCTYPE is not read, since it may name other files")

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal number_attributes, number_text
        open_elements.append(local := name.rpartition(" ")[2][:40])
        if open_elements[0] != "sbml":
            raise line_error(parser.CurrentLineNumber, f"this is not SBML: it begins with <{local}>, and not <sbml>")
        if len(open_elements) > MAX_DEPTH:
            raise line_error(parser.CurrentLineNumber, f"nested more than {MAX_DEPTH} deep")
        package = PACKAGE.match(name)
        if package and package[1] not in HARMLESS_PACKAGES and REMARKS.isdisjoint(open_elements):
            raise unsupported(parser.CurrentLineNumber, f"<{local}>, of the SBML package `{package[1][:40]}`,")
        if local == "cn":
            number_attributes, number_text = attributes, []
        elif local == "sep":
            number_text.append("<sep/>")

    def leave(_: str) -> None:
        if open_elements.pop() == "cn" and REMARKS.isdisjoint(open_elements):
            _check_number(number_attributes, "".join(number_text), parser.CurrentLineNumber)

    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse_entities, enter
    parser.EndElementHandler, parser.CharacterDataHandler = leave, lambda piece: number_text.append(piece)
    try:
        parser.Parse(text.encode(), True)
    except expat.ExpatError as error:
        raise line_error(error.lineno, f"not valid XML: {expat.ErrorString(error.code)}") from None


def _is_harmless(error: Any) -> bool:
    in_a_drawing = re.search("'layout|'render|RenderInformation", error.getMessage())
    return bool(in_a_drawing) or error.getPackage() not in ("", "core") or error.getErrorId() in HARMLESS_FAULTS


def read_document(text: str) -> Any:
    """Parse SBML with libSBML. An error that it would skip is refused, since it could hide a part of the dynamics."""
    check_length(text, MAX_CHARACTERS)
    text = DECLARATION + re.sub(r"\A(\s*)<\?xml\s[^>]*>", r"\1", text)
    _check_xml(text)
    document = libsbml.readSBMLFromString(text)
    if document.getLevel() not in (2, 3):
        raise unsupported(document.getLine() or 1, f"SBML of level {document.getLevel()}, and not 2 or 3,")
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and not _is_harmless(error):
            detail = " ".join(error.getMessage().strip().rpartition("\n")[2].split())[:300]
            raise line_error(error.getLine() or 1, f"not valid SBML: {error.getShortMessage()}. {detail}")
    if document.getModel() is None:
        raise ModelError("the file has no <model>")
    return document
