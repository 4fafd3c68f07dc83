"""Read a table from an Excel workbook."""

import contextlib
import itertools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from .._model.arrays import Array
from .._model.spec import Spec
from .cells import numbered, read_cells
from .header import HEADER_WITHIN, NoHeaderError, find_header

ZIP_MARK, OLD_EXCEL_MARK = b"PK\3\4", b"\xd0\xcf\x11\xe0"
UNREADABLE = "it is no .xlsx workbook, or it is damaged or locked; save the sheet as CSV or .xlsx"


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged archive fails in many ways
        raise ValueError(UNREADABLE) from error


def _lines(sheet: Any) -> Iterator[str]:
    """Yield a sheet's rows with tabs between the entries. A formula gives the value that was saved with it."""
    with _reading():
        sheet.reset_dimensions()  # some programs state them wrongly
        for row in sheet.iter_rows(values_only=True):
            yield "\t".join("" if each is None else " ".join(str(each).replace('"', "'").split()) for each in row)


def fitting_sheet(file: BinaryIO, look: Callable[[Iterator[str]], object], content: str) -> Iterator[str]:
    """Return the lines of the one sheet at which `look` raises no `NoHeaderError`."""
    import openpyxl  # it is slow to import

    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it does not know
        with _reading():
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        fitting, faults = [], []
        for sheet in sheets:
            try:
                look(_lines(sheet))
                fitting.append(sheet)
            except NoHeaderError as error:
                faults.append(str(error))
    if len(fitting) > 1:
        names = " and ".join(f"“{sheet.title}”" for sheet in fitting)
        raise ValueError(f"the sheets {names} each hold {content}; save the one that you want by itself")
    if not fitting:
        raise ValueError(max(faults, key=len, default=UNREADABLE))
    return _lines(fitting[0])


def read_workbook(spec: Spec, file: BinaryIO) -> Array:
    """Read the cells from the one sheet whose header names the variables."""

    def look(lines: Iterator[str]) -> object:
        return find_header(spec, list(itertools.islice(numbered(lines), HEADER_WITHIN)))

    with warnings.catch_warnings(action="ignore"):
        return read_cells(spec, fitting_sheet(file, look, "cells"))
