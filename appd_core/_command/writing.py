"""Write a command's results so that a failure loses none, since they would end with the process."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from .._system.atomic import BusyError, WriteError
from .._system.interrupts import held_interrupts

Writer = Callable[[Path], object]


def write_elsewhere(write: Writer, path: Path, error: Exception) -> str:
    """Write to the temporary folder what could not go to this path, and return the whole message for the user."""
    if isinstance(error, BusyError):  # the result has already been saved under another name
        return str(error)
    try:
        write(spare := Path(tempfile.mkdtemp(prefix="appd-"), path.name))
    except OSError:
        return str(error)
    return f"{error}; the result is in `{spare}` instead"


def write_or_rescue(write: Writer, path: Path) -> None:
    """Write one file. If its place fails, try the temporary folder, and then raise."""
    try:
        write(path)
    except ValueError as error:
        raise WriteError(write_elsewhere(write, path, error)) from None


@held_interrupts()
def write_all(writers: Mapping[Path | None, Writer], *failures: str) -> None:
    """Write each file that has a path, whatever becomes of the others. Then raise if any failed, here or before."""
    messages = list(failures)
    for path, write in writers.items():
        try:
            if path:
                write_or_rescue(write, path)
        except WriteError as error:
            messages.append(str(error))
    if messages:
        raise WriteError("\n".join(messages))
