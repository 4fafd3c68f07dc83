"""Read the fields of a link. docs/links.md lists them."""

import difflib
import functools
import math
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl

from appd_core._engine.methods.registry import METHODS
from appd_core._model.analysis.axes import plane_axes
from appd_core._model.checks import one_of, positive_number
from appd_core._model.entries import Start
from appd_core._model.mixture import exact_mixture
from appd_core._model.spec import Spec
from appd_core._model.text import parse_number
from appd_core._run.start import checked_mixtures
from appd_core._run.timing.changes import (
    CHANGE_KINDS,
    ChangeKind,
    TimedChange,
    checked_change,
    count_samples,
    effect_of,
    effect_on_all,
)
from appd_core._run.timing.words import named_numbers
from appd_core._studies.catalogue import STUDIES
from appd_core._view.layers.catalogue import LAYERS
from appd_core._view.recording.setup import default_setup
from appd_core._view.scene.display import default_display, with_axes
from appd_core._view.scene.theory import Theory
from appd_core._view.traces.catalogue import trace_choices

from ..live.compiling import check_room
from ..live.limits import check_samples, page_numerics, page_spec
from ..live.schedule import check_beginning, check_setup, check_values
from ..models import FIRST_MODEL, built_in_specs
from ..scenario import (
    FIELDS,
    FORM_PREFIX,
    FORMAT,
    MOST_FIELDS,
    ON_CHANGE,
    PARAMETER_PREFIX,
    READERS,
    THEORY_PREFIX,
    Fields,
    Scenario,
    unpacked,
)
from ..state.choices import checked_cells, checked_fold, checked_node, checked_span, checked_turn, checked_view
from .writing import model_field

QUOTED = 60  # characters of an invalid value that a message quotes
FIRST_FIELDS = ("model", "source", "method", "plane", "span", "page.sliders")  # which others depend on
SLOW_FIELDS = ("source", "mixture", "ghost", "run.script", "page.own_model")  # of which only the last is read


def _time(text: str) -> float:
    if (time := parse_number(text, "the time")) < 0:
        raise ValueError("the time must not be negative")
    return time


@functools.lru_cache(maxsize=16)
def _source_spec(value: str) -> Spec:
    return page_spec(*unpacked(value, {"data": ""}, text=str, name=str, estimates=str, data=str))


def split_link(link: str) -> Fields:
    """Return the fields of a whole URL or of its end. They may come after ? or after #."""
    query, _, fragment = link.strip().partition("#")
    query = query.partition("?")[2] if "?" in query or "://" in query else query
    return parse_qsl(f"{query}&{fragment}", keep_blank_values=True)


def complaint(field: str, value: str, cause: object) -> str:
    return f"“{field[:QUOTED]}={value[:QUOTED]}{'…' if len(value) > QUOTED else ''}”: {str(cause).rstrip('.')}"


def _may_overlap(change: TimedChange) -> bool:
    return bool(effect_of(change).passing or effect_of(change).driven or change.nodes)


