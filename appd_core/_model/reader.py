"""Read the text of a model file into a `Spec`, and check it."""

import dataclasses
import graphlib
import re
from typing import Any

import numpy as np

from .checks import LONGEST_NAME, one_of, whole_number
from .dependencies import check_dependencies
from .document import read_document
from .equations import simplified
from .errors import EntryError, ModelError, located
from .expressions import NAME, Expression, names_in
from .fields import LARGEST, Fields, Scope
from .functions import read_functions
from .mixture import Mixture
from .places import find_span
from .population import read_population
from .runnable import check_structure
from .spec import Parameter, Spec, Spread, Start, Tuning, Variable, constant_values
from .spreads import DISTRIBUTIONS
from .variables import VARIABLE_KEYS, read_diffusion, read_firing, read_variable

FORMAT = 1
DEFAULT_STEP = 0.025
SPLIT_A_STEP = 0.008  # the limit on a bend, where no trial has chosen one
STEPS_A_SECOND = 80  # the page's pace for a model that sets none
MOST_ENTRIES = {"variables": 8, "parameters": 100, "definitions": 200, "population": 20, "starts": 50, "functions": 50}
MOST_SLIDERS = 8  # that a file without ranges gets
NAME_TABLES = ("parameters", "variables", "definitions", "population")
TOP_KEYS = (
    "format",
    "name",
    "description",
    "time_unit",
    "step",
    "pace",
    "plane",
    "traced",
    "starts",
    "tuning",
    "functions",
    *NAME_TABLES,
)
ESTIMATED_KEYS = ("step", "pace", "starts", "variables", "tuning")
PARAMETER_KEYS = (
    "value",
    "range",
    "log",
    "choices",
    "label",
    "unit",
    "description",
    "help",
    "pulse",
    "spread",
    "distribution",
)
START_KEYS = ("label", "centers", "weights", "sd", "covariances")
TUNING_KEYS = [each.name for each in dataclasses.fields(Tuning)]


def read_spec(text: str, default_name: str, estimates: str = "") -> Spec:
    try:
        spec = _read(text, default_name, estimates)
        check_dependencies(spec)
        check_structure(spec, spec.defaults)
        simplified(spec)  # whose algebra may find a fault too
    except EntryError as error:
        span = find_span(text, error)
        line = f"line {text.count(chr(10), 0, span[0]) + 1}: " if span else ""
        raise located(f"{line}{error}", text, span) from None
    return spec


def _fill_in(top: Fields, variables: dict[str, Fields], estimates: Fields) -> frozenset[str]:
    """Add the estimates where the file is silent, and say where that is."""
    unstated = {key for key in ("step", "pace", "starts") if not top.values.get(key)}
    top.values |= {key: estimates.values[key] for key in unstated if key in estimates and top.values.get(key, {}) == {}}
    for name, table in variables.items():
        needed = ("scale",) if "period" in table else ("scale", "view")
        unstated |= {f"{name}.{key}" for key in needed if key not in table}
        table.values = estimates.table("variables").table(name, ("scale", "view")).values | table.values
    if "tuning" in top:  # its constants were chosen for the default scale
        unstated -= {f"{name}.scale" for name in variables}
    if "split" not in (tuning := top.table("tuning", TUNING_KEYS)):
        unstated.add("split")
        top.values["tuning"] = estimates.table("tuning").values | tuning.values
    return frozenset(unstated)


