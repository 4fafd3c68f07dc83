"""Read the fields of a link. docs/links.md lists them."""

import difflib
import functools
import math
from collections.abc import Callable, Iterable
from typing import Any
from urllib.parse import parse_qsl

from appd_core._engine.settings import METHODS
from appd_core._model.axes import plane_axes
from appd_core._model.checks import one_of, positive_number, whole_number
from appd_core._model.entries import Start
from appd_core._model.mixture import exact_mixture
from appd_core._model.reader import read_spec
from appd_core._model.runnable import runnable
from appd_core._model.spec import Spec
from appd_core._model.text import parse_number
from appd_core._run.changes import Change, Pulse, Shift, TimedChange, checked_change
from appd_core._run.start import checked_mixtures
from appd_core._view.frames.display import LAYERS, default_display, trace_choices, with_axes
from appd_core._view.frames.theory import Theory
from appd_core._view.recording.setup import default_setup, trace_window

from .link_writing import model_field
from .live.compiling import check_room
from .live.limits import LONGEST_SPAN, check_cells, page_numerics
from .models import FIRST_MODEL, built_in_specs
from .scenario import (
    FIELDS,
    FORMAT,
    FORMS,
    MOST_FIELDS,
    PARAMETER_PREFIX,
    READERS,
    THEORY_PREFIX,
    Fields,
    Scenario,
    unpacked,
)

LONGEST_GHOST = 20  # windows of time
QUOTED = 60  # characters of a bad value
FIRST_FIELDS = ("model", "source", "method", "plane", "span", "page.sliders")  # which others depend on
SLOW_FIELDS = ("source", "mixture", "ghost")  # of which only the last is read


def checked_cells(text: str) -> int:
    cells = whole_number(parse_number(text, "the number of cells"), "the number of cells", 0)
    check_cells(cells)
    return cells


def checked_view(texts: Iterable[str]) -> dict[str, tuple[float, ...]]:
    ends = [parse_number(text, "each end") for text in texts]
    if len(ends) != 4 or not all(1e-40 < high - low < 1e40 for low, high in (ends[:2], ends[2:])):
        raise ValueError("give left, right, bottom and top")
    return {"x_range": tuple(ends[:2]), "y_range": tuple(ends[2:])}


@functools.lru_cache(maxsize=16)
def _source_spec(value: str) -> Spec:
    return read_spec(*unpacked(value, text=str, name=str, estimates=str))


def split_link(link: str) -> Fields:
    """Of a whole address or of its end. The fields may come after ? or after #."""
    query, _, fragment = link.strip().partition("#")
    query = query.partition("?")[2] if "?" in query or "://" in query else query
    return parse_qsl(f"{query}&{fragment}", keep_blank_values=True)


def complaint(field: str, value: str, cause: object) -> str:
    return f"“{field[:QUOTED]}={value[:QUOTED]}{'…' * (len(value) > QUOTED)}”: {str(cause).rstrip('.')}"


def _named_numbers(words: list[str]) -> dict[str, float]:
    if not words or len(words) % 2:
        raise ValueError("give names and numbers in pairs, as in k:0.2")
    return {name: parse_number(text, f"`{name}`") for name, text in zip(words[::2], words[1::2], strict=True)}


