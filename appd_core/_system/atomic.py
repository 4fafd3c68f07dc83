"""Write a file so that it is whole, or else as it was."""

import contextlib
import hashlib
import os
import platform
import re
import secrets
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

RETRY_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)  # seconds
OLDEST_DRAFT = 7 * 86_400  # seconds, for a draft of another computer, whose writer cannot be looked for
DRAFT = re.compile(r"\.draft-(?:(?P<computer>[0-9a-f]{8})-(?P<process>\d{1,9})-)?[0-9a-f]{12}(\.\w+)?")


class WriteError(OSError, ValueError):
    """A file could not be written, and is as it was. A sweep puts its Dataset in `result`."""

    result: Any = None


class BusyError(WriteError):
    """A file could not be replaced, because another program has it open. Only Windows forbids that."""


def _computer() -> str:
    return hashlib.sha256(platform.node().encode()).hexdigest()[:8]


def _draft_in(folder: Path, ending: str = "") -> Path:
    return folder / f".draft-{_computer()}-{os.getpid()}-{secrets.token_hex(6)}{ending}"


def _remove_abandoned_drafts(folder: Path) -> None:
    """Remove the drafts whose writer was killed."""
    for path in folder.glob(".draft-*"):
        if not (name := DRAFT.fullmatch(path.name)):
            continue
        with contextlib.suppress(OSError):
            has_ended = name["computer"] == _computer() and not psutil.pid_exists(int(name["process"]))
            if has_ended or time.time() - path.stat().st_mtime > OLDEST_DRAFT:
                path.unlink()


def probe(folder: Path) -> None:
    """Raise OSError unless a file can be made in this folder. On Windows, `tempfile` would go on trying for ever."""
    (draft := _draft_in(folder)).touch(exist_ok=False)
    draft.unlink()


def _fits(name: str, folder: Path) -> bool:
    """Tell whether a writable folder takes a name of this length, by making a draft whose name is as long."""
    draft = _draft_in(folder, ".x")
    draft = draft.with_name(draft.name.ljust(len(name), "x"))
    try:
        draft.touch(exist_ok=False)
    except FileNotFoundError:
        return False
    draft.unlink()
    return True


def check_target(path: Path) -> None:
    """Refuse a place that cannot be written. Call it before long work, whose result would be lost."""
    try:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            path.stat()  # which refuses a name that is too long, except on Windows
        if not (folder := path.resolve().parent).is_dir():
            raise ValueError(
                f"cannot write `{path}`: there is no folder `{folder if path.is_symlink() else path.parent}`"
            )
        if path.is_dir():
            raise ValueError(f"cannot write `{path}`: it is a folder")
        probe(folder)
        if sys.platform == "win32" and not _fits(path.resolve().name, folder):
            raise ValueError(f"cannot write `{path}`: its name or its path is too long")
    except PermissionError:
        raise ValueError(f"cannot write `{path}`: its folder is read-only") from None
    except OSError as error:
        raise WriteError(f"cannot write `{path}`: {error.strerror or error}") from None


def _replace(draft: Path, path: Path, can_wait: bool) -> None:
    for pause in (*RETRY_PAUSES, 0) if can_wait else (0,):
        try:
            draft.replace(path)
        except PermissionError:
            time.sleep(pause)
        else:
            return
    cause = f"cannot replace `{path}`, which another program may have open"
    if not can_wait:
        raise BusyError(cause)
    kept = draft.rename(path.with_name(f"{path.stem[:100]}.{secrets.token_hex(3)}{path.suffix}"))
    raise BusyError(f"{cause}; the new file is `{kept}`")


@contextlib.contextmanager
def replacing(path: Path, precious: bool = True) -> Iterator[Path]:
    """Give a draft beside the file, with the same ending, which takes the file's place if all goes well.

    If the file is busy, a `precious` draft waits a while, and is then kept under a name of its own.
    """
    check_target(path)
    target = path.resolve()  # a link stays a link
    _remove_abandoned_drafts(target.parent)
    draft = _draft_in(target.parent, target.suffix)
    try:
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        _replace(draft, target, precious)
    except BusyError:
        raise
    except OSError as error:
        raise WriteError(f"cannot write `{path}`: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Refuse to go on if other work, in any process, is writing this file from time to time."""
    import filelock  # a warm start is spared the import

    target = path.resolve()
    marker = target.with_name(f".{target.name[:200]}.lock")
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(marker, timeout=0))
        except filelock.Timeout:
            raise ValueError(f"another sweep is writing `{path}`; wait for it, or write to another file") from None
        except (OSError, NotImplementedError):  # a folder without locks
            pass
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                marker.unlink()