def _read(text: str, default_name: str, estimates: str) -> Spec:
    top = read_document(text, FORMAT, TOP_KEYS)
    names = _declared_names(top)
    scope = Scope(names, read_functions(top.table("functions"), names))
    tables = {name: top.table("variables").table(name, VARIABLE_KEYS) for name in top.table("variables")}
    if not tables:
        raise ModelError('a model needs a variable: add a table such as [variables.x] with rate = "-x"')
    unstated = _fill_in(top, tables, read_document(estimates, FORMAT, ESTIMATED_KEYS))
    parameters, spreads = _parameters(top.table("parameters")), _spreads(top.table("parameters"), scope)
    if len(tables) + len(spreads) > MOST_ENTRIES["variables"]:
        raise top.fault("variables", f"and spreads may be {MOST_ENTRIES['variables']} in all, and here they are more")
    firing = read_firing(tables, scope)
    population = read_population(top.table("population"), scope, tables, firing)
    definitions = _definitions(top, scope, population.formulas)
    constants = constant_values(definitions, {name: each.value for name, each in parameters.items()})
    periods = {name: table.expression("period", scope) for name, table in tables.items() if "period" in table}
    variables = {name: read_variable(name, table, scope, constants) for name, table in tables.items()}
    step = top.positive("step", DEFAULT_STEP)
    return Spec(
        text=text,
        estimates=estimates,
        name=top.text("name", default_name),
        description=top.text("description"),
        time_unit=top.text("time_unit"),
        step=step,
        pace=top.positive("pace", min(STEPS_A_SECOND * step, LARGEST)),
        plane=_plane(top, [*variables, *spreads]),
        traced=_traced(top, list(top.table("population"))),
        parameters=parameters,
        spreads=spreads,
        functions=dict(scope.functions),
        definitions=definitions,
        variables=variables,
        diffusion=read_diffusion(tables, scope),
        means=population.means,
        fluxes=population.fluxes,
        shared=population.shared,
        delays=population.delays,
        formulas=tuple(population.formulas),
        periods=periods,
        firing=firing,
        starts=_starts(top.table("starts"), variables),
        tuning=_tuning(top, step),
        unstated=unstated,
    )


def _traced(top: Fields, numbers: list[str]) -> tuple[str, ...]:
    names = top.values.get("traced", [])
    if not isinstance(names, list) or any(name not in numbers for name in names):
        raise top.fault("traced", f"must be a list of some of the population numbers {', '.join(numbers)}")
    return tuple(names)


def _spreads(parameters: Fields, scope: Scope) -> dict[str, Spread]:
    spreads = {}
    for name in (name for name in parameters if isinstance(parameters.values[name], dict)):
        table = parameters.table(name, PARAMETER_KEYS)
        if "spread" in table or "distribution" in table:
            with table.blame("distribution"):
                distribution = one_of("distribution", table.text("distribution", "normal").lower(), DISTRIBUTIONS)
            spreads[name] = Spread(distribution, table.expression("spread", scope))
    return spreads


def _declared_names(top: Fields) -> list[str]:
    for table, most in MOST_ENTRIES.items():
        if (count := len(top.table(table).values)) > most:
            raise EntryError(f"{table}: a model may have {most}, and this one has {count}", (table,))
    owners = {"t": "time"}
    for table in NAME_TABLES:
        for name in top.table(table):
            if not re.fullmatch(NAME, name):
                raise top.table(table).bad_key(name, f"`{name}` is no name; use letters, then digits or _")
            if len(name) > LONGEST_NAME:
                raise top.table(table).bad_key(
                    name, f"a name may have {LONGEST_NAME} characters, and one has {len(name)}"
                )
            if name in owners:
                raise top.table(table).bad_key(name, f"`{name}` is already used for {owners[name]}; rename it")
            owners[name] = f"one of the {table}"
    return list(owners)


def _plane(top: Fields, variables: list[str]) -> tuple[int, int]:
    if "plane" not in top:
        return 0, min(1, len(variables) - 1)
    with top.blame("plane"):
        match top.values["plane"]:
            case [first, second] if first != second and first in variables and second in variables:
                return variables.index(first), variables.index(second)
        raise ValueError(f"write a list of two of the variables {', '.join(variables)}, not {top.values['plane']!r}")