class _Reader:
    """A `read_` method takes the field of its name into the scenario, or raises ValueError."""

    scenario: Scenario

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.changes: list[tuple[TimedChange, str, str]] = []
        self.read_model(FIRST_MODEL)

    def attempt(self, field: str, value: str, read: Callable[[str], None]) -> None:
        try:
            read(value)
        except ValueError as error:
            self.problems.append(complaint(field, value, error))

    def begin(self, spec: Spec) -> None:
        self.spec, self.scenario = spec, Scenario(default_setup(spec), default_display(spec))

    def set_up(self, **values: Any) -> None:
        self.scenario = self.scenario._replace(setup=self.scenario.setup._replace(**values))

    def show(self, **values: Any) -> None:
        self.scenario = self.scenario._replace(display=self.scenario.display._replace(**values))

    def read_format(self, value: str) -> None:
        if value != str(FORMAT):
            raise ValueError(f"this version reads links of format {FORMAT}")

    def read_model(self, value: str) -> None:
        self.begin(built_in_specs()[one_of("model", value, built_in_specs())])

    def read_source(self, value: str) -> None:
        check_room(_source_spec(value))
        self.begin(_source_spec(value))

    def read_mixture(self, value: str) -> None:
        parts = value.split(".", len(self.spec.groups) - 1)
        mixtures = [exact_mixture(*unpacked(each, weights=list, centers=list, covariances=list)) for each in parts]
        self.set_up(start=Start("The link's", checked_mixtures(self.spec, mixtures)))

    def read_numerics(self, value: str) -> None:
        self.set_up(numerics=page_numerics(self.scenario.setup.method, _named_numbers(value.split(":"))))

    def read_start(self, value: str) -> None:
        self.set_up(start=one_of("start", value, self.spec.starts))

    def read_method(self, value: str) -> None:
        self.set_up(method=one_of("method", value, METHODS))

    def read_cells(self, value: str) -> None:
        self.set_up(cells=checked_cells(value))

    def read_plane(self, value: str) -> None:
        names = list(plane_axes(self.spec))
        axes = [names.index(one_of("variable", name, names)) for name in value.split(",")]
        if len(axes) != 2 or axes[0] == axes[1]:
            raise ValueError("name two different variables")
        self.scenario = self.scenario._replace(display=with_axes(self.scenario.display, self.spec, (axes[0], axes[1])))

    def read_view(self, value: str) -> None:
        self.show(**checked_view(value.split(",")))

    def read_layers(self, value: str) -> None:
        self.show(layers=tuple(one_of("layer", name, LAYERS) for name in value.split(",") if name))

    def read_traces(self, value: str) -> None:
        self.show(traces=tuple(one_of("trace", name, trace_choices(self.spec)) for name in value.split(",") if name))

    def read_scale(self, value: str) -> None:
        self.show(log=one_of("scale", value, ("log", "linear")) == "log")

    def read_span(self, value: str) -> None:
        span, window = parse_number(value, "the span"), trace_window(self.spec)
        if not window / 50 <= span <= LONGEST_SPAN * window:
            raise ValueError(f"the span must be from {window / 50:g} to {LONGEST_SPAN * window:g}")
        self.show(span=span)

    def read_speed(self, value: str) -> None:
        speed = math.inf if value == "max" else positive_number(parse_number(value, "the speed"), "the speed")
        self.scenario = self.scenario._replace(speed=speed)

    def read_until(self, value: str) -> None:
        self.scenario = self.scenario._replace(until=positive_number(parse_number(value, "the time"), "the time"))

    def read_equations(self, value: str) -> None:
        self.scenario = self.scenario._replace(equations=one_of("choice", value, ("show", "hide")) == "show")

    def read_run_playing(self, value: str) -> None:
        if (moment := parse_number(value, "the time")) < 0:
            raise ValueError("the time must not be negative")
        self.scenario = self.scenario._replace(moment=moment, playing=True)

    def read_run_paused(self, value: str) -> None:
        self.read_run_playing(value)
        self.scenario = self.scenario._replace(playing=False)

    def read_page_sliders(self, value: str) -> None:
        names = tuple(one_of("parameter", name, self.spec.parameters) for name in value.split(",") if name)
        self.scenario = self.scenario._replace(sliders=names)
        self.show(traces=default_display(self.spec).traces[-1 if self.spec.traced else 0 :][:1])

    def read_page_instrument(self, value: str) -> None:
        kind, *texts = value.split(";")
        if len(texts) not in (0, len(form := FORMS[one_of("instrument", kind, FORMS)])):
            raise ValueError(f"write {kind};{';'.join(form)}")
        self.scenario = self.scenario._replace(instrument=(kind, *texts))

    def read_ghost(self, value: str) -> None:
        fields = split_link(value)
        if any(field == "ghost" for field, _ in fields):
            raise ValueError("a ghost cannot have a ghost")
        ghost, problems = read_fields([model_field(self.spec), *fields])
        if problems or ghost.setup.spec != self.spec:
            raise ValueError("; ".join(problems) or "a ghost must be of the same model")
        until = self.scenario.display.span if math.isinf(ghost.until) else ghost.until
        until = min(until, LONGEST_GHOST * trace_window(self.spec))
        self.scenario = self.scenario._replace(ghost=ghost._replace(until=until))

    def read_set(self, value: str) -> None:
        time, *rest = value.split(":")
        self.add(Change(parse_number(time, "the time"), _named_numbers(rest)), "set", value)

    def read_shift(self, value: str) -> None:
        time, *rest = value.split(":")
        self.add(Shift(parse_number(time, "the time"), _named_numbers(rest)), "shift", value)

    def read_pulse(self, value: str) -> None:
        words = value.split(":")
        if len(words) < 4:
            raise ValueError("give the time, a parameter, its value and the duration, as in 30:k:0.2:1")
        time, duration = parse_number(words[0], "the time"), parse_number(words[-1], "the duration")
        self.add(Pulse(time, _named_numbers(words[1:-1]), duration), "pulse", value)

    def add(self, change: TimedChange, field: str, value: str) -> None:
        self.changes.append((checked_change(self.spec, change), field, value))

    def take_parameters(self, fields: Fields) -> None:
        """Together if they fit together, since one may need another; or else each that fits."""
        numbers: list[tuple[str, str, dict[str, float]]] = []
        for field, value in fields:
            name = field.removeprefix(PARAMETER_PREFIX)
            try:
                one_of(
                    "field", name, [*self.spec.parameters, *difflib.get_close_matches(field[:QUOTED], FIELDS, 1, 0.7)]
                )
                numbers.append((field, value, {name: parse_number(value, f"`{name}`")}))
            except ValueError as error:
                self.problems.append(complaint(field, value, error))
        together = self.spec.defaults | {name: number for *_, pair in numbers for name, number in pair.items()}
        try:
            self.set_up(parameters=runnable(self.spec, together))
        except ValueError:
            for field, value, pair in numbers:
                try:
                    self.set_up(parameters=runnable(self.spec, self.scenario.setup.parameters | pair))
                except ValueError as error:
                    self.problems.append(complaint(field, value, error))

    def take_level(self, name: str, value: str) -> None:
        level = one_of("population number", name, self.spec.population_names), parse_number(value, "the level")
        levels = dict([*self.scenario.display.theory.levels, level])
        self.show(theory=Theory(tuple(self.scenario.setup.parameters.items()), tuple(levels.items())))

    def take_changes(self) -> None:
        values, kept = self.scenario.setup.parameters, []
        for change, field, value in sorted(self.changes, key=lambda each: each[0].time):
            try:
                if not isinstance(change, Shift):
                    changed = runnable(self.spec, {**values, **change.parameters})
                    values = changed if isinstance(change, Change) else values
                kept.append(change)
            except ValueError as error:
                self.problems.append(complaint(field, value, error))
        self.set_up(changes=tuple(kept))


def read_fields(fields: Fields) -> tuple[Scenario, list[str]]:
    """What the good fields say, and a complaint about each bad one."""
    reader = _Reader()
    if len(fields) > MOST_FIELDS:
        reader.problems.append(f"all after the first {MOST_FIELDS:,} fields")
    fields = fields[:MOST_FIELDS]
    slow = {field: value for field, value in fields if field in SLOW_FIELDS}
    fields = [each for each in fields if each[0] not in slow] + list(slow.items())
    ordered = [each for first in FIRST_FIELDS for each in fields if each[0] == first]
    for field, value in ordered + [each for each in fields if each[0] in READERS and each[0] not in FIRST_FIELDS]:
        reader.attempt(field, value, getattr(reader, f"read_{field.replace('.', '_')}"))
    reader.take_parameters([each for each in fields if each[0] not in FIELDS and not each[0].startswith(THEORY_PREFIX)])
    for field, value in fields:
        if field.startswith(THEORY_PREFIX):
            reader.attempt(field, value, functools.partial(reader.take_level, field.removeprefix(THEORY_PREFIX)))
    reader.take_changes()
    return reader.scenario, reader.problems
