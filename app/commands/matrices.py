"""Collect the files that a network's text names from the user, since the server reads none of its own."""

import re
from collections.abc import Callable, Mapping
from pathlib import PurePosixPath

from appd_core._io.networks.gathering import File, base_name, gathered_data
from appd_core._model.schema.network import NODE_ORDER, Slot, stored_data
from appd_core._model.schema.reader import network_slots
from appd_core._model.spec import Spec

from ..live.limits import LARGEST_MATRIX_FILE, check_nodes


def safe_name(name: str) -> PurePosixPath:
    """Return a file's name with only such characters as are harmless in a path."""
    return PurePosixPath(re.sub(r"[^\w. -]", "_", name)[-80:].strip(". ") or "file")


def _key(file: str) -> str:
    return safe_name(base_name(file)).name.casefold()


def _files_in(slots: Mapping[str, Slot]) -> list[str]:
    return [each.file for each in slots.values() if each.file]


class Matrices:
    """This class holds a text that has been applied but does not run yet, with the files that were given for it.

    Once a model runs, its own numbers are the only copy. So Undo, a link and a saved run cannot disagree with these.
    """

    def __init__(self) -> None:
        self._running: Spec | None = None
        self.forget()

    def forget(self) -> None:
        self._files: dict[str, File] = {}  # by the text's own names for them, with the newest last
        self._named: list[str] = []
        self.missing: list[str] = []
        self.again: Callable[[], None] | None = None  # applies the text again

    def follow(self, running: Spec) -> None:
        """Forget all if another model has come to run meanwhile, whose own files may have the same names."""
        if running != self._running:
            self._running = running
            self.forget()

    def data_for(self, text: str, earlier: Spec | None) -> str:
        """Return a text's data, and note which files are `missing`. An earlier version's numbers serve for its own."""
        (labels, slots), (old_labels, old_slots) = network_slots(text), network_slots(earlier.text if earlier else "")
        check_nodes(len(labels))
        self._named = _files_in(slots)
        self._files = {name: each for name, each in self._files.items() if name in self._named}
        stored = stored_data(earlier.data) if earlier and labels == old_labels else {}
        given = {
            name: stored[name]
            for name, each in slots.items()
            if name in stored and each == old_slots[name] and each.file
        }
        order = stored.get(NODE_ORDER, []) if given else []
        given |= {name: self._files[each.file] for name, each in slots.items() if each.file in self._files}
        self.missing = list(dict.fromkeys(each.file for name, each in slots.items() if each.file and name not in given))
        try:
            return gathered_data(text, given, order=order)
        except ValueError:
            self._files = dict(list(self._files.items())[:-1])  # the newest, or it would refuse every later text too
            raise

    def take(self, name: str, content: bytes) -> bool:
        """Keep a file if the text names it, or else the running model, and return whether it does."""
        named = self._named if self.again or not self._running else _files_in(network_slots(self._running.text)[1])
        wanted = [each for each in (*self.missing, *named) if _key(each) == _key(name)]
        if wanted and len(content) > LARGEST_MATRIX_FILE:
            raise ValueError(f"a network's file may have {LARGEST_MATRIX_FILE // 10**6} MB on the page")
        for each in wanted[:1]:
            self._files.pop(each, None)
            self._files[each] = File(name, content)
        return bool(wanted)
