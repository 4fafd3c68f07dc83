"""Collect the files that a network's text names from the user, since the server reads none of its own."""

import re
from collections.abc import Callable
from pathlib import PurePosixPath

from appd_core._io.networks.gathering import File, base_name, gathered_data
from appd_core._model.schema.network import stored_data
from appd_core._model.schema.reader import network_slots
from appd_core._model.spec import Spec

from ..live.limits import LARGEST_MATRIX_FILE, check_nodes


def safe_name(name: str) -> PurePosixPath:
    """Return a file's name with only such characters as are harmless in a path."""
    return PurePosixPath(re.sub(r"[^\w. -]", "_", name)[-80:].strip(". ") or "file")


def _key(file: str) -> str:
    return safe_name(base_name(file)).name.casefold()


class Matrices:
    """This class remembers the last text that was applied, with the files that the user has given for it."""

    def __init__(self) -> None:
        self._files: dict[str, File] = {}  # by the text's own names for them
        self._named: list[str] = []
        self.missing: list[str] = []
        self.again: Callable[[], None] = lambda: None  # applies that text again

    def data_for(self, text: str, running: Spec | None) -> str:
        """Return a text's data, and note which files are `missing`. The running model's numbers serve for its own."""
        (labels, slots), (old_labels, old_slots) = network_slots(text), network_slots(running.text if running else "")
        check_nodes(len(labels))
        self._named = [each.file for each in slots.values() if each.file]
        self._files = {name: each for name, each in self._files.items() if name in self._named}
        kept = stored_data(running.data) if running and labels == old_labels else {}
        given = {
            name: each for name, each in kept.items() if slots.get(name) == old_slots[name] and old_slots[name].file
        }
        given |= {name: self._files[each.file] for name, each in slots.items() if each.file in self._files}
        self.missing = list(dict.fromkeys(each.file for name, each in slots.items() if each.file and name not in given))
        return gathered_data(text, given)

    def take(self, name: str, content: bytes) -> bool:
        """Keep a file if the text names it, and return whether it does."""
        wanted = [each for each in (*self.missing, *self._named) if _key(each) == _key(name)]
        if wanted and len(content) > LARGEST_MATRIX_FILE:
            raise ValueError(f"a network's file may have {LARGEST_MATRIX_FILE // 10**6} MB on the page")
        self._files |= {each: File(name, content) for each in wanted[:1]}
        return bool(wanted)

    def forget(self) -> None:
        """Drop the files, since another model has been opened, whose own may have the same names."""
        self._files = {}
