"""Read lesson files. docs/teaching.md has their format."""

import base64
import functools
import math
import os
from pathlib import Path
from typing import NamedTuple

from appd_core._model.schema.document import read_document
from appd_core._model.schema.fields import Fields
from appd_core._model.text import decode
from appd_core._system.folders import ASSETS

from .reading import read_fields, split_link

FORMAT = 1
LESSON_KEYS = ("format", "title", "summary", "order", "steps")
STEP_KEYS = ("title", "text", "run", "picture", "picture_text")
PICTURE_TYPES = {".svg": "svg+xml", ".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".gif": "gif"}


class Step(NamedTuple):
    title: str
    text: str
    run: str  # a link
    picture: str  # a data address, or ""
    picture_text: str


class Lesson(NamedTuple):
    """A lesson is a sequence of steps. One that cannot be read has none, and its `summary` says why."""

    title: str
    summary: str
    order: float = math.inf
    steps: tuple[Step, ...] = ()


def _picture(folder: Path, name: str) -> str:
    path = folder / name
    if path.suffix.lower() not in PICTURE_TYPES or not path.resolve().is_relative_to(folder.resolve()):
        raise ValueError(f"name a file in the lesson's folder that ends in one of {', '.join(PICTURE_TYPES)}")
    try:
        return f"data:image/{PICTURE_TYPES[path.suffix.lower()]};base64,{base64.b64encode(path.read_bytes()).decode()}"
    except OSError as error:
        raise ValueError(f"cannot read `{name}`: {error.strerror}") from None


@functools.lru_cache(maxsize=1024)
def _problems(run: str) -> str:
    """Say what is wrong with a step's link. This is the slow part of reading a lesson, and depends on no file."""
    return "; ".join(read_fields(split_link(run))[1])


def _step(table: Fields, folder: Path) -> Step:
    for key in ("text", "run"):
        table.required(key)
    run, name = "".join(table.text("run").split()), table.text("picture")
    with table.blame("run"):
        if problems := _problems(run):
            raise ValueError(problems)
    with table.blame("picture"):
        picture = _picture(folder, name) if name else ""
    return Step(table.text("title"), table.text("text").strip(), run, picture, table.text("picture_text"))


def read_lesson(path: Path) -> Lesson:
    top = read_document(decode(path.read_bytes()), FORMAT, LESSON_KEYS)
    steps = top.required("steps")
    if not isinstance(steps, list) or not steps:
        raise ValueError("begin each step with a line [[steps]]")
    return Lesson(
        title=top.text("title", path.stem),
        summary=top.text("summary"),
        order=top.number("order") if "order" in top else math.inf,
        steps=tuple(_step(Fields(each, (f"step {n}",), STEP_KEYS), path.parent) for n, each in enumerate(steps, 1)),
    )


def _lesson(path: Path) -> Lesson:
    try:
        return read_lesson(path)
    except (OSError, ValueError) as error:
        return Lesson(path.stem, f"{path.name} cannot be read: {error}")


def lessons() -> dict[str, Lesson]:
    """Read all lessons afresh, by file name. Those in the folder APPD_LESSONS add to or replace built-in ones."""
    folders = [ASSETS / "lessons", *map(Path, filter(None, [os.environ.get("APPD_LESSONS")]))]
    paths = [path for folder in folders for path in sorted(folder.glob("*.toml")) if path.is_file()]
    found = {path.stem: _lesson(path) for path in paths}
    return dict(sorted(found.items(), key=lambda each: each[1].order))
