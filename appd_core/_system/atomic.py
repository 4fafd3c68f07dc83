"""Write a file so that it is whole, or else as it was."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path


def check_target(path: Path) -> None:
    """For use before long work, whose result would be lost."""
    if not path.parent.is_dir():
        raise ValueError(f"cannot write `{path}`: there is no folder `{path.parent}`")
    if path.is_dir():
        raise ValueError(f"cannot write `{path}`: it is a folder")
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"cannot write `{path}`: its folder is read-only")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft beside the file, with the same ending, which takes the file's place if all goes well."""
    check_target(path)
    path = path.resolve()  # a link stays a link
    draft = path.with_name(f".draft-{secrets.token_hex(6)}{path.suffix}")
    try:
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