def _parameters(table: Fields) -> dict[str, Parameter]:
    parameters = {name: _parameter(table, name) for name in table}
    if not any(each.in_sight for each in parameters.values()):
        for name, each in list(parameters.items())[:MOST_SLIDERS]:
            far = 2 * each.value if 1 / LARGEST < abs(each.value) < LARGEST else 1.0
            parameters[name] = dataclasses.replace(each, range=(min(far, 0), max(far, 0)))
    return parameters


def _parameter(parameters: Fields, name: str) -> Parameter:
    if not isinstance(parameters.values[name], dict):
        return Parameter(parameters.number(name), name)
    table = parameters.table(name, PARAMETER_KEYS)
    choices = table.table("choices")
    parameter = Parameter(
        value=table.number("value"),
        label=table.text("label", name),
        description=table.text("description"),
        help=table.text("help"),
        unit=table.text("unit"),
        range=table.interval("range"),
        log=table.flag("log"),
        pulse=table.number("pulse") if "pulse" in table else None,
        choices={label: choices.number(label) for label in choices},
    )
    if parameter.log and (parameter.range is None or parameter.range[0] <= 0):
        raise EntryError(f"{table.name}: a logarithmic slider needs a range above zero", table.place)
    return parameter


def _definitions(top: Fields, scope: Scope, formulas: dict[str, Expression]) -> dict[str, Expression]:
    table = top.table("definitions")
    definitions = {name: table.expression(name, scope) for name in table} | formulas
    uses = {name: sorted(names_in(each) & definitions.keys()) for name, each in definitions.items()}
    try:
        return {name: definitions[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        first = error.args[1][0]
        table = top.table("population") if first in formulas else table
        raise table.bad_key(first, f"these go in a circle: {' -> '.join(error.args[1])}") from None


def _starts(starts: Fields, variables: dict[str, Variable]) -> dict[str, Start]:
    views = np.array([variable.view for variable in variables.values()])
    if not starts.values:
        # Off the middle of the view, where a symmetric model has its fixed point.
        center, sd = views @ [1 / 3, 2 / 3], views @ [-0.02, 0.02]
        return {"default": Start("Default", Mixture([1], [center], [np.diag(sd**2)]))}
    return {name: _start(starts, name, len(variables)) for name in starts}


def _start(starts: Fields, name: str, dimension: int) -> Start:
    table = starts.table(name, START_KEYS)
    centers, label = table.required("centers"), table.text("label", name)
    with starts.blame(name):
        if not isinstance(centers, list) or any(np.shape(center) != (dimension,) for center in centers):
            raise ValueError(f"centers must be a list of points, each a list of {dimension} number(s)")
        if "sd" in table and "covariances" in table:
            raise ValueError("give sd or covariances, not both")
        sd = np.asarray(table.values.get("sd", [0] * dimension))
        if sd.shape != (dimension,) or sd.dtype.kind not in "if" or not ((sd >= 0) & (sd <= LARGEST)).all():
            raise ValueError(f"sd must be a list of {dimension} number(s), each from 0 to {LARGEST:g}")
        covariances = table.values.get("covariances", [np.diag(sd.astype(float) ** 2)] * len(centers))
        return Start(label, Mixture(table.values.get("weights", [1] * len(centers)), centers, covariances))


def _tuning(top: Fields, step: float) -> Tuning:
    table = top.table("tuning", TUNING_KEYS)
    values: dict[str, Any] = {
        key: table.text(key) if key == "published_split_along" else table.positive(key, 1.0) for key in table
    }
    with table.blame("merge_every"):
        values["merge_every"] = whole_number(values.get("merge_every", 1), "the value", 1)
    tuning = Tuning(**{"split": SPLIT_A_STEP / step, **values})
    if tuning.published_split_along not in ("column", "eigenvector"):
        raise table.fault("published_split_along", 'must be "column" or "eigenvector"')
    if tuning.split_keeps >= 1:
        raise table.fault("split_keeps", "is a share of the variance, so it must be under 1")
    return tuning