class _Reader:
    """A reader builds a scenario from a link's fields.

    Each `read_` method applies the field of its name, or raises ValueError.
    """

    scenario: Scenario

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.changes: list[tuple[TimedChange, str, str]] = []
        self.names_third_axis = False
        self.read_model(FIRST_MODEL)

    def attempt(self, field: str, value: str, read: Callable[[str], None]) -> None:
        try:
            read(value)
        except ValueError as error:
            self.problems.append(complaint(field, value, error))

    def reader_of(self, field: str) -> Callable[[str], None]:
        for kind in CHANGE_KINDS:
            if kind.field == field:
                return functools.partial(self.take_change, kind)
        return getattr(self, f"read_{field.replace('.', '_')}")

    def begin(self, spec: Spec) -> None:
        self.spec, self.scenario = spec, Scenario(default_setup(spec), default_display(spec))

    def set_up(self, **values: Any) -> None:
        self.choose(setup=check_beginning(self.scenario.setup._replace(**values)))

    def choose(self, **values: Any) -> None:
        self.scenario = self.scenario._replace(**values)

    def show(self, **values: Any) -> None:
        self.choose(display=self.scenario.display._replace(**values))

    def show_in_space(self, **values: Any) -> None:
        if not self.scenario.display.box:
            raise ValueError("it needs three variables in `plane`")
        self.show(**values)

    def read_format(self, value: str) -> None:
        if value != str(FORMAT):
            raise ValueError(f"this version reads links of format {FORMAT}")

    def read_model(self, value: str) -> None:
        self.begin(built_in_specs()[one_of("model", value, built_in_specs())])

    def read_source(self, value: str) -> None:
        check_room(_source_spec(value))
        self.begin(_source_spec(value))

    def read_mixture(self, value: str) -> None:
        parts = value.split(".", len(self.spec.members) - 1)
        mixtures = [exact_mixture(*unpacked(each, weights=list, centers=list, covariances=list)) for each in parts]
        self.set_up(start=Start("The link's", checked_mixtures(self.spec, mixtures)))

    def read_numerics(self, value: str) -> None:
        wanted: dict[str, Any] = named_numbers(value.split(":"))
        if by_group := {
            name.removeprefix("cells."): wanted.pop(name) for name in list(wanted) if name.startswith("cells.")
        }:
            wanted["cells"] = by_group
        self.set_up(numerics=page_numerics(self.scenario.setup.method, wanted))

    def read_start(self, value: str) -> None:
        self.set_up(start=one_of("start", value, self.spec.starts))

    def read_method(self, value: str) -> None:
        self.set_up(method=one_of("method", value, METHODS))

    def read_cells(self, value: str) -> None:
        self.set_up(cells=checked_cells(value))

    def read_plane(self, value: str) -> None:
        names = list(plane_axes(self.spec))
        axes = [names.index(one_of("variable", name, names)) for name in value.split(",")]
        if len(axes) not in (2, 3) or len(set(axes)) < len(axes):
            raise ValueError("name two different variables, or three")
        self.choose(display=with_axes(self.scenario.display, self.spec, tuple(axes)))
        self.names_third_axis = len(axes) == 3

    def read_view(self, value: str) -> None:
        """Read the ranges of two variables. They make the view flat, if only the model gives it a third axis."""
        if self.names_third_axis:
            raise ValueError("it is for two variables; with three, write view.zoom")
        flat = with_axes(self.scenario.display, self.spec, self.scenario.display.axes[:2])
        self.choose(display=flat._replace(**checked_view(value.split(","), flat.log_axes)))

    def read_view_turn(self, value: str) -> None:
        self.show_in_space(turn=checked_turn(value.split(",")))

    def read_view_zoom(self, value: str) -> None:
        self.show_in_space(**checked_view(value.split(","), (False, False)))

    def read_view_fold(self, value: str) -> None:
        self.show(fold=checked_fold(value))

    def read_view_node(self, value: str) -> None:
        self.show(node=checked_node(self.spec, value))

    def read_page_to_all_nodes(self, value: str) -> None:
        self.choose(to_all_nodes=one_of("choice", value, ("on", "off")) == "on")

    def read_layers(self, value: str) -> None:
        self.show(layers=tuple(one_of("layer", name, LAYERS) for name in value.split(",") if name))

    def read_traces(self, value: str) -> None:
        self.show(traces=tuple(one_of("trace", name, trace_choices(self.spec)) for name in value.split(",") if name))

    def read_scale(self, value: str) -> None:
        self.show(log=one_of("scale", value, ("log", "linear")) == "log")

    def read_span(self, value: str) -> None:
        self.show(span=checked_span(self.spec, value))

    def read_speed(self, value: str) -> None:
        speed = math.inf if value == "max" else positive_number(parse_number(value, "the speed"), "the speed")
        self.choose(speed=speed)

    def read_until(self, value: str) -> None:
        self.choose(until=positive_number(parse_number(value, "the time"), "the time"))

    def read_equations(self, value: str) -> None:
        self.choose(equations=one_of("choice", value, ("show", "hide")) == "show")

    def read_run_playing(self, value: str) -> None:
        self.choose(moment=_time(value), playing=True)

    def read_run_paused(self, value: str) -> None:
        self.choose(moment=_time(value), playing=False)

    def read_run_reached(self, value: str) -> None:
        self.choose(reached=_time(value))

    def read_run_script(self, value: str) -> None:
        script = _Reader()
        script.begin(self.spec)
        for field, text in split_link(value)[:MOST_FIELDS]:
            script.reader_of(one_of("change", field, [kind.field for kind in CHANGE_KINDS]))(text)
        self.choose(script=tuple(sorted((change for change, *_ in script.changes), key=lambda change: change.time)))

    def read_page_sliders(self, value: str) -> None:
        names = tuple(one_of("parameter", name, self.spec.parameters) for name in value.split(",") if name)
        self.choose(sliders=names)
        self.show(traces=default_display(self.spec).traces[-1 if self.spec.traced else 0 :][:1])

    def read_page_instrument(self, value: str) -> None:
        kind, *texts = value.split(";")
        self.scenario = self.scenario.with_instrument(kind, texts)

    def read_page_study(self, value: str) -> None:
        self.choose(study=one_of("study", value, STUDIES))

    def read_page_on_change(self, value: str) -> None:
        self.choose(on_change=one_of("choice", value, ON_CHANGE))

    def read_page_presentation(self, value: str) -> None:
        self.choose(presenting=one_of("choice", value, ("on", "off")) == "on")

    def read_page_editor(self, value: str) -> None:
        self.choose(editor=one_of("choice", value, ("open", "close")) == "open")

    def read_page_own_model(self, value: str) -> None:
        check_room(_source_spec(value))
        self.choose(own_model=_source_spec(value))

    def read_page_cell_count(self, value: str) -> None:
        self.choose(cell_count=checked_cells(value) or self.scenario.cell_count)

    def read_ghost(self, value: str) -> None:
        fields = split_link(value)
        if any(field == "ghost" for field, _ in fields):
            raise ValueError("a ghost cannot have a ghost")
        ghost, problems = read_fields([model_field(self.spec), *fields])
        if problems or ghost.setup.spec != self.spec:
            raise ValueError("; ".join(problems) or "a ghost must be of the same model")
        until = self.scenario.display.span if math.isinf(ghost.until) else ghost.until
        self.choose(ghost=Scenario(ghost.setup._replace(cells=0), default_display(self.spec), until=until))

    def take_change(self, kind: ChangeKind, value: str) -> None:
        when, *words = value.split(":")
        rest, (time, is_addressed, named) = kind.from_words(words), when.partition("@")
        nodes = [checked_node(self.spec, each) for each in named.split(",")] if is_addressed else None
        change = kind.made_by(parse_number(time, "the time"), *rest, nodes=nodes)
        self.changes.append((checked_change(self.spec, change), kind.field, value))

    def take_parameters(self, fields: Fields) -> None:
        """Set all the parameters at once, since one may need another. If that fails, set each that is valid."""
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
            self.set_up(parameters=together)
        except ValueError:
            for field, value, pair in numbers:
                try:
                    self.set_up(parameters=self.scenario.setup.parameters | pair)
                except ValueError as error:
                    self.problems.append(complaint(field, value, error))

    def take_level(self, name: str, value: str) -> None:
        level = one_of("population number", name, self.spec.population_names), parse_number(value, "the level")
        levels = dict([*self.scenario.display.theory.levels, level])
        self.show(theory=Theory(tuple(self.scenario.setup.parameters.items()), tuple(levels.items())))

    def take_changes(self) -> None:
        values, kept = self.scenario.setup.parameters, list[TimedChange]()
        for change, field, value in sorted(self.changes, key=lambda each: each[0].time):
            try:
                effect = effect_of(change)
                check_values(self.scenario.setup, {**values, **effect.lasting, **effect.passing})
                if effect.driven:
                    check_samples([*kept, change])
                    check_setup(self.scenario.setup._replace(changes=(*kept, change)), change.time)
                values = {**values, **effect_on_all(change).final}
                kept.append(change)
            except ValueError as error:
                self.problems.append(complaint(field, value, error))
        setup = self.scenario.setup._replace(changes=tuple(kept))
        try:
            if any(map(_may_overlap, kept)):
                check_setup(setup)
        except ValueError as error:
            self.problems.append(f"its pulses{' and drives' if count_samples(kept) else ''}: {error}")
            setup = setup._replace(changes=tuple(change for change in kept if not _may_overlap(change)))
        self.choose(setup=setup)

    def take_text(self, name: str, value: str) -> None:
        self.scenario = self.scenario.with_forms([(name, value)])


def read_fields(fields: Fields) -> tuple[Scenario, list[str]]:
    """Return the scenario that the valid fields describe, and a message about each invalid one."""
    reader = _Reader()
    if len(fields) > MOST_FIELDS:
        reader.problems.append(f"all after the first {MOST_FIELDS:,} fields")
    fields = fields[:MOST_FIELDS]
    slow = {field: value for field, value in fields if field in SLOW_FIELDS}
    fields = [each for each in fields if each[0] not in slow] + list(slow.items())
    ordered = [each for first in FIRST_FIELDS for each in fields if each[0] == first]
    for field, value in ordered + [each for each in fields if each[0] in READERS and each[0] not in FIRST_FIELDS]:
        reader.attempt(field, value, reader.reader_of(field))
    prefixed = {THEORY_PREFIX: reader.take_level, FORM_PREFIX: reader.take_text}
    reader.take_parameters(
        [each for each in fields if each[0] not in FIELDS and not each[0].startswith(tuple(prefixed))]
    )
    for field, value in fields:
        for prefix, take in prefixed.items():
            if field.startswith(prefix):
                reader.attempt(field, value, functools.partial(take, field.removeprefix(prefix)))
    reader.take_changes()
    return reader.scenario, reader.problems
